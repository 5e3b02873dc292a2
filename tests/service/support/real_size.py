"""A gateway of real size, and schedules for any day."""

from datetime import date, timedelta

from benchmarks.workloads import gln
from gateway.model.times import whole_day
from tests.builders.ess import FROM_OPERATOR, ess_period, ess_schedule, ess_series
from tests.builders.times import between
from tests.service.support.harness import partner

MESSAGES = 100_000
OTHER_PARTNERS = [
    partner(f"partner-{number}", gln(9000 + number), "edine") for number in range(200)
]
AUTUMN_WEEK, SPRING_WEEK = date(2026, 10, 22), date(2026, 3, 26)  # the clock changes on day four


def document(name, first, days=1, values=(10,), version=1, rest=0, **header):
    """An XML program. Series N trades with gln(N): first `values[N]`, then `rest`."""
    start = whole_day(first, "Europe/Amsterdam").start
    end = whole_day(first + timedelta(days - 1), "Europe/Amsterdam").end
    span, quarters = between(start, end), (end - start) // timedelta(minutes=15)
    series = [
        ess_series(
            ess_period([value, *[rest] * (quarters - 1)], span),
            id=f"S{number}",
            OutParty=gln(number),
            SendersTimeSeriesVersion=version,
        )
        for number, value in enumerate(values)
    ]
    extensions = header.pop("extensions", "")
    header |= {"MessageIdentification": name, "MessageVersion": version}
    return ess_schedule(extensions, *series, span=span, **header)


def confirmation(name, confirms, first, values, days=1, **header):
    """Final, unless the header says otherwise. `confirms` may be None."""
    named = f'<gw:ConfirmedMessage v="{confirms}"/><gw:ConfirmedVersion v="1"/>'
    space = 'xmlns:gw="urn:delfor-gateway:extensions:1"'
    extensions = f"<gw:Extensions {space}>{named}</gw:Extensions>" if confirms else ""
    header = {"MessageType": "A08", **FROM_OPERATOR, **header}
    return document(name, first, days, values, extensions=extensions, **header)
