"""The flags that commands share, and their conversion to Options."""

from collections.abc import Callable, Iterable, Iterator
from contextlib import contextmanager
from dataclasses import fields, replace
from datetime import datetime
from pathlib import Path
from typing import TYPE_CHECKING, Any, NamedTuple

import click

from gateway.formats.registry import FORMATS, formats_of
from gateway.options import DEFAULTS, NO_CONTEXT, Context, Limits, Options, with_current_time
from gateway.options.constraints import SettingsError, choices_of, require_known
from gateway.pipeline import NO_PARTNER, PartnerTraits

if TYPE_CHECKING:
    from gateway.settings import Partner, Settings

Decorator = Callable[[Callable[..., None]], Callable[..., None]]
FlagValue = Any  # has the type of its flag, which is that of the setting of the same name

DEFAULT_CONFIG = Path("gateway.toml")
_PATH = click.Path(path_type=Path)
_VERBOSE = "gateway.verbose"  # a key of the context's `meta`
_LIMITS = [limit.name for limit in fields(Limits)]


def choice(setting: str, help_text: str) -> Decorator:
    """Return the flag for a setting that has a fixed set of values."""
    flag, choices = "--" + setting.replace("_", "-"), choices_of(Options, setting)
    return click.option(flag, type=click.Choice(choices), help=help_text)


def _switch(flag: str, help_text: str) -> Decorator:
    """Return a boolean flag. It is None when absent, so that it does not override the setting."""
    return click.option(flag, is_flag=True, default=None, help=help_text)


def _combine(*decorators: Decorator) -> Decorator:
    def apply(command: Callable[..., None]) -> Callable[..., None]:
        for decorator in reversed(decorators):
            command = decorator(command)
        return command

    return apply


def _known_format(context: click.Context, flag: click.Parameter, name: str | None) -> str | None:
    """Check the value of --to. Custom formats are known, because --config is parsed first."""
    if not name or FORMATS.get(name):
        return name
    return formats_of(resolve(context.params.get("config")).options).find(name).name


def _remember_verbose(context: click.Context, flag: click.Parameter, is_given: bool) -> None:
    context.meta[_VERBOSE] = is_given


def is_verbose() -> bool:
    return bool(click.get_current_context().meta.get(_VERBOSE))


def to(help_text: str, default: str | None = None) -> Decorator:
    """Return the --to flag, which names the target format."""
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
output = _combine(
    click.option(
        "-o", "--output", metavar="FILE|FOLDER", help="Where to write; by default standard output."
    ),
    force,
)
id_and_version = _combine(
    click.option("--message-id", metavar="ID", help="The output's id."),
    click.option(
        "--message-version", type=click.IntRange(1, 999), metavar="N", help="The output's version."
    ),
)
reading = _combine(
    config,
    click.option(
        "-v",
        "--verbose",
        is_flag=True,
        expose_value=False,
        callback=_remember_verbose,
        help="Print every loss in full, including descriptive losses.",
    ),
    click.option("--partner", metavar="NAME", help="Use this partner's settings."),
    click.option(
        "--profile", metavar="NAME|FILE", help="Use an operator's settings; see `gateway formats`."
    ),
    click.option(
        "--tolerate",
        multiple=True,
        metavar="NAME",
        help="Let the fault with this code through, with a warning. An error says if it can be.",
    ),
    click.option("--utc-offset", type=int, metavar="HOURS", help="For a DELFOR with no offset."),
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
        "--limit",
        multiple=True,
        metavar="NAME=N",
        help="Change a limit, as in file_size=500000000.",
    ),
)
checking = _combine(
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
writing = _combine(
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
    help="Processes to use; by default one for each core.",
)
batch = _combine(
    jobs,
    click.option("--scheduler", metavar="ADDRESS", help="Run on this Dask cluster."),
    click.option("--json", "as_json", is_flag=True, help="Report on standard output, as JSON."),
)


@contextmanager
def needs_service() -> Iterator[None]:
    """Turn a failed import in the block into advice to install the extra `service`."""
    try:
        yield
    except ModuleNotFoundError:
        raise SettingsError(
            'this needs the extra `service`: pip install ".[service]" in the checkout'
        ) from None


def load_settings(path: Path | None) -> "Settings":
    """Load the settings from `path`, or else from gateway.toml in the working folder."""
    from gateway import settings  # it is built on pydantic, which is slow to import

    if not (path or DEFAULT_CONFIG.exists()):
        raise SettingsError(
            "there is no gateway.toml here; "
            "name one with --config, or write one with `gateway init`"
        )
    return settings.load(path or DEFAULT_CONFIG)


class Setup(NamedTuple):
    """The options, partner and context that result from the flags and the settings file."""

    options: Options
    partner: "Partner | None" = None
    context: Context = NO_CONTEXT
    traits: PartnerTraits = NO_PARTNER


def resolve(
    config: Path | None,
    partner: str | None = None,
    profile: str | None = None,
    tolerate: Iterable[str] = (),
    limit: Iterable[str] = (),
    rules: tuple[str, ...] = (),
    day: datetime | None = None,
    xsd: tuple[Path, ...] = (),
    **flags: FlagValue,
) -> Setup:
    """Combine the flags with the settings file.

    A flag overrides the partner's setting, then its profile's, and then the general one. The values
    of --tolerate and --rule are added to those in the file.
    """
    options, partner_settings, traits = DEFAULTS, None, NO_PARTNER
    overrides = {setting: value for setting, value in flags.items() if value is not None}
    has_file = config or partner or DEFAULT_CONFIG.exists()
    if profile:
        from gateway.settings import load_with_profile

        path = config or DEFAULT_CONFIG if has_file else None
        settings, partner_settings = load_with_profile(path, profile, partner)
    elif has_file:
        settings = load_settings(config)
        partner_settings = settings.partner_named(partner) if partner else None
    if profile or has_file:
        options = (partner_settings or settings).options
        traits = settings.traits_for(partner_settings, overridden=overrides)
    options = replace(
        options,
        tolerate=(*options.tolerate, *(name for names in tolerate for name in names.split(","))),
        rules=options.rules + rules,
        xsd=xsd[0] if len(xsd) == 1 else xsd or options.xsd,
        limits=_with_limits(options.limits, limit),
        **overrides,
    )
    return Setup(options, partner_settings, context_of(day), traits)


def context_of(day: datetime | None) -> Context:
    """Return the context for a run, with the current time and the day of --day."""
    return with_current_time(Context(day=day.date() if day else None))


def _with_limits(limits: Limits, flags: Iterable[str]) -> Limits:
    for text in flags:
        name, _, number = text.partition("=")
        name = name.replace("-", "_")
        require_known("limit", name, _LIMITS)
        if not (number.isascii() and number.isdigit()):
            example = f"{name}={getattr(limits, name)}"
            raise SettingsError(f"--limit {text} needs a whole number, as in {example}")
        limits = replace(limits, **{name: int(number)})
    return limits
