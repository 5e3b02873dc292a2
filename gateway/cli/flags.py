"""The flags that commands share, and how they become Options."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING, Any, TypeVar

import click

from gateway.model.catalogue import TOLERANCES
from gateway.model.options import CHOICES, MARKET_RULES, Limits, Options, SettingsError, expect

if TYPE_CHECKING:
    from gateway.settings import Partner, Settings

Command = TypeVar("Command", bound=Callable[..., Any])
DEFAULT_CONFIG = Path("gateway.toml")
_PATH = click.Path(path_type=Path)


def _choice(name: str, help_text: str) -> Any:
    return click.option("--" + name.replace("_", "-"), type=click.Choice(CHOICES[name]), help=help_text)


def _switch(name: str, help_text: str) -> Any:
    return click.option(name, is_flag=True, default=None, help=help_text)


def _all(*decorators: Any) -> Callable[[Command], Command]:
    def apply(command: Command) -> Command:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


config = _all(
    click.option("--config", type=_PATH, metavar="FILE", help="The settings; by default gateway.toml, if there is one.")
)
force = click.option("--force", is_flag=True, help="Replace outputs that exist.")
output = _all(
    click.option("-o", "--output", metavar="FILE|FOLDER", help="Where to write; by default standard output."),
    force,
)
reading = _all(
    config,
    click.option("--partner", metavar="NAME", help="Use this partner's settings."),
    click.option(
        "--tolerate", multiple=True, metavar="NAME", help=f"Accept a fault, with a warning: {', '.join(TOLERANCES)}."
    ),
    click.option("--utc-offset", type=int, metavar="HOURS", help="For a DELFOR that gives none."),
    click.option("--timezone", metavar="ZONE", help="The market's zone, such as Europe/Amsterdam."),
    _choice("grid_sign", "What a positive value in a T-program is."),
    click.option("--xsd", type=_PATH, metavar="FILE", help="Validate XML against this schema instead of ours."),
    click.option("--limit", multiple=True, metavar="NAME=N", help=f"Change a limit: {', '.join(vars(Limits()))}."),
)
checking = _all(
    _switch("--strict", "Refuse a message rather than lose any fact."),
    click.option(
        "--rule", "rules", multiple=True, type=click.Choice(MARKET_RULES), help="Also apply this market rule."
    ),
    click.option("--decimals", type=int, metavar="N", help="The most decimals that a quantity may have."),
    _choice("engine", "The XSD validator."),
)
writing = _all(
    _switch("--verify", "Read the output back, and prove that it means the same."),
    _choice("unit", "Convert power and energy to this unit."),
    _choice("signs", "Split each signed series into an unsigned pair."),
    click.option("--resolution", metavar="STEP", help="Spread or join intervals to this length, such as PT1H."),
    _choice("rounding", "Round what does not fit exactly, instead of refusing it."),
    click.option("--domain", metavar="EIC", help="The domain, where the input has none."),
    _choice("ids", "Name the parties of [[party]] by this scheme."),
    _switch("--test", "The receiver only handles tests, so the test flag may be dropped."),
    click.option(
        "--extensions/--no-extensions", default=None, help="Whether energinet-v2 carries what only a DELFOR has."
    ),
    _choice("curve", "A03 writes a point only where the value changes."),
    click.option("--template", type=_PATH, metavar="FILE|FOLDER", help="Your own EDIFACT template."),
    click.option("--separators", metavar="UNA", help="UNA's six characters."),
    _switch("--decimal-comma", "Write a decimal comma."),
    click.option("--charset", metavar="UNOx", help="The character set; by default UNOC."),
    _choice("line_end", "What follows each segment."),
    click.option("--messages-per-interchange", type=int, metavar="N", help="By default 1."),
)
batch = _all(
    click.option(
        "--jobs", "-j", type=click.IntRange(1, 1024), metavar="N", help="Processes to use; by default one a core."
    ),
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
    click.option("--json", "as_json", is_flag=True, help="Report on standard output, as JSON."),
)


@contextmanager
def needs_service() -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError:
        raise SettingsError('this needs the extra `service`: pip install ".[service]" in the checkout') from None


def load_settings(path: Path | None) -> "Settings":
    from gateway import settings  # pydantic is slow to import

    if not (path or DEFAULT_CONFIG.exists()):
        raise SettingsError("there is no gateway.toml here; name one with --config, or write one with `gateway init`")
    return settings.load(path or DEFAULT_CONFIG)


def resolve(flags: dict[str, Any]) -> tuple[Options, "Partner | None"]:
    """A flag wins over the partner's setting, and that over the file's."""
    path, name = flags.pop("config"), flags.pop("partner", None)
    options, partner = Options(), None
    if path or name or DEFAULT_CONFIG.exists():
        settings = load_settings(path)
        partner = settings.named(name) if name else None
        options = (partner or settings).options
    if "tolerate" in flags:
        flags["tolerate"] = tuple(name for names in flags["tolerate"] for name in names.split(","))
    limits = options.limits
    for text in flags.pop("limit", ()):
        key, _, number = text.replace("-", "_", 1).partition("=")
        expect("limit", key, vars(limits))
        if not (number.isascii() and number.isdigit()):
            raise SettingsError(f"--limit {text} needs a whole number, as in {key}={getattr(limits, key)}")
        limits = replace(limits, **{key: int(number)})
    changes = {
        key: getattr(options, key) + value if isinstance(value, tuple) else value
        for key, value in flags.items()
        if value is not None
    }
    return replace(options, limits=limits, **changes), partner
