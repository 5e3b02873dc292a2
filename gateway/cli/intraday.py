"""`gateway intraday`: the commands for the Dutch intraday procedure, and their file handling."""

import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path

import click

from gateway import pipeline
from gateway.adapt import directory
from gateway.batch.inputs import Input
from gateway.batch.work import FileResult, outputs_of
from gateway.cli import flags
from gateway.cli.files import files_of, print_findings, print_outputs, read_or_exit, store
from gateway.cli.flags import Setup
from gateway.findings import Report, errors
from gateway.findings.catalogue import Severity
from gateway.markets.nl import market as nl
from gateway.markets.nl.intraday import check as checking
from gateway.markets.nl.intraday import decide as deciding
from gateway.markets.nl.intraday import standing
from gateway.markets.nl.intraday.confirmed import StatedInclusions, numbers_in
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

# Reading and writing the files of the intraday commands.


def load(names: Sequence[str], kinds: Collection[Kind], setup: Setup) -> list[Content]:
    """Read the messages in these files. Raise SettingsError if one is not of the given kinds."""
    contents = []
    for name in names:
        for message in read_or_exit(name, setup):
            assert message.content
            if message.content.kind not in kinds:
                expected = " or ".join((TITLES | nl.TITLES)[kind] for kind in kinds)
                raise SettingsError(
                    f"{name} is of the kind {title(message.content)}; expected {expected}"
                )
            contents.append(directory.with_standard_ids(message.content, setup.options))
    return contents


def load_schedules(names: Sequence[str], kinds: Collection[Kind], setup: Setup) -> list[Schedule]:
    return [content for content in load(names, kinds, setup) if isinstance(content, Schedule)]


def owner_of(content: Content) -> Id:
    """Return the party that a schedule belongs to, or the receiver of any other message."""
    return content.owner if isinstance(content, Schedule) else content.receiver.id


def group_by_owner(contents: Sequence[Content]) -> dict[Id, list[Content]]:
    by_owner: dict[Id, list[Content]] = {}
    for content in contents:
        by_owner.setdefault(owner_of(content), []).append(content)
    return by_owner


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
def reporting_findings(name: str) -> Iterator[Report]:
    """Collect findings during the block, then print them. Exit with 1 if any is an error."""
    with Report(cap=1000) as report:
        yield report
    print_findings(report.findings, name)
    if report.failed:
        sys.exit(1)


def write_or_exit(
    content: Content, to: str, options: Options, context: Context = NO_CONTEXT
) -> Document:
    """Write a message in the format `to` and print the findings. Exit with 1 if it is refused."""
    result = pipeline.write(content, to, options, context)
    findings = result.findings
    if not isinstance(content, Schedule):
        # The same acknowledgement is built for every format, so a field that one format cannot
        # carry is not a loss for the user.
        not_carried = (Severity.LOSS, "not-carried")
        findings = tuple(
            finding for finding in findings if (finding.severity, finding.code) != not_carried
        )
    print_findings(findings, content.id)
    if result.refused:
        sys.exit(1)
    return result.documents[0]


def safe_file_name(name: object) -> str:
    """Turn an id into a safe file name, so that it cannot point outside the output folder."""
    return "".join(letter if letter.isalnum() or letter == "-" else "_" for letter in str(name))


def _refuse_to_overwrite_input(output: Path, names: Sequence[str]) -> None:
    for name in names:
        paths = files_of(name, DEFAULTS)
        if output.is_file() and any(
            Path(path).exists() and output.samefile(path) for path in paths
        ):
            raise SettingsError(
                f"{output} is an input, and is never overwritten; choose another -o"
            )


def store_one(document: Document, output: str, force: bool, names: Sequence[str] = ()) -> None:
    """Store one document. `names` are the command's inputs, which are never overwritten."""
    in_folder = Path(output, safe_file_name(document.content.id) + document.suffix)
    _refuse_to_overwrite_input(in_folder if Path(output).is_dir() else Path(output), names)
    done = FileResult(outputs=outputs_of([document]))
    outcome = store(Input(safe_file_name(document.content.id), ""), done, output, force)
    print_findings(outcome.findings, output)
    if errors(outcome.findings):
        sys.exit(1)


def store_all(
    documents: dict[str, Document], folder: str, force: bool, names: Sequence[str]
) -> None:
    """Store each document in the folder under its key. If a file is in the way, store none."""
    paths = {Path(folder, name + document.suffix): document for name, document in documents.items()}
    for path in paths:
        _refuse_to_overwrite_input(path, names)
    for path in paths:
        if path.exists() and not force:
            raise SettingsError(f"{path} exists already; replace it with --force")
    for path, document in paths.items():
        store_one(document, str(path), force)
        click.echo(path)


_WHOLE_DAY_KINDS = (Kind.PROGRAM, *V_PROGRAMS)
_PREVIOUS_KINDS = (*_WHOLE_DAY_KINDS, Kind.UPDATE_CONFIRMATION, Kind.ACKNOWLEDGEMENT)


def _parse_time_flag(
    context: click.Context, flag: click.Parameter, text: str | None
) -> datetime | None:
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
_firm_matched = click.option(
    "--matched",
    multiple=True,
    metavar="FILE",
    help="A V-program of status 5 whose Belgian values are firm.",
)
_open_from = click.option(
    "--open-from",
    metavar="TIME",
    callback=_parse_time_flag,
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
_to = flags.to("The format to write; by default edine.", default="edine")
_now = click.option(
    "--now",
    metavar="TIME",
    callback=_parse_time_flag,
    help="The creation time of the outputs; by default now.",
)
_folder = click.option("-o", "--output", metavar="FOLDER", required=True, help="Where to write.")


def _to_the_minute(now: datetime | None) -> datetime:
    return (now or datetime.now(UTC)).replace(second=0, microsecond=0)


def _have_distinct_owners(programs: Sequence[Schedule]) -> bool:
    return len({program.owner for program in programs}) == len(programs)


def _checked_inclusions(
    included: Sequence[str], not_included: Sequence[str], contents: Sequence[Content]
) -> StatedInclusions:
    """Check the update numbers of --included and --not-included, and return them.

    An unknown number is refused. It is probably a typing error, and ignoring it would mislead the
    user.
    """
    updates = [content for content in contents if isinstance(content, Schedule) and content.adds]
    names = (name for schedule in updates for name in numbers_in(schedule))
    known = list(dict.fromkeys(names))
    for number in (*included, *not_included):
        if number not in known:
            available = f"they have {', '.join(known)}" if known else "they have none"
            raise SettingsError(f"the files have no update {number}; {available}")
        if number in included and number in not_included:
            raise SettingsError(f"{number} cannot be both included and not included")
    return StatedInclusions(included, not_included)


@click.group("intraday")
def command() -> None:
    """Check, simulate and restore programs in the Dutch intraday procedure."""


@command.command()
@click.argument("name", metavar="PROGRAM")
@click.option(
    "--capacity", multiple=True, metavar="FILE", help="An intraday contract's capacity notice."
)
@_previous
@_included
@_not_included
@_firm_matched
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
    earlier = [*load(previous, _PREVIOUS_KINDS, setup), *firm]
    notices = load_schedules(capacity, [Kind.CAPACITY], setup)
    expect_one_day_and_party([*programs, *earlier])
    stated = _checked_inclusions(included, not_included, earlier)
    with reporting_findings(name) as report:
        options = setup.options
        party_standing = standing.standing_of(
            earlier, options, report, [schedule.id for schedule in firm], stated
        )
        terms = checking.CheckConditions(notices, party_standing, open_from, trade_only)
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
    """Simulate the system operator: write each party's APERAK 45 and V-program."""
    setup = flags.resolve(**given)
    options = setup.options
    programs = load_schedules(names, [Kind.PROGRAM], setup)
    earlier = load(previous, _PREVIOUS_KINDS, setup)
    belgian = load_schedules(matched, _WHOLE_DAY_KINDS, setup)
    expect_one_day([*programs, *earlier, *belgian])
    if not _have_distinct_owners(programs):
        message = "a party has two new programs; give its authorised one with --previous"
        raise SettingsError(message)
    by_owner, stated = group_by_owner(earlier), _checked_inclusions(included, not_included, earlier)
    with reporting_findings("decide") as report:
        standings = {
            owner: standing.standing_of(contents, options, report, stated=stated)
            for owner, contents in by_owner.items()
        }
        positions = [position_of(program, options, report) for program in programs]
        belgian_positions = {
            schedule.owner: position_of(schedule, options, report) for schedule in belgian
        }
        replies = deciding.decide(
            positions, standings, belgian_positions, _to_the_minute(now), options, report
        )
    documents = {}
    for reply in replies:
        party, turn = safe_file_name(reply.program.owner), 2 if reply.after_matching else 1
        documents[f"{party}-{turn}-{reply.kind}"] = write_or_exit(reply.content, to, options)
    store_all(documents, output, force, [*names, *previous, *matched])
    is_postponed = any(reply.kind == deciding.ReplyKind.POSTPONING_APERAK for reply in replies)
    if is_postponed and not any(reply.after_matching for reply in replies):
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
@_firm_matched
@click.option("--message-id", metavar="ID", help="By default E, followed by the time.")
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
    earlier = [*load([*names, *previous], _PREVIOUS_KINDS, setup), *firm]
    expect_one_day_and_party(earlier)
    stated = _checked_inclusions(included, not_included, earlier)
    with reporting_findings("restore") as report:
        party_standing = standing.standing_of(
            earlier, options, report, [schedule.id for schedule in firm], stated
        )
        default_id = f"E{now:%y%m%d%H%M%S}"
        program = standing.restore(party_standing, default_id, _to_the_minute(now), options, report)
    document = write_or_exit(program, to, options, Context(message_id, message_version))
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
    sent_update, *extra_updates = load_schedules([name], [Kind.UPDATE], setup)
    programs = load_schedules(names, AUTHORISED, setup)
    earlier = load(previous, _PREVIOUS_KINDS, setup)
    if extra_updates or not _have_distinct_owners(programs):
        raise SettingsError("expected one update, and at most one standing program for each party")
    expect_one_day([sent_update, *programs, *earlier])
    stated = _checked_inclusions(included, not_included, [sent_update, *earlier])
    schedules = {}
    with reporting_findings(name) as report:
        change = position_of(sent_update, options, report)
        standing.check_is_open(change, open_from, report)
        for confirmation in standing.confirmations(change, now, options, report):
            schedules[f"{safe_file_name(confirmation.owner)}-confirmation"] = confirmation
        for owner, contents in group_by_owner([*programs, *earlier]).items():
            party_standing = standing.standing_of(contents, options, report, stated=stated)
            if party_standing.authorised:
                updated = standing.apply(party_standing, change, stated, now, options, report)
                schedules[f"{safe_file_name(owner)}-program"] = updated
            else:
                message = f"the files for {owner} are not used, since none is an authorised program"
                report.add("not-checked", message, hint="Give its program too.")
    documents = {stem: write_or_exit(schedule, to, options) for stem, schedule in schedules.items()}
    store_all(documents, output, force, [name, *names, *previous])
