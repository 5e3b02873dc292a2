"""One small schedule in each syntax, for the tests of reading: VALUES, hourly from START.

The XML is text with no declaration, so that a test can choose how it becomes bytes.
"""

from itertools import chain

from tests.builders.cim import cim_period, cim_schedule, cim_series
from tests.builders.dutch import TRADE, dutch_message
from tests.builders.ediel import ediel_message, ediel_point, group
from tests.builders.edifact import interchange
from tests.builders.ess import ess_period, ess_schedule, ess_series
from tests.builders.ids import DK1, OPERATOR, TRADER
from tests.builders.times import HOUR, START, between, grid

VALUES = ("10.250", "-3.5", "0")
DECLARATION = '<?xml version="1.0" encoding="UTF-8"?>\n'
_LAST_POINT_ENDS = START + len(VALUES) * HOUR
_SCHEDULE_ENDS = START + 96 * HOUR


def small_ediel(rows=None, *, id="P1", name="Desk", reference="1", series=1, end=_SCHEDULE_ENDS):
    """From UNH to UNT. `rows` has the segments of each point, and `name` is a contact's."""
    if rows is None:
        rows = [ediel_point(*point) for point in grid(VALUES)]
    groups = []
    for number in range(1, series + 1):
        groups += group("MEA+AAZ++MAW", *chain(*rows), location=f"S{number}::9")
    return ediel_message(
        *groups,
        span=between(START, end),
        bgm=f"BGM+241+{id}+9+AB",
        parties=[f"NAD+FR+{TRADER}::9", f"CTA+MS+:{name}", f"NAD+DO+{OPERATOR}::9"],
        reference=reference,
    )


SMALL_PLAN = interchange(small_ediel())


def small_dutch(rows):
    """The segments of an E-program of one trade, for the day from START."""
    span = between(START, START + 24 * HOUR)
    return dutch_message(
        "program", *TRADE, *chain(*rows), span=span, number="P1", created=START - 24 * HOUR
    )


def small_cim_series(
    pairs, *, id="S1", step="PT60M", start=START, end=_LAST_POINT_ENDS, curve=None
):
    """Each pair is a position and a value."""
    period = cim_period(dict(pairs), between(start, end), step)
    return cim_series(period, id=id, seller=None, curve=curve)


def small_cim(*series, id="P1", start=START, end=None):
    end = end or (_SCHEDULE_ENDS if series else _LAST_POINT_ENDS)
    series = series or [small_cim_series(enumerate(VALUES, 1))]
    return cim_schedule(*series, id=id, span=between(start, end), domain=DK1).decode()


def small_ess(pairs=None, *, id="P1", end=_LAST_POINT_ENDS):
    values = VALUES if pairs is None else dict(pairs)
    series = ess_series(
        ess_period(values, between(START, end), "PT60M"),
        unit="MAW",
        BusinessType="A07",
        ObjectAggregation="A01",
        **dict.fromkeys(["InArea", "OutArea", "InParty", "OutParty"]),
    )
    span = between(START, end)
    return ess_schedule(
        series, span=span, version="v1", MessageIdentification=id, Domain=None
    ).decode()


def soap(*documents, namespace="http://schemas.xmlsoap.org/soap/envelope/"):
    body = f"<s:Body>{''.join(documents)}</s:Body>"
    return f'<s:Envelope xmlns:s="{namespace}"><s:Header/>{body}</s:Envelope>'


def large(text):
    """The same XML at over a megabyte, where a parser may take another route."""
    before, mark, after = text.rpartition("</")
    return f"{before}<!--{'.' * 1_100_000}-->{mark}{after}"
