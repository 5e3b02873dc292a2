"""Reads a message's times, which all have the same UTC offset (Dutch guide, 3, segment 03)."""

import re
from datetime import datetime, timedelta
from typing import assert_never

from gateway.formats.edifact.mapper import Parsed
from gateway.model.acknowledgements import Acknowledgement
from gateway.model.codes import Code
from gateway.model.messages import Content, Request
from gateway.model.schedule import Period, Schedule, Status
from gateway.model.times import UNKNOWN_TIME, Interval
from gateway.options import Options
from gateway.syntax.edifact import times
from gateway.syntax.edifact.grammar import Node

_CENTURY_PIVOT = "80"  # UNB's two-digit years from this one on are 19xx


class TimeFormat(Code):
    """The date and time format codes (DTM 2379)."""

    DATE = "102"
    MOMENT = "203"
    WITH_ZONE = "303"
    OFFSET_HHMM = "406"
    PERIOD = "719"


def offset_for(content: Content, options: Options, zone: str | None = None) -> int:
    """Return the UTC offset to write.

    This is the content's own offset, or else that of the partner's time zone, or else that of the
    format's `zone`. An acknowledgement always has UTC+1.
    """
    match content:
        case Schedule() | Request():
            if content.utc_offset is not None:
                return content.utc_offset
            return times.usual_offset(content.interval, options.timezone or zone)
        case Acknowledgement():
            return times.NORDIC_OFFSET
    assert_never(content)


class TimeReader:
    """Reads the times of one message. An unreadable time is reported and returned as UNKNOWN."""

    def __init__(self, parsed: Parsed, usual_offset: int | None = None) -> None:
        """Read the message's UTC offset, falling back on the setting and then on `usual_offset`.

        If there is none of these, the message is refused. An offset is never guessed.
        """
        self._parsed, self._report = parsed, parsed.report
        setting = parsed.options.utc_offset
        self.offset = self._read_offset(usual_offset if setting is None else setting)

    def _read_offset(self, fallback: int | None) -> int:
        root = self._parsed.root
        dtm = root.one("DTM+735")
        hours = dtm["hours"].removesuffix("00" if dtm["format"] == TimeFormat.OFFSET_HHMM else "")
        if re.fullmatch(r"[-+]?[0-9]{1,2}", hours) and -12 <= int(hours) <= 14:
            return int(hours)
        if dtm["hours"]:
            message = f"the UTC offset is {dtm['hours']!r}; expected whole hours from -12 to 14"
            self._report.add("bad-time", message, dtm.at("hours"))
        # An absent segment is a false Node. An empty message has more serious faults to report.
        elif not dtm and fallback is None and root.children:
            message = "the message gives no UTC offset; expected DTM+735 or DTM+ZZZ"
            self._report.add("no-offset", message, root.one("DTM+137").at())
        return fallback or 0

    def time(self, dtm: Node) -> datetime:
        return self._parse(dtm["time"], dtm)

    def _parse(self, text: str, dtm: Node) -> datetime:
        stamp, offset = text, self.offset
        if dtm["format"] == TimeFormat.DATE:
            stamp += "0000"
        elif dtm["format"] == TimeFormat.WITH_ZONE and re.fullmatch("[-+]0[0-9]", text[12:]):
            stamp, offset = text[:12], int(text[12:])
        moment = times.parse(stamp, offset)
        if not moment and dtm["time"] and dtm["format"]:
            message = f"{text!r} is no date and time that exists; expected CCYYMMDDHHMM"
            self._report.add("bad-time", message, dtm.at("time"))
        return moment or UNKNOWN_TIME

    def unb_time(self) -> datetime:
        """Return UNB's time, for a message that has no time of its own."""
        text = self._parsed.envelope.prepared
        if len(text) != 12:
            text = ("19" if text >= _CENTURY_PIVOT else "20") + text
        return times.parse(text, self.offset) or UNKNOWN_TIME

    def start_to_end(self, node: Node) -> Interval:
        """Return the interval between the DTM+163 and DTM+164 in the node's group."""
        end = node.one("DTM+164")
        return self._checked_interval(self.time(node.one("DTM+163")), self.time(end), end)

    def period_or_instant(self, dtm: Node) -> Interval:
        """Return the interval in a DTM+324. An instant is an interval that ends where it starts."""
        if dtm["format"] == TimeFormat.MOMENT:
            moment = self.time(dtm)
            return Interval(moment, moment)
        start, end = dtm["time"][:12], dtm["time"][12:]
        return self._checked_interval(self._parse(start, dtm), self._parse(end, dtm), dtm)

    def _checked_interval(self, start: datetime, end: datetime, dtm: Node) -> Interval:
        if UNKNOWN_TIME not in (start, end) and end <= start:
            message = f"the interval {Interval(start, end)} does not end after it starts"
            self._report.add("bad-time", message, dtm.at("time"))
        return Interval(start, end)

    def period_of_run(self, qty: Node, status: str = Status.PLANNED) -> Period:
        """Return the period for the regular run that starts at this QTY."""
        assert qty.run
        start, step, values = qty.run
        return Period(
            start=start - timedelta(hours=self.offset),
            step=step,
            values=values,
            statuses=() if status == Status.PLANNED else (status,) * len(values),
            place=qty.at(),
        )
