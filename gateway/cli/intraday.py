import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import click

from gateway import pipeline
from gateway.adapt import directory
from gateway.batch.inputs import Input
from gateway.batch.work import Done, outputs_of
from gateway.cli import flags
from gateway.cli.files import files_of, print_findings, print_outputs, read_or_exit, store
from gateway.cli.flags import Setup
from gateway.findings import Report, errors
from gateway.findings.catalogue import Severity
from gateway.markets.nl import market as nl
from gateway.markets.nl.intraday import check as checking
from gateway.markets.nl.intraday import decide as deciding
from gateway.markets.nl.intraday import standing
from gateway.markets.nl.intraday.confirmed import Stated, numbers_in
from gateway.markets.nl.intraday.position import position_of
from gateway.markets.nl.intraday.standing import AUTHORISED, V_PROGRAMS
from gateway.markets.titles import TITLES, title
from gateway.model.codes import Kind
from gateway.model.messages import Content
from gateway.model.parties import Id
from gateway.model.schedule import Schedule
from gateway.model.times import first_day_of, parse_time
from gateway.options import DEFAULTS, NO_CONTEXT, Context, Options
from gateway.options.constraints import SettingsError
from gateway.pipeline import Document

# The files that the intraday commands read and write.


def load(names: Sequence[str], kinds: Collection[Kind], setup: Setup) -> list[Content]:
    contents = []
    for name in names:
        for message in read_or_exit(name, setup):
            assert message.content
            if message.content.kind not in kinds:
                expected = " or ".join((TITLES | nl.TITLES)[kind] for kind in kinds)
                raise SettingsError(
                    f"{name} is of the kind {title(message.content)}; expected {expected}"
                )
            contents.append(directory.uniform(message.content, setup.options))
    return contents


def load_schedules(names: Sequence[str], kinds: Collection[Kind], setup: Setup) -> list[Schedule]:
    return [content for content in load(names, kinds, setup) if isinstance(content, Schedule)]


def owner_of(content: Content) -> Id:
    return content.owner if isinstance(content, Schedule) else content.receiver.id


def group_by_owner(contents: Sequence[Content]) -> dict[Id, list[Content]]:
    owned: dict[Id, list[Content]] = {}
    for content in contents:
        owned.setdefault(owner_of(content), []).append(content)
    return owned


def expect_one_day(contents: Sequence[Content]) -> None:
    schedules = (content for content in contents if isinstance(content, Schedule))
    days = {first_day_of(schedule.interval, nl.AMSTERDAM): schedule.id for schedule in schedules}
    if len(days) > 1:
        raise SettingsError(f"{' and '.join(days.values())} are for different days; expected one")


def expect_one_day_and_party(contents: Sequence[Content]) -> None:
    expect_one_day(contents)
    owners = {owner_of(content): content.id for content in contents}
    if len(owners) > 1:
        ids = " and ".join(owners.values())
        raise SettingsError(f"{ids} are for different parties; expected one")


@contextmanager
def reporting(name: str) -> Iterator[Report]:
    """Prints the findings, and exits with 1 if any is an error."""
    with Report(cap=1000) as report:
        yield report
    print_findings(report.findings, name)
    if report.failed:
        sys.exit(1)


def written(content: Content, to: str, options: Options, context: Context = NO_CONTEXT) -> Document:
    result = pipeline.write(content, to, options, context)
    findings = result.findings
    if not isinstance(content, Schedule):
        # We make one acknowledgement for any format, so what does not fit is no loss to the user.
        ours = (Severity.LOSS, "not-carried")
        findings = tuple(each for each in findings if (each.severity, each.code) != ours)
    print_findings(findings, content.id)
    if result.refused:
        sys.exit(1)
    return result.documents[0]


def file_name(name: object) -> str:
    """A partner's id cannot lead out of the folder."""
    return "".join(letter if letter.isalnum() or letter == "-" else "_" for letter in str(name))


def _expect_no_input(output: Path, names: Sequence[str]) -> None:
    for name in names:
        paths = files_of(name, DEFAULTS)
        if output.is_file() and any(
            Path(path).exists() and output.samefile(path) for path in paths
        ):
            raise SettingsError(
                f"{output} is an input, and is never overwritten; choose another -o"
            )


def store_one(document: Document, output: str, force: bool, names: Sequence[str] = ()) -> None:
    """`names` are the command's inputs."""
    in_folder = Path(output, file_name(document.content.id) + document.suffix)
    _expect_no_input(in_folder if Path(output).is_dir() else Path(output), names)
    done = Done(outputs=outputs_of([document]))
    outcome = store(Input(file_name(document.content.id), ""), done, output, force)
    print_findings(outcome.findings, output)
    if errors(outcome.findings):
        sys.exit(1)


def store_all(
    documents: dict[str, Document], folder: str, force: bool, names: Sequence[str]
) -> None:
    """By their names. If one is in the way, none is written."""
    paths = {Path(folder, name + document.suffix): document for name, document in documents.items()}
    for path in paths:
        _expect_no_input(path, names)
    for path in paths:
        if path.exists() and not force:
            raise SettingsError(f"{path} exists already; replace it with --force")
    for path, document in paths.items():
        store_one(document, str(path), force)
        click.echo(path)


_WHOLE_DAYS = (Kind.PROGRAM, *V_PROGRAMS)
_EARLIER = (*_WHOLE_DAYS, Kind.UPDATE_CONFIRMATION, Kind.ACKNOWLEDGEMENT)


def _time(context: click.Context, flag: click.Parameter, text: str | None) -> datetime | None:
    try:
        return None if text is None else parse_time(text)
    except ValueError:
        expected = "a time with its zone, such as 2026-06-15T05:00Z"
        raise SettingsError(f"{flag.opts[0]} is {text!r}; expected {expected}") from None


_previous = click.option(
    "--previous",
    multiple=True,
    metavar="FILE",
    help="An authorised E-program, a V-program, a confirmed update or a separate APERAK 45.",
)
_firm = click.option(
    "--matched",
    multiple=True,
    metavar="FILE",
    help="A V-program of status 5 whose Belgian values are firm.",
)
_open_from = click.option(
    "--open-from",
    metavar="TIME",
    callback=_time,
    help="The first moment that can still be nominated.",
)
_included = click.option(
    "--included",
    multiple=True,
    metavar="NUMBER",
    help="An update that the last authorised program already holds.",
)
_not_included = click.option(
    "--not-included",
    multiple=True,
    metavar="NUMBER",
    help="An update that must still be added to the last authorised program.",
)
_to = flags.to("By default edine.", default="edine")
_now = click.option(
    "--now",
    metavar="TIME",
    callback=_time,
    help="The time of what is written; by default the clock's.",
)
_folder = click.option("-o", "--output", metavar="FOLDER", required=True, help="Where to write.")


def _to_the_minute(now: datetime | None) -> datetime:
    return (now or datetime.now(UTC)).replace(second=0, microsecond=0)


def _has_one_each(programs: Sequence[Schedule]) -> bool:
    return len({program.owner for program in programs}) == len(programs)


def _stated(
    included: Sequence[str], not_included: Sequence[str], given: Sequence[Content]
) -> Stated:
    """A number that names nothing is a slip, and would leave the user sure of the wrong thing."""
    updates = [each for each in given if isinstance(each, Schedule) and each.adds]
    names = (name for each in updates for name in numbers_in(each))
    known = list(dict.fromkeys(names))
    for number in (*included, *not_included):
        if number not in known:
            have = f"they have {', '.join(known)}" if known else "they have none"
            raise SettingsError(f"the files have no update {number}; {have}")
        if number in included and number in not_included:
            raise SettingsError(f"{number} cannot be both included and not included")
    return Stated(included, not_included)


@click.group("intraday")
def command() -> None:
    """The Dutch intraday procedure: check before sending, rehearse, restore."""


@command.command()
@click.argument("name", metavar="PROGRAM")
@click.option(
    "--capacity", multiple=True, metavar="FILE", help="An intraday contract's capacity notice."
)
@_previous
@_included
@_not_included
@_firm
@_open_from
@click.option(
    "--trade-only", is_flag=True, help="The party has no grid connection, so it must net to zero."
)
@flags.reading
def check(
    name: str,
    capacity: Sequence[str],
    previous: Sequence[str],
    included: Sequence[str],
    not_included: Sequence[str],
    matched: Sequence[str],
    open_from: datetime | None,
    trade_only: bool,
    **given: flags.FlagValue,
) -> None:
    """Say whether an E-program would be rejected. Exit 1 if so."""
    setup = flags.resolve(**given)
    programs = load_schedules([name], [Kind.PROGRAM], setup)
    firm = load(matched, V_PROGRAMS, setup)
    earlier = [*load(previous, _EARLIER, setup), *firm]
    notices = load_schedules(capacity, [Kind.CAPACITY], setup)
    expect_one_day_and_party([*programs, *earlier])
    stated = _stated(included, not_included, earlier)
    with reporting(name) as report:
        options = setup.options
        stands = standing.standing_of(earlier, options, report, [each.id for each in firm], stated)
        terms = checking.Terms(notices, stands, open_from, trade_only)
        if earlier and not open_from:
            report.add("not-checked", "no quarter-hour counts as closed", hint="Give --open-from.")
        for program in programs:
            checking.check(position_of(program, options, report), terms, options, report)
    click.echo(f"{name}: passes the intraday checks")


@command.command()
@click.argument("names", nargs=-1, required=True, metavar="PROGRAM...")
@_previous
@_included
@_not_included
@click.option(
    "--matched",
    multiple=True,
    metavar="FILE",
    help="The Belgian operator's values, as a Dutch party's own program.",
)
@_folder
@flags.force
@_to
@_now
@flags.reading
def decide(
    names: Sequence[str],
    previous: Sequence[str],
    included: Sequence[str],
    not_included: Sequence[str],
    matched: Sequence[str],
    output: str,
    force: bool,
    to: str,
    now: datetime | None,
    **given: flags.FlagValue,
) -> None:
    """Play the system operator: write each party's APERAK 45 and V-program."""
    setup = flags.resolve(**given)
    options = setup.options
    programs = load_schedules(names, [Kind.PROGRAM], setup)
    earlier = load(previous, _EARLIER, setup)
    belgian = load_schedules(matched, _WHOLE_DAYS, setup)
    expect_one_day([*programs, *earlier, *belgian])
    if not _has_one_each(programs):
        message = "two new programs are one party's; give its authorised one with --previous"
        raise SettingsError(message)
    by_owner, stated = group_by_owner(earlier), _stated(included, not_included, earlier)
    with reporting("decide") as report:
        standings = {
            owner: standing.standing_of(own, options, report, stated=stated)
            for owner, own in by_owner.items()
        }
        positions = [position_of(program, options, report) for program in programs]
        theirs = {each.owner: position_of(each, options, report) for each in belgian}
        sendings = deciding.decide(
            positions, standings, theirs, _to_the_minute(now), options, report
        )
    documents = {}
    for sending in sendings:
        party, turn = file_name(sending.program.owner), 2 if sending.after_matching else 1
        documents[f"{party}-{turn}-{sending.reply}"] = written(sending.content, to, options)
    store_all(documents, output, force, [*names, *previous, *matched])
    is_postponed = any(
        sending.reply == deciding.ReplyKind.POSTPONING_APERAK for sending in sendings
    )
    if is_postponed and not any(sending.after_matching for sending in sendings):
        click.echo(
            "Authorisation waits for the Belgian matching: "
            "give each nominating party's values with --matched.",
            err=True,
        )


@command.command()
@click.argument("names", nargs=-1, metavar="FILE...")
@_previous
@_included
@_not_included
@_firm
@click.option("--message-id", metavar="ID", help="By default E and the time.")
@click.option(
    "--message-version", type=click.IntRange(1, 999), metavar="N", help="For XML; by default 1."
)
@flags.output
@_to
@_now
@flags.reading
def restore(
    names: Sequence[str],
    previous: Sequence[str],
    included: Sequence[str],
    not_included: Sequence[str],
    matched: Sequence[str],
    message_id: str | None,
    message_version: int | None,
    output: str | None,
    force: bool,
    to: str,
    now: datetime | None,
    **given: flags.FlagValue,
) -> None:
    """Write the next E-program, from the authorised one and the V-programs since."""
    setup, now = flags.resolve(**given), now or datetime.now(UTC)
    options = setup.options
    firm = load(matched, V_PROGRAMS, setup)
    earlier = [*load([*names, *previous], _EARLIER, setup), *firm]
    expect_one_day_and_party(earlier)
    stated = _stated(included, not_included, earlier)
    with reporting("restore") as report:
        stands = standing.standing_of(earlier, options, report, [each.id for each in firm], stated)
        own_id = f"E{now:%y%m%d%H%M%S}"
        program = standing.restore(stands, own_id, _to_the_minute(now), options, report)
    document = written(program, to, options, Context(message_id, message_version))
    if output:
        store_one(document, output, force, [*names, *previous, *matched])
    else:
        print_outputs(outputs_of([document]))


@command.command()
@click.argument("name", metavar="UPDATE")
@click.argument("names", nargs=-1, metavar="[PROGRAM]...")
@_previous
@_included
@_not_included
@_open_from
@_folder
@flags.force
@_to
@_now
@flags.reading
def update(
    name: str,
    names: Sequence[str],
    previous: Sequence[str],
    included: Sequence[str],
    not_included: Sequence[str],
    open_from: datetime | None,
    output: str,
    force: bool,
    to: str,
    now: datetime | None,
    **given: flags.FlagValue,
) -> None:
    """Write a single-sided update's confirmations, and add it to its parties' programs."""
    setup, now = flags.resolve(**given), _to_the_minute(now)
    options = setup.options
    sent, *more = load_schedules([name], [Kind.UPDATE], setup)
    programs = load_schedules(names, AUTHORISED, setup)
    earlier = load(previous, _EARLIER, setup)
    if more or not _has_one_each(programs):
        raise SettingsError("expected one update, and at most one standing program for each party")
    expect_one_day([sent, *programs, *earlier])
    stated = _stated(included, not_included, [sent, *earlier])
    schedules = {}
    with reporting(name) as report:
        change = position_of(sent, options, report)
        standing.check_is_open(change, open_from, report)
        for confirmation in standing.confirmations(change, now, options, report):
            schedules[f"{file_name(confirmation.owner)}-confirmation"] = confirmation
        for owner, own in group_by_owner([*programs, *earlier]).items():
            stands = standing.standing_of(own, options, report, stated=stated)
            if stands.authorised:
                updated = standing.apply(stands, change, stated, now, options, report)
                schedules[f"{file_name(owner)}-program"] = updated
            else:
                message = f"the files for {owner} are not used, since none is an authorised program"
                report.add("not-checked", message, hint="Give its program too.")
    documents = {stem: written(each, to, options) for stem, each in schedules.items()}
    store_all(documents, output, force, [name, *names, *previous])
