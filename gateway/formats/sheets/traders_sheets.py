"""Reads a trader's tabs as one schedule. The [sheet] settings supply what the tabs leave out."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from datetime import timedelta
from decimal import Decimal
from itertools import pairwise

from gateway.adapt.signs import with_unique_ids
from gateway.findings import Report
from gateway.formats.base import ReadJob
from gateway.formats.sheets import proposals
from gateway.formats.sheets.proposals import MissingSettings
from gateway.formats.sheets.tables import Table
from gateway.formats.sheets.tabs import Flow, TabReader
from gateway.formats.sheets.timeline import date_in_words
from gateway.model import quantities
from gateway.model.codes import Kind
from gateway.model.parties import Id, Party
from gateway.model.periods import Periods, from_points
from gateway.model.schedule import Schedule
from gateway.model.times import UNKNOWN_TIME, Interval, local, whole_day
from gateway.options.code_tables import header_codes


class TradersSheet:
    """Reads the tables of one or more tabs, and combines their flows into a schedule."""

    def __init__(self, tables: Sequence[Table], job: ReadJob, report: Report) -> None:
        self.header: Schedule | None = None
        self.column_names: list[str] = []  # the names that have been read so far
        self._tables, self._job, self._report = tables, job, report
        first = tables[0]
        self._place = first.grid.at(first.body[0], first.time_column)
        self._questions = MissingSettings(job.options, self._place, report)

    def read(self) -> Schedule:
        header = self._header()
        proposals.check_tabs_have_no_sides(self._tables, self._job.options.sheet, self._report)
        readers = [
            TabReader(table, header, self._questions, self._job, self._report)
            for table in self._tables
        ]
        flows = [flow for reader in readers for flow in reader.read(self.column_names)]
        zone, period = readers[0].zone, self._period_of(readers)
        # A day in another zone may start on the evening before, so its middle gives its date.
        within_first_day = period.start + timedelta(hours=12 if period.minutes >= 23 * 60 else 0)
        name = f"{header.sender.id.value[:26]}-{local(within_first_day, zone):%Y%m%d}"
        if self.header:
            self.header = replace(header, id=name, interval=period)
        series = [
            flow_series
            for flow in self._combine_flows(flows, zone)
            for flow_series in flow.meaning.series(flow.periods, flow.unit)
        ]
        return replace(header, id=name, interval=period, series=with_unique_ids(series))

    def _header(self) -> Schedule:
        """Build the schedule's header from the settings, and ask for those that are missing."""
        options, setting = self._job.options, self._questions.setting
        codes = header_codes(Kind.PROGRAM, options)
        header = Schedule(
            created=self._job.context.now or UNKNOWN_TIME,
            sender=Party(Id.of(setting("sender")), codes.sender_role),
            receiver=Party(Id.of(setting("receiver")), codes.receiver_role),
            domain=Id.of(options.sheet.domain or options.domain or setting("domain")),
            type=codes.type,
            process=codes.process,
            place=self._place,
        )
        if options.sheet.sender and options.sheet.receiver:
            self.header = replace(header, id=f"{header.sender.id.value[:26]}-SHEET")
        return header

    def _period_of(self, readers: Sequence[TabReader]) -> Interval:
        """Return the period that all the tabs cover, and refuse a gap between them."""
        first, *others = sorted(readers, key=lambda reader: reader.period)
        period = first.period
        for reader in others:
            if reader.period.start > period.end:
                missing = date_in_words(local(period.end, reader.zone).date())
                hint = "Add a tab for that day, or send the days before and after it apart."
                raise self._report.stop("gap", f"no tab has {missing}", reader.place, hint)
            period = Interval(period.start, max(period.end, reader.period.end))
        if (day := self._job.context.day) and not whole_day(day, first.zone).overlaps(period):
            message = f"no row is on {date_in_words(day)}, the day that was given"
            raise self._report.stop(
                "bad-time", message, first.place, "Correct --day, or leave it out."
            )
        return period

    def _combine_flows(self, flows: Sequence[Flow], zone: str) -> list[Flow]:
        """Merge a party's buy and sell columns into one flow, and likewise a series' tabs."""
        by_tab: dict[object, list[Flow]] = defaultdict(list)
        for flow in flows:
            by_tab[flow.meaning, flow.tab].append(flow)
        groups: dict[object, list[Flow]] = defaultdict(list)
        for tab_flows in by_tab.values():
            if len({flow.direction for flow in tab_flows}) > 1 and _can_be_netted(tab_flows):
                tab_flows = [self._add_flows(tab_flows, zone)._replace(direction=None)]
            for number, flow in enumerate(tab_flows):
                groups[flow.meaning, number].append(flow)
        for group in groups.values():
            self._check_no_overlap(group)
        position_of = {id(flow.place): number for number, flow in enumerate(flows)}
        combined = [self._add_flows(group, zone) for group in groups.values()]
        combined.sort(key=lambda flow: position_of[id(flow.place)])
        return [flow._replace(meaning=flow.meaning.at(flow.place)) for flow in combined]

    def _check_no_overlap(self, flows: Sequence[Flow]) -> None:
        """Refuse tabs that overlap in one series, unless they are its purchases and its sales."""
        for number, flow in enumerate(flows):
            for other in flows[:number]:
                are_opposite = {flow.direction, other.direction} == {"purchase", "sale"}
                if _span(flow.periods).overlaps(_span(other.periods)) and not are_opposite:
                    message = (
                        f"the tabs {other.tab!r} and {flow.tab!r} have the same series and time"
                    )
                    hint = (
                        "If one is a copy, let sheet.name choose the other. If they have the "
                        'purchases and the sales, set sheet.side with column = "tab".'
                    )
                    raise self._report.stop("overlap", message, flow.place, hint)

    def _add_flows(self, flows: Sequence[Flow], zone: str) -> Flow:
        """Add up flows interval by interval. Their units and intervals must agree."""
        first, *others = flows
        if not others:
            return first
        values: dict[tuple[Interval, str], list[Decimal]] = defaultdict(list)
        for flow in flows:
            for start, end, value, status in replace(
                flow.meaning.template, periods=flow.periods
            ).points():
                values[Interval(start, end), status].append(value)
        keys = sorted(values)
        intervals_differ = any(
            earlier[0].overlaps(following[0]) for earlier, following in pairwise(keys)
        )
        if intervals_differ or any(flow.unit != first.unit for flow in others):
            message = "the parts of this series differ in their unit or their intervals"
            hint = "Give them all one unit and the same intervals."
            raise self._report.stop("mixed-series", message, others[0].place, hint)
        points = [(*span, quantities.total(values[span, status]), status) for span, status in keys]
        return first._replace(periods=from_points(points, zone, lambda _: first.place))


def _span(periods: Periods) -> Interval:
    return Interval(periods[0].start, periods[-1].interval.end)


def _can_be_netted(flows: Sequence[Flow]) -> bool:
    """Return whether a party's purchase and sale columns can be added into one flow.

    An unsigned trade has a series for each direction, and keeps both if both flow at the same time.
    """
    if flows[0].meaning.template.signed:
        return True
    columns = ([value for period in flow.periods for value in period.values] for flow in flows)
    return all(min(values) >= 0 or max(values) <= 0 for values in zip(*columns, strict=False))
