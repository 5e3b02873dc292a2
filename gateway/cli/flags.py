"""The flags that commands share, and how they become Options."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from gateway.findings.catalogue import TOLERANCES
from gateway.formats.registry import FORMATS, formats_of
from gateway.options import DEFAULTS, NO_CONTEXT, Context, Limits, Options, with_the_time
from gateway.options.constraints import SettingsError, choices_of, expect
from gateway.pipeline import NO_PARTNER, PartnerProfile

if TYPE_CHECKING:
    from gateway.settings import Partner, Settings

Decorator = Callable[[Callable[..., None]], Callable[..., None]]
FlagValue = Any  # of the type that its flag declares, which is that of the setting of its name

DEFAULT_CONFIG = Path("gateway.toml")
_PATH = click.Path(path_type=Path)
_VERBOSE = "gateway.verbose"  # a key of the context's `meta`
_LIMITS = [limit.name for limit in fields(Limits)]


def choice(setting: str, help_text: str) -> Decorator:
    flag, choices = "--" + setting.replace("_", "-"), choices_of(Options, setting)
    return click.option(flag, type=click.Choice(choices), help=help_text)


def _switch(flag: str, help_text: str) -> Decorator:
    """None if it is not given, so that the setting stands."""
    return click.option(flag, is_flag=True, default=None, help=help_text)


def _together(*decorators: Decorator) -> Decorator:
    def apply(command: Callable[..., None]) -> Callable[..., None]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _known_format(context: click.Context, flag: click.Parameter, name: str | None) -> str | None:
    """--config is eager, so it has been parsed by now."""
    if not name or FORMATS.get(name):
        return name
    return formats_of(resolve(context.params.get("config")).options).find(name).name


def _remember_verbose(context: click.Context, flag: click.Parameter, is_given: bool) -> None:
    context.meta[_VERBOSE] = is_given


def is_verbose() -> bool:
    return bool(click.get_current_context().meta.get(_VERBOSE))


def to(help_text: str, default: str | None = None) -> Decorator:
    return click.option(
        "--to", metavar="FORMAT", default=default, callback=_known_format, help=help_text
    )


config = click.option(
    "--config",
    type=_PATH,
    metavar="FILE",
    is_eager=True,
    help="The settings; by default gateway.toml, if there is one.",
)
day = click.option(
    "--day",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="YYYY-MM-DD",
    help="The day of a sheet that has only times or positions.",
)
force = click.option("--force", is_flag=True, help="Replace outputs that exist.")
output = _together(
    click.option(
        "-o", "--output", metavar="FILE|FOLDER", help="Where to write; by default standard output."
    ),
    force,
)
reading = _together(
    config,
    click.option(
        "-v",
        "--verbose",
        is_flag=True,
        expose_value=False,
        callback=_remember_verbose,
        help="Print each loss in full, also those that only describe.",
    ),
    click.option("--partner", metavar="NAME", help="Use this partner's settings."),
    click.option(
        "--tolerate",
        multiple=True,
        metavar="NAME",
        help=f"Accept a fault, with a warning: {', '.join(TOLERANCES)}.",
    ),
    click.option("--utc-offset", type=int, metavar="HOURS", help="For a DELFOR that gives none."),
    click.option("--timezone", metavar="ZONE", help="The market's zone, such as Europe/Amsterdam."),
    day,
    choice("grid_sign", "What a positive value in a T-program is."),
    _switch("--reverse-signs", "In a DELFOR's trades, a sale is positive."),
    click.option(
        "--xsd",
        type=_PATH,
        multiple=True,
        metavar="FILE|FOLDER",
        help="Validate XML against your own schemas. Of several, namespace and root pick one.",
    ),
    click.option(
        "--limit", multiple=True, metavar="NAME=N", help=f"Change a limit: {', '.join(_LIMITS)}."
    ),
)
checking = _together(
    _switch("--strict", "Refuse a message rather than lose any fact."),
    click.option(
        "--rule",
        "rules",
        multiple=True,
        type=click.Choice(choices_of(Options, "rules")),
        help="Also apply this market rule.",
    ),
    click.option(
        "--decimals", type=int, metavar="N", help="The most decimals that a quantity may have."
    ),
    choice("engine", "The XSD validator."),
)
writing = _together(
    _switch("--verify", "Read the output back, and prove that it means the same."),
    choice("unit", "Convert power and energy to this unit."),
    choice("signs", "Split each signed series into an unsigned pair."),
    click.option(
        "--resolution",
        metavar="STEP",
        help="Spread or join intervals to this length, such as PT1H.",
    ),
    choice("rounding", "Round what does not fit exactly, instead of refusing it."),
    click.option("--domain", metavar="EIC", help="The domain, where the input has none."),
    choice("ids", "Name the parties of [[party]] by this scheme."),
    _switch("--test", "The receiver only handles tests, so the test flag may be dropped."),
    click.option(
        "--extensions/--no-extensions",
        default=None,
        help="Whether energinet-v2 carries what only a DELFOR has.",
    ),
    choice("curve", "A03 writes a point only where the value changes."),
    click.option(
        "--template", type=_PATH, metavar="FILE|FOLDER", help="Your own EDIFACT template."
    ),
    click.option("--separators", metavar="UNA", help="UNA's six characters."),
    _switch("--decimal-comma", "Write a decimal comma."),
    click.option("--charset", metavar="UNOx", help="The character set; by default UNOC."),
    choice("line_end", "What follows each segment."),
    click.option("--messages-per-interchange", type=int, metavar="N", help="By default 1."),
)
jobs = click.option(
    "--jobs",
    "-j",
    type=click.IntRange(1, 1024),
    metavar="N",
    help="Processes to use; by default one a core.",
)
batch = _together(
    jobs,
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
    click.option("--json", "as_json", is_flag=True, help="Report on standard output, as JSON."),
)


@contextmanager
def needs_service() -> Iterator[None]:
    try:
        yield
    except ModuleNotFoundError:
        raise SettingsError(
            'this needs the extra `service`: pip install ".[service]" in the checkout'
        ) from None


def load_settings(path: Path | None) -> "Settings":
    from gateway import settings  # it is built on pydantic, which is slow to import

    if not (path or DEFAULT_CONFIG.exists()):
        raise SettingsError(
            "there is no gateway.toml here; "
            "name one with --config, or write one with `gateway init`"
        )
    return settings.load(path or DEFAULT_CONFIG)


class Setup(NamedTuple):
    options: Options
    partner: "Partner | None" = None
    context: Context = NO_CONTEXT
    profile: PartnerProfile = NO_PARTNER


def resolve(
    config: Path | None,
    partner: str | None = None,
    tolerate: Iterable[str] = (),
    limit: Iterable[str] = (),
    rules: tuple[str, ...] = (),
    day: datetime | None = None,
    xsd: tuple[Path, ...] = (),
    **flags: FlagValue,
) -> Setup:
    """A flag wins over the partner's setting, and that over the file's. Lists add up."""
    options, named, profile = DEFAULTS, None, NO_PARTNER
    given = {setting: value for setting, value in flags.items() if value is not None}
    if config or partner or DEFAULT_CONFIG.exists():
        settings = load_settings(config)
        named = settings.named(partner) if partner else None
        options = (named or settings).options
        profile = settings.profile_for(named, overridden=given)
    options = replace(
        options,
        tolerate=(*options.tolerate, *(name for names in tolerate for name in names.split(","))),
        rules=options.rules + rules,
        xsd=xsd[0] if len(xsd) == 1 else xsd or options.xsd,
        limits=_with_limits(options.limits, limit),
        **given,
    )
    return Setup(options, named, context_of(day), profile)


def context_of(day: datetime | None) -> Context:
    return with_the_time(Context(day=day.date() if day else None))


def _with_limits(limits: Limits, flags: Iterable[str]) -> Limits:
    for text in flags:
        name, _, number = text.partition("=")
        name = name.replace("-", "_")
        expect("limit", name, _LIMITS)
        if not (number.isascii() and number.isdigit()):
            example = f"{name}={getattr(limits, name)}"
            raise SettingsError(f"--limit {text} needs a whole number, as in {example}")
        limits = replace(limits, **{name: int(number)})
    return limits
