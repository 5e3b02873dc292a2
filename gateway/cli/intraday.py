import sys
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import UTC, datetime
from pathlib import Path
from typing import Any

import click

from gateway import pipeline
from gateway.adapt import directory
from gateway.adapt.kinds import describe
from gateway.batch.work import Done
from gateway.cli import flags
from gateway.cli.files import deliver, print_documents, read_sound, tell
from gateway.model.findings import Report
from gateway.model.messages import Content, Document
from gateway.model.options import NO_CONTEXT, Context, Options, SettingsError
from gateway.model.parties import Id
from gateway.model.schedule import Schedule
from gateway.model.times import AMSTERDAM, days_of, parse_time
from gateway.rules.intraday import check as checking
from gateway.rules.intraday import decide as deciding
from gateway.rules.intraday import standing, updates
from gateway.rules.intraday.book import book_of

_EARLIER = (*standing.KINDS, "acknowledgement")
_V_PROGRAMS = ("inconsistent", "fiat")


def _time(_: object, parameter: click.Parameter, text: str | None) -> datetime | None:
    try:
        return None if text is None else parse_time(text)
    except ValueError:
        raise SettingsError(
            f"{parameter.opts[0]} is {text!r}; expected a time with its zone, such as 2026-06-15T05:00Z"
        ) from None


_previous = click.option(
    "--previous",
    multiple=True,
    metavar="FILE",
    help="An authorised E-program, a V-program, a confirmed update or a separate APERAK 45.",
)
_firm = click.option(
    "--matched", multiple=True, metavar="FILE", help="A V-program of status 5 whose Belgian values are firm."
)
_to = click.option("--to", metavar="FORMAT", default="edine", help="By default edine.")
_now = click.option(
    "--now", metavar="TIME", callback=_time, help="The time of what is written; by default the clock's."
)
_folder = click.option("-o", "--output", metavar="FOLDER", required=True, help="Where to write.")


def _load(names: Sequence[str], kinds: Sequence[str], options: Options) -> list[Any]:
    found = []
    for name in names:
        for message in read_sound(name, options):
            assert message.content
            if message.content.kind not in kinds:
                raise SettingsError(f"{name} is of the kind {describe(message.content)}; expected {' or '.join(kinds)}")
            found.append(directory.uniform(message.content, options))
    return found


def _owner(content: Content) -> Id:
    return content.owner if isinstance(content, Schedule) else content.receiver.id


def _one_day(contents: Sequence[Content], *, one_party: bool) -> None:
    days = {days_of(one.interval, AMSTERDAM)[0]: one.id for one in contents if isinstance(one, Schedule)}
    owners = {_owner(one): one.id for one in contents}
    if len(days) > 1 or (one_party and len(owners) > 1):
        what, names = ("days", days.values()) if len(days) > 1 else ("parties", owners.values())
        raise SettingsError(f"{' and '.join(names)} are for different {what}; expected one")


@contextmanager
def _reporting(name: str) -> Iterator[Report]:
    """Tells the findings, and exits with 1 if any is an error."""
    with Report(cap=1000) as report:
        yield report
    tell(report.findings, name)
    if report.failed:
        sys.exit(1)


def _written(content: Content, to: str, options: Options, context: Context = NO_CONTEXT) -> Document:
    result = pipeline.write(content, to, options, context)
    # An answer is made here for any format, so a field of it that has no place is no loss to the user.
    quiet = () if isinstance(content, Schedule) else (("loss", "not-carried"),)
    tell((found for found in result.findings if (found.severity, found.code) not in quiet), content.id)
    if result.refused:
        sys.exit(1)
    return result.documents[0]


def _store(files: dict[str, Document], output: str, force: bool) -> None:
    paths = {Path(output, name + document.suffix): document for name, document in files.items()}
    if taken := next((path for path in paths if path.exists() and not force), None):
        raise SettingsError(f"{taken} exists already; replace it with --force")
    for path, document in paths.items():
        _put(document, str(path), force)
        click.echo(path)


def _put(document: Document, output: str, force: bool) -> None:
    outcome = deliver(_safe(document.content.id), Done((), ((document.suffix, document.data),)), output, force)
    tell(outcome.findings, output)
    if outcome.findings:
        sys.exit(1)


def _safe(name: object) -> str:
    return "".join(letter if letter.isalnum() or letter == "-" else "_" for letter in str(name))


def _clock(now: datetime | None) -> datetime:
    return (now or datetime.now(UTC)).replace(second=0, microsecond=0)


@click.group("intraday")
def command() -> None:
    """The Dutch intraday procedure: check before sending, rehearse, restore."""


@command.command()
@click.argument("name", metavar="PROGRAM")
@click.option("--capacity", multiple=True, metavar="FILE", help="An intraday contract's capacity notice.")
@_previous
@_firm
@click.option("--open-from", metavar="TIME", callback=_time, help="The first moment that can still be nominated.")
@click.option("--trade-only", is_flag=True, help="The party has no grid connection, so it must net to zero.")
@flags.reading
def check(
    name: str,
    capacity: Sequence[str],
    previous: Sequence[str],
    matched: Sequence[str],
    open_from: datetime | None,
    trade_only: bool,
    **given: Any,
) -> None:
    """Say whether an E-program would be rejected. Exit 1 if so."""
    options, _ = flags.resolve(given)
    programs, firm = _load([name], ["program"], options), _load(matched, _V_PROGRAMS, options)
    earlier = [*_load(previous, _EARLIER, options), *firm]
    notices = _load(capacity, ["capacity"], options)
    _one_day([*programs, *earlier], one_party=True)
    with _reporting(name) as report:
        stands = standing.standing_of(earlier, options, report, [one.id for one in firm])
        terms = checking.Terms(notices, stands, open_from, trade_only)
        if earlier and not open_from:
            report.add("not-checked", "no quarter-hour counts as closed", hint="Give --open-from.")
        for program in programs:
            checking.check(book_of(program, options, report), terms, options, report)
    click.echo(f"{name}: passes the intraday checks")


@command.command()
@click.argument("names", nargs=-1, required=True, metavar="PROGRAM...")
@_previous
@click.option(
    "--matched", multiple=True, metavar="FILE", help="The Belgian operator's values, as a Dutch party's own program."
)
@_folder
@flags.force
@_to
@_now
@flags.reading
def decide(
    names: Sequence[str],
    previous: Sequence[str],
    matched: Sequence[str],
    output: str,
    force: bool,
    to: str,
    now: datetime | None,
    **given: Any,
) -> None:
    """Play the system operator: write each party's APERAK 45 and V-program."""
    options, _ = flags.resolve(given)
    programs, earlier = _load(names, ["program"], options), _load(previous, _EARLIER, options)
    belgian = _load(matched, standing.KINDS[:3], options)
    _one_day([*programs, *earlier, *belgian], one_party=False)
    if len({program.owner for program in programs}) < len(programs):
        raise SettingsError("two new programs are one party's; give its authorised one with --previous")
    with _reporting("decide") as report:
        by_owner = {owner: [one for one in earlier if _owner(one) == owner] for owner in map(_owner, earlier)}
        standings = {owner: standing.standing_of(own, options, report) for owner, own in by_owner.items()}
        books = [book_of(program, options, report) for program in programs]
        theirs = {one.owner: book_of(one, options, report) for one in belgian}
        sendings = deciding.decide(books, standings, theirs, _clock(now), options, report)
    files = {
        f"{_safe(one.program.owner)}-{1 + one.after_matching}-{one.what}": _written(one.content, to, options)
        for one in sendings
    }
    _store(files, output, force)
    if any(one.what == "aperak-postponed" for one in sendings) and not any(one.after_matching for one in sendings):
        click.echo(
            "Authorisation waits for the Belgian matching: give each nominating party's values with --matched.",
            err=True,
        )


@command.command()
@click.argument("names", nargs=-1, metavar="FILE...")
@_previous
@_firm
@click.option("--message-id", metavar="ID", help="By default E and the time.")
@click.option("--message-version", type=click.IntRange(1, 999), metavar="N", help="For XML; by default 1.")
@flags.output
@_to
@_now
@flags.reading
def restore(
    names: Sequence[str],
    previous: Sequence[str],
    matched: Sequence[str],
    output: str | None,
    force: bool,
    to: str,
    now: datetime | None,
    **given: Any,
) -> None:
    """Write the next E-program, from the authorised one and the V-programs since."""
    context = Context(given.pop("message_id"), given.pop("message_version"))
    options, _ = flags.resolve(given)
    firm = _load(matched, _V_PROGRAMS, options)
    earlier = [*_load([*names, *previous], _EARLIER, options), *firm]
    _one_day(earlier, one_party=True)
    with _reporting("restore") as report:
        stands = standing.standing_of(earlier, options, report, [one.id for one in firm])
        program = standing.restore(stands, f"E{now or datetime.now(UTC):%y%m%d%H%M%S}", _clock(now), options, report)
    document = _written(program, to, options, context)
    if output:
        _put(document, output, force)
    else:
        print_documents([(document.suffix, document.data)])


@command.command()
@click.argument("name", metavar="UPDATE")
@click.argument("names", nargs=-1, metavar="[PROGRAM]...")
@_folder
@flags.force
@_to
@_now
@flags.reading
def update(
    name: str, names: Sequence[str], output: str, force: bool, to: str, now: datetime | None, **given: Any
) -> None:
    """Write a single-sided update's confirmations, and add it to the standing programs of its parties."""
    options, _ = flags.resolve(given)
    (sent, *more), programs = _load([name], ["update"], options), _load(names, ["program", "fiat"], options)
    if more or len({program.owner for program in programs}) < len(programs):
        raise SettingsError("expected one update, and at most one standing program for each party")
    _one_day([sent, *programs], one_party=False)
    with _reporting(name) as report:
        book, at = book_of(sent, options, report), _clock(now)
        made = {f"{_safe(one.owner)}-confirmation": one for one in updates.confirmations(book, at, options, report)}
        made |= {
            f"{_safe(one.owner)}-program": updates.apply(book_of(one, options, report), book, at, options, report)
            for one in programs
        }
    _store({title: _written(content, to, options) for title, content in made.items()}, output, force)
