"""Updates, and a partner that sends them in XML."""

from tests.builders.ess import ess_period, ess_schedule, ess_series
from tests.builders.times import day, june
from tests.service.support.harness import operator, trader

FROM_XML = trader(format="energinet-v2"), operator(format="edine")


def update(first, second):
    span = june(15, 16)
    series = ess_series(ess_period(day(first) + day(second), span))
    return ess_schedule(series, span=span, MessageIdentification="U", ProcessType="A02")
