"""A system operator that knows only the files that it is delivered. Nothing here is the gateway's.

It applies each file that it accepts by the rules of that file's format:

- A Dutch program replaces its whole day.
- An XML document stands by its id, and its next version replaces it.
- An Ediel value replaces the last one for its serial id and time.
- An update is added, until a program gives its series another value.

A series that comes in another format than before replaces what it held of that series.
"""

import re
from collections import Counter
from dataclasses import dataclass, field
from fractions import Fraction

from lxml import etree

from tests.builders.ids import EIC, OTHER, TRADER
from tests.builders.outputs import delfor_lines, segments, values_of, xml_lines
from tests.builders.times import JUNE_DAY, QUARTER, ends, utc
from tests.builders.traffic import acknowledgement_of, aperak_of

DAY, DOCUMENT, SERIES, UPDATE = "whole day", "document", "series", "update"
_MEGAWATTS = {"MAW": 1, "Z01": 1, "KWT": Fraction(1, 1000)}
_MEGAWATT_HOURS = {"MWH": 1, "KWH": Fraction(1, 1000)}


def quarters(start, end):
    """Return their numbers, counted from the start of the June day."""
    return range((start - JUNE_DAY.start(0)) // QUARTER, (end - JUNE_DAY.start(0)) // QUARTER)


def company(party):
    return OTHER if party == EIC else party


@dataclass
class File:
    kind: str
    name: str
    version: int
    period: range
    values: dict = field(default_factory=dict)  # MW bought, by series id, counterparty and quarter
    series_versions: dict = field(default_factory=dict)
    verdict: str | None = None
    rejected: set = field(default_factory=set)  # series ids and quarters

    def add(self, series, counterparty, sign, unit, points):
        for start, end, value in points:
            own = quarters(start, end)
            factor = _MEGAWATTS.get(unit) or _MEGAWATT_HOURS[unit] * Fraction(4, len(own))
            for quarter in own:
                assert (series, company(counterparty), quarter) not in self.values, "it is twice"
                self.values[series, company(counterparty), quarter] = (
                    sign * Fraction(value) * factor
                )


def read(data):
    return _read_xml(data) if data.startswith(b"<") else _read_delfor(data)


def _read_xml(data):
    name, version, process, span = values_of(
        data, "MessageIdentification", "MessageVersion", "ProcessType", "ScheduleTimeInterval"
    )
    file = File(UPDATE if process == "A02" else DOCUMENT, name, int(version), quarters(*ends(span)))
    all_series = etree.fromstring(data).iter("{*}ScheduleTimeSeries")
    for element, points in zip(all_series, xml_lines(data), strict=True):
        own = {etree.QName(child).localname: child.get("v") for child in element}
        sign = 1 if own["InParty"] == TRADER else -1
        series = own["SendersTimeSeriesIdentification"]
        file.add(
            series, own["OutParty" if sign > 0 else "InParty"], sign, own["MeasurementUnit"], points
        )
        file.series_versions[series] = int(own["SendersTimeSeriesVersion"])
    return file


def _read_delfor(data):
    text, lines = "'".join(segments(data)), delfor_lines(data)
    document, name = re.search(r"BGM\+(\w+)[^+]*\+([^+]*)", text).groups()
    period = quarters(min(line[0][0] for line in lines), max(line[-1][1] for line in lines))
    if "EDINE1" in text:
        file = File(UPDATE if document == "E17" else DAY, name, 1, period)
        for party, points in zip(re.findall(r"NAD\+PRC\+(\w+)[^']*'LIN", text), lines, strict=True):
            file.add(party, party, 1, "KWH", points)
        return file
    file = File(SERIES, name, 1, period)
    for group, points in zip(text.split("'LOC+90+")[1:], lines, strict=True):
        serial, first, second = (part.split(":")[0] for part in group.split("'")[0].split("+"))
        unit = re.search(r"MEA\+AAZ\+\+(\w+)", group)
        sign = 1 if first == TRADER else -1
        file.add(serial, second if sign > 0 else first, sign, unit[1] if unit else "Z01", points)
    return file


class SystemOperator:
    def __init__(self):
        self.files = []  # in the order of arrival

    def receive(self, data):
        file = read(data)
        names = [(other.name, other.version, other.kind == DOCUMENT) for other in self.files]
        assert (file.name, file.version, file.kind == DOCUMENT) not in names, "a name came twice"
        file.is_xml = data.startswith(b"<")
        self.files.append(file)
        return file

    def answer(self, file, accepts=True, series=None, quarter=None):
        """Return the acknowledgement. With `series` it rejects only that, or one quarter of it."""
        file.verdict = "accepted" if accepts else "rejected"
        if not file.is_xml:
            return aperak_of(file.name, 29 if accepts else 27)
        if not series:
            return acknowledgement_of(file.name, file.version, "A01" if accepts else "A02")
        file.rejected = {(series, each) for each in (file.period if quarter is None else [quarter])}
        data = acknowledgement_of(file.name, file.version, "A03", rejected=series)
        if quarter is None:
            return data
        span = f"{utc(JUNE_DAY.start(quarter))}/{utc(JUNE_DAY.start(quarter + 1))}"
        fault = f'<TimeIntervalError><QuantityTimeInterval v="{span}"/>'
        fault += '<Reason><ReasonCode v="A42"/></Reason></TimeIntervalError></TimeSeriesRejection>'
        return data.replace(b'"A20"', b'"A21"').replace(b"</TimeSeriesRejection>", fault.encode())

    def unanswered(self):
        return [file for file in self.files if not file.verdict]

    def position(self):
        """Return the MW bought, by counterparty and quarter-hour, without the zeros."""
        held = {}  # by kind, document, series id, counterparty and quarter
        for file in self.files:
            if file.verdict == "accepted":
                held = _applied(file, held)
        totals = Counter()
        for (*_, counterparty, quarter), value in held.items():
            totals[counterparty, quarter] += value
        return {key: value for key, value in totals.items() if value}


def _applied(file, held):
    new = {}
    for (series, counterparty, quarter), value in file.values.items():
        if (series, quarter) not in file.rejected:
            new[file.kind, file.name, series, counterparty, quarter] = value
    given = {(counterparty, quarter) for *_, counterparty, quarter in new}
    serial_ids = {(series, quarter) for _, _, series, _, quarter in new}

    def is_replaced(kind, name, series, counterparty, quarter):
        if file.kind == UPDATE:
            return False
        if file.kind == DAY:
            return quarter in file.period
        if kind == file.kind == DOCUMENT:
            return name == file.name and (series, quarter) not in file.rejected
        if kind == file.kind == SERIES:
            return (series, quarter) in serial_ids
        return (counterparty, quarter) in given

    return {key: value for key, value in held.items() if not is_replaced(*key)} | new
