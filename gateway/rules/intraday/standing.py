"""What stands for a party after the messages so far, and the E-program that restores it."""

from collections.abc import Collection, Sequence
from datetime import datetime
from typing import NamedTuple

from gateway.model.answers import Acknowledgement
from gateway.model.findings import Report
from gateway.model.messages import Content
from gateway.model.options import Options
from gateway.model.quantities import Column
from gateway.model.schedule import Schedule
from gateway.model.times import Interval
from gateway.rules.intraday.book import Book, Key, book_of, filled, header, needed_country
from gateway.rules.versions import in_order

IMPOSED = "A30"  # the reason in the separate APERAK 45
KINDS = ("program", "fiat", "inconsistent", "update-confirmed")


class Standing(NamedTuple):
    authorised: Book | None = None  # the last authorised E-program or its fiat, with the updates confirmed since
    latest: Book | None = None  # the last V-program; with none, the authorised program
    matched: Book | None = None  # the last whose Belgian nominations are firm

    @property
    def authorised_as(self) -> tuple[str | None, int | None]:
        """The E-program's id and version."""
        schedule = self.authorised.schedule if self.authorised else Schedule(id="")
        if schedule.is_confirmation:
            return schedule.confirms, schedule.confirms_version
        return schedule.id or None, schedule.version


def standing_of(
    previous: Sequence[Content], options: Options, report: Report, matched: Collection[str] = ()
) -> Standing:
    """One party's messages for one day. A V-program of status 5 is matched if `matched` has its id, if it has imposed
    series, or if it is the last before a separate APERAK 45."""
    # An update that is given twice must not be added twice.
    schedules = list(
        {(one.kind, one.id, one.version, one.created): one for one in previous if isinstance(one, Schedule)}.values()
    )
    schedules.sort(key=lambda one: (one.created, one.is_confirmation, one.version, in_order(one.id)))
    books = [book_of(one, options, report) for one in schedules]
    fives = [book.schedule for book in books if book.schedule.kind == "inconsistent"]
    firm = [one for one in fives if one.id in matched or one.imposed]
    for answer in previous:
        if isinstance(answer, Acknowledgement):
            firm += [one for one in fives if one.created <= answer.created and _imposes(answer, one.interval)][-1:]
    authorised = latest = last_matched = None
    for book in books:
        kind = book.schedule.kind
        if kind in ("program", "fiat"):
            authorised = book
        elif kind == "update-confirmed" and authorised:
            authorised = authorised.plus(book)
        latest = book if kind in ("fiat", "inconsistent") else latest
        last_matched = book if kind in ("program", "fiat") or book.schedule in firm else last_matched
    if latest and authorised and latest.schedule.created < authorised.schedule.created:
        found = f"the V-program {latest.schedule.id} gives the borders, but is older than {authorised.schedule.id}"
        report.add("not-checked", found, hint="Give the last V-program, or none.")
    return Standing(authorised, latest or authorised, last_matched)


def _imposes(answer: Acknowledgement, day: Interval) -> bool:
    spans = (span for series in answer.faulty_series for span in series.intervals if day.covers(span.interval))
    return any(reason.code == IMPOSED for span in spans for reason in span.reasons)


def restore(standing: Standing, name: str, now: datetime, options: Options, report: Report) -> Schedule:
    """The authorised internal trades, with the border nominations that the system operator holds."""
    authorised, latest, matched = standing
    if not (authorised and latest and matched):
        raise report.stop(
            "missing-value", "there is no authorised program", hint="Give the last authorised E-program, or its fiat."
        )
    borders: dict[Key, Column] = {}
    for key in latest.borders | matched.borders:
        belgian = latest[key] != matched[key] and needed_country(key, None, options, report) == "BE"
        if belgian:
            found = f"{key} is taken from {matched.schedule.id}, since {latest.schedule.id} is not known to be matched"
            report.add(
                "not-checked", found, hint="If it is, give its separate APERAK 45 too, or name it with --matched."
            )
        borders[key] = (matched if belgian else latest)[key]
    last = authorised.schedule
    operator = last.sender.id if last.is_confirmation else last.receiver.id
    empty = header("program", name, now, last.owner, operator, last, options)
    return filled(empty, authorised.trades | borders, (matched, latest), options)
