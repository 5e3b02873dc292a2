"""Messages for a running gateway, which remembers ids and references.

A `new_` message takes its own id first, and an `_of` message the id that it acknowledges. In
EDIFACT, both get a UNB reference that no other has had.
"""

import re
from datetime import datetime
from itertools import count

from tests.builders.acknowledgements import aperak, contrl
from tests.builders.dutch import dutch, dutch_points, trade_line
from tests.builders.ediel import ediel, ediel_message, ediel_points, group
from tests.builders.edifact import edit, interchange
from tests.builders.ess import (
    FROM_OPERATOR,
    ess_acknowledgement,
    ess_period,
    ess_schedule,
    ess_series,
)
from tests.builders.files import case
from tests.builders.ids import DK1, OPERATOR, OTHER, THIRD, TRADER
from tests.builders.reqdoc import reqdoc
from tests.builders.times import HOUR, JUNE, START, between, day, june

_references = count(5001)


def with_reference(data, reference=None):
    """The same interchange under another reference, by default a new one."""
    reference = b"%d" % (reference or next(_references))
    return re.sub(rb"(UNB\+(?:[^+]*\+){4}|UNZ\+\d+\+)\w+", lambda old: old[1] + reference, data)


def new_program(name, first=1, second=None, *, kind="program", span=JUNE, made="1100", **header):
    """A Dutch trade with OTHER, and perhaps one with THIRD, each of one value and then zeros."""
    lines = []
    for party, value in ((OTHER, first), (THIRD, second)):
        if value is not None:
            lines += [*trade_line(party), *dutch_points(day(value), span)]
    created = datetime.fromisoformat(f"20260110T{made}Z") - 2 * HOUR  # `made` is at UTC+2
    return with_reference(dutch(kind, *lines, number=name, span=span, created=created, **header))


def new_plan(name, value=1, function=9, replaces=None, serial="S1", span=JUNE):
    """An Ediel DELFOR of one series."""
    series = group("MEA+AAZ++MAW", *ediel_points([value] * 24, span), location=f"{serial}::91")
    references = [f"RFF+ACW:{replaces}"] if replaces else []
    bgm = f"BGM+241+{name}+{function}+AB"
    return with_reference(ediel(*series, span=span, bgm=bgm, references=references))


def new_document(name, version=1, value=1, days=(15, 15), **changes):
    """An XML program of one trade, from the first to the last of these days in June."""
    first, last = days
    span = june(first, last)
    period = ess_period(day(value) * (last - first + 1), span)
    series = ess_series(period, SendersTimeSeriesVersion=version)
    return ess_schedule(
        series, span=span, MessageIdentification=name, MessageVersion=version, **changes
    )


def new_confirmation(name, confirms, version, value):
    """The operator's final confirmation, in XML."""
    named = f'<gw:ConfirmedMessage v="{confirms}"/><gw:ConfirmedVersion v="{version}"/>'
    extensions = (
        f'<gw:Extensions xmlns:gw="urn:delfor-gateway:extensions:1">{named}</gw:Extensions>'
    )
    series = ess_series(ess_period(day(value)))
    return ess_schedule(
        extensions, series, MessageIdentification=name, MessageType="A08", **FROM_OPERATOR
    )


def new_reqdoc(name, *spans, sender=TRADER, receiver=OPERATOR, **details):
    return with_reference(reqdoc(*spans, number=name, sender=sender, receiver=receiver, **details))


def acknowledgement_of(name, version=1, code="A01", rejected=None, sender=OPERATOR, text=None):
    """In XML, to the trader, under an id of its own. `rejected` is a series' id."""
    return ess_acknowledgement(
        code,
        text,
        rejected,
        MessageIdentification=f"ACK{next(_references)}",
        SenderIdentification=sender,
        ReceivingMessageIdentification=name,
        ReceivingMessageVersion=version,
    )


def aperak_of(name, function=29, **parties):
    errors = ["ERC+42::260", "FTX+AAO+++Too high"] if function == 27 else []
    return with_reference(aperak(function, *errors, acknowledges=name, **parties))


def contrl_of(reference, action):
    return with_reference(contrl(action, acknowledges=reference))


def hour_plan(
    name="PLAN-1", value=12, function=9, total=None, series="WIND", day=26, receiver=OPERATOR
):
    """The first hour of a day in January, in Ediel. The same arguments give the same bytes.

    `total` stands in CNT in place of the right one.
    """
    start = START.replace(day=day - 1)
    span = between(start, start + HOUR)
    location = f"{series}::9+{TRADER}::9:{DK1}+{OTHER}::9:{DK1}"
    inner = ediel_message(
        *group("MEA+AAZ++MAW", *ediel_points([value], span), location=location),
        span=span,
        bgm=f"BGM+241+{name}+{function}+AB",
        parties=[f"NAD+FR+{TRADER}::9", f"NAD+DO+{receiver}::9"],
    )
    data = interchange(inner, receiver=receiver, reference=re.sub(r"\W", "", name)[:14])
    if total is None:
        return data
    return edit(data, f"CNT+1:{value}", f"CNT+1:{total}")


def long_program(number=0):
    """An E-program of 28 kB from the trader. Each number has its own id, reference and day."""
    data = case("e-program.edi").replace(b"+2001'", b"+%d'" % (2001 + number))
    data = data.replace(b"E26061400011", b"E%d" % number)
    return data.replace(b":202606", b":%d06" % (2026 + number))
