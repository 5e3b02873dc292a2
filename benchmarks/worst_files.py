"""Files that are within every limit, and cost the most for their size."""

from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from benchmarks.workloads import RECEIVER, SENDER, gln

_AMSTERDAM, _NL = ZoneInfo("Europe/Amsterdam"), "10YNL----------L"


def _tag(name, *inner, scheme=None):
    attribute = f' codingScheme="{scheme}"' if scheme else ""
    return f"<{name}{attribute}>{''.join(map(str, inner))}</{name}>"


def _interval(name, days):
    midnights = (
        datetime.combine(date(2027, 1, 1) + timedelta(n), time(), _AMSTERDAM) for n in (0, days)
    )
    start, end = (f"{each.astimezone(ZoneInfo('UTC')):%Y-%m-%dT%H:%MZ}" for each in midnights)
    return _tag(name, _tag("start", start), _tag("end", end))


def _series(number, days, step, unit, value):
    point = _tag("Point", _tag("position", 1), _tag("quantity", value))
    return _tag(
        "TimeSeries",
        _tag("mRID", f"S{number}"),
        _tag("version", 1),
        _tag("businessType", "A08"),
        _tag("product", "8716867000016" if unit == "MAW" else "8716867000030"),
        _tag("objectAggregation", "A03"),
        _tag("in_Domain.mRID", _NL, scheme="A01"),
        _tag("out_Domain.mRID", _NL, scheme="A01"),
        _tag("in_MarketParticipant.mRID", SENDER, scheme="A10"),
        _tag("out_MarketParticipant.mRID", gln(number), scheme="A10"),
        _tag("measurement_Unit.name", unit),
        _tag("curveType", "A03"),
        _tag("Period", _interval("timeInterval", days), _tag("resolution", step), point),
    )


def blocks(series, days, step="PT15M", unit="MAW", value=4, filled=None, process="A17"):
    """CIM with curve A03: one point stands for a whole series, over its first `filled` days."""
    parties = (("sender", SENDER, "A08"), ("receiver", RECEIVER, "A04"))
    inner = [
        _tag("mRID", "WORST"),
        _tag("revisionNumber", 1),
        _tag("type", "A01"),
        _tag("process.processType", process),
        _tag("process.classificationType", "A01"),
        *(
            _tag(f"{side}_MarketParticipant.mRID", party, scheme="A10")
            + _tag(f"{side}_MarketParticipant.marketRole.type", role)
            for side, party, role in parties
        ),
        _tag("createdDateTime", "2026-06-14T11:00:00Z"),
        _interval("schedule_Time_Period.timeInterval", days),
        _tag("domain.mRID", _NL, scheme="A01"),
        *(_series(number, filled or days, step, unit, value) for number in range(series)),
    ]
    namespace = "urn:iec62325.351:tc57wg16:451-2:scheduledocument:5:2"
    root = "Schedule_MarketDocument"
    return f'<{root} xmlns="{namespace}">{"".join(inner)}</{root}>'.encode()


def with_reasons(data):
    """Every point gets the longest text."""
    reason = _tag("Reason", _tag("code", "999"), _tag("text", "x" * 512))
    return data.replace(b"</Point>", f"{reason}</Point>".encode())


def every_point(series, days):
    """No block, but a point with a value of its own for each quarter-hour."""
    one = _tag("Point", _tag("position", 1), _tag("quantity", 4)).encode()
    first, *others = (
        blocks(series, days, unit="KWH").replace(b">A03</curve", b">A01</curve").split(one)
    )
    points = "".join(
        f"<Point><position>{n}</position><quantity>{n % 997}</quantity></Point>"
        for n in range(1, 96 * days + 1)
    )
    return points.encode().join([first, *others])
