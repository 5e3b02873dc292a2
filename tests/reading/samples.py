"""Small messages with known values, and a plain view of what was read from them."""

from datetime import UTC, datetime, timedelta

import gateway
from tests.support import OPERATOR, OTHER, TRADER, interchange, message

START = datetime(2026, 1, 19, 23, tzinfo=UTC)  # midnight at UTC+1
HOUR, QUARTER = timedelta(hours=1), timedelta(minutes=15)
CIM = "urn:iec62325.351:tc57wg16:451-2:scheduledocument:5:2"
ESS = "http://www.energinet.dk/schemas/BalResp/XML/MarketScheduleDocument/v1"
DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
VALUES = ("10.250", "-3.5", "0")


def stamp(moment):
    return f"{moment + HOUR:%Y%m%d%H%M}"


def utc(moment):
    return f"{moment:%Y-%m-%dT%H:%MZ}"


def grid(values, step=HOUR, start=START):
    return [(start + n * step, start + (n + 1) * step, str(value)) for n, value in enumerate(values)]


def points(schedule, series=0):
    """(start, end, value), with the value as text so that its decimals count."""
    return [(start, end, str(value)) for start, end, value, _ in schedule.series[series].points()]


def read(data, **options):
    return gateway.read(data, options=gateway.Options(**options))


def findings(data, **options):
    return gateway.validate(data, options=gateway.Options(**options))


def errors(data, **options):
    return [found for found in findings(data, **options) if found.severity == "error"]


def ediel_point(start, end, value):
    return [f"QTY+135:{value}", f"DTM+324:{stamp(start)}{stamp(end)}:Z13"]


def edine_point(start, end, value):
    return [f"QTY+26E:{value}:KWH", f"DTM+163:{stamp(start)}:203", f"DTM+164:{stamp(end)}:203"]


def _times(end):
    return ["DTM+137:202601191000:203", f"DTM+163:{stamp(START)}:203", f"DTM+164:{stamp(end)}:203"]


def ediel(rows=None, *, id="P1", name="Desk", reference="1", series=1, end=START + 96 * HOUR):
    """The segments of a Nordic message. `rows` has the segments of each point."""
    rows = [ediel_point(*point) for point in grid(VALUES)] if rows is None else rows
    line = ["LIN+++8716867000016:::9", "MEA+AAZ++MAW", *(segment for row in rows for segment in row)]
    return message(
        *("DELFOR:D:96A:ZZ:EDIEL2", f"BGM+241+{id}+9+AB", *_times(end), "DTM+ZZZ:1:805"),
        *(f"NAD+FR+{TRADER}::9", f"CTA+MS+:{name}", f"NAD+DO+{OPERATOR}::9", "UNS+D"),
        *(segment for n in range(series) for segment in ("NAD+XX", f"LOC+90+S{n + 1}::9", *line)),
        *("UNS+S", "CNT"),
        reference=reference,
    )


def edine(rows):
    """The segments of a Dutch E-program for the day from START."""
    return message(
        *("DELFOR:D:96A:ZZ:EDINE1", "BGM+241+P1+5+AB", *_times(START + 24 * HOUR), "DTM+735:1:805"),
        *(f"NAD+PRC+{TRADER}::9", f"NAD+SO+{OPERATOR}::9", "UNS+D", f"NAD+PRC+{OTHER}::9", "LIN+1"),
        *(segment for row in rows for segment in row),
        *("UNS+S", "CNT"),
    )


PLAN = interchange(ediel())


def changed(data, old, new):
    assert old in data
    return data.replace(old, new)


def cim_series(pairs, *, id="S1", step="PT60M", start=START, end=START + 3 * HOUR, curve=None):
    cells = "".join(f"<Point><position>{n}</position><quantity>{value}</quantity></Point>\n" for n, value in pairs)
    return f"""<TimeSeries><mRID>{id}</mRID><version>1</version><businessType>A07</businessType>
<product>8716867000016</product><objectAggregation>A01</objectAggregation>
<measurement_Unit.name>MAW</measurement_Unit.name>{f"<curveType>{curve}</curveType>" if curve else ""}
<Period><timeInterval><start>{utc(start)}</start><end>{utc(end)}</end></timeInterval><resolution>{step}</resolution>
{cells}</Period></TimeSeries>
"""


def cim(*series, id="P1", start=START, end=START + 96 * HOUR):
    """As text, with no declaration."""
    return f"""<Schedule_MarketDocument xmlns="{CIM}">
<mRID>{id}</mRID><revisionNumber>1</revisionNumber><type>A01</type>
<process.processType>A17</process.processType><process.classificationType>A01</process.classificationType>
<sender_MarketParticipant.mRID codingScheme="A10">{TRADER}</sender_MarketParticipant.mRID>
<sender_MarketParticipant.marketRole.type>A08</sender_MarketParticipant.marketRole.type>
<receiver_MarketParticipant.mRID codingScheme="A10">{OPERATOR}</receiver_MarketParticipant.mRID>
<receiver_MarketParticipant.marketRole.type>A04</receiver_MarketParticipant.marketRole.type>
<createdDateTime>2026-01-19T09:00:00Z</createdDateTime>
<schedule_Time_Period.timeInterval><start>{utc(start)}</start><end>{utc(end)}</end></schedule_Time_Period.timeInterval>
<domain.mRID codingScheme="A01">10YDK-1--------W</domain.mRID>
{"".join(series or [cim_series(enumerate(VALUES, 1))])}</Schedule_MarketDocument>"""


def ess(pairs=None, *, id="P1", end=START + 3 * HOUR):
    """The same schedule as `cim` gives, with its values in attributes."""
    pairs = enumerate(VALUES, 1) if pairs is None else pairs
    cells = "".join(f'<Interval><Pos v="{n}"/><Qty v="{value}"/></Interval>\n' for n, value in pairs)
    return f"""<MarketScheduleDocument xmlns="{ESS}">
<MessageIdentification v="{id}"/><MessageVersion v="1"/><MessageType v="A01"/><ProcessType v="A17"/>
<ScheduleClassificationType v="A01"/>
<SenderIdentification v="{TRADER}" codingScheme="A10"/><SenderRole v="A08"/>
<ReceiverIdentification v="{OPERATOR}" codingScheme="A10"/><ReceiverRole v="A04"/>
<MessageDateTime v="2026-01-19T09:00:00Z"/><ScheduleTimeInterval v="{utc(START)}/{utc(START + 96 * HOUR)}"/>
<ScheduleTimeSeries><SendersTimeSeriesIdentification v="S1"/><SendersTimeSeriesVersion v="1"/>
<BusinessType v="A07"/><Product v="8716867000016"/><ObjectAggregation v="A01"/><MeasurementUnit v="MAW"/>
<Period><TimeInterval v="{utc(START)}/{utc(end)}"/><Resolution v="PT60M"/>
{cells}</Period></ScheduleTimeSeries></MarketScheduleDocument>"""


def soap(*documents, namespace="http://schemas.xmlsoap.org/soap/envelope/"):
    return f'<s:Envelope xmlns:s="{namespace}"><s:Header/><s:Body>{"".join(documents)}</s:Body></s:Envelope>'


def large(text):
    """Over a megabyte, where a parser may take another route."""
    before, tag, after = text.rpartition("</")
    return f"{before}<!--{'.' * 1_100_000}-->{tag}{after}"
