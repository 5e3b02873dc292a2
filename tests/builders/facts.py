"""A message of every kind, and one change for each field of the model.

The part of each change is taken from the table under "Comparing" in docs/mapping.md, and not from
the code. A value is fixed, or a function of a seeded `Random` and the value that it replaces.
"""

import os
from dataclasses import fields, is_dataclass, replace
from datetime import timedelta
from decimal import Decimal
from functools import cache
from random import Random
from typing import get_args, get_type_hints

from gateway import Id, Party
from gateway.model.acknowledgements import Acknowledgement, FaultyInterval, FaultySeries
from gateway.model.fields import DifferenceKind
from gateway.model.messages import Attribute, Item, Request
from gateway.model.parties import Channel, Contact
from gateway.model.schedule import Reason, Schedule
from gateway.model.syntax_reports import SyntaxFault, SyntaxVerdict
from gateway.model.times import Interval, Step
from tests.builders.acknowledgements import aperak, contrl
from tests.builders.dutch import CAPACITY, GRID, IMPORT, TRADE, dutch, dutch_points
from tests.builders.ediel import ediel, ediel_points, group
from tests.builders.ids import (
    BELGIAN_BORDER,
    DE,
    DK1,
    DK2,
    EIC,
    OTHER,
    POWER,
    THIRD,
    TRADER,
)
from tests.builders.reqdoc import reqdoc
from tests.builders.times import FIRST_HOUR, HOUR, JUNE, day, hours
from tests.support import content

MEANING, DESCRIPTION, NOT_COMPARED = DifferenceKind
_SEED = os.environ.get("EXAMPLES", "")  # another number gives other values


def _dutch(kind, head=TRADE, values=None, form="26E:{}:KWH", **header):
    return content(dutch(kind, *head, *dutch_points(values or day(4), form=form), **header))


def _ediel(sides, unit, product):
    points = ediel_points([4, 8], hours(1, 3))
    series = group(f"MEA+AAZ++{unit}", *points, location=f"S1::91+{sides}", product=product)
    return replace(content(ediel(*series)), domain=Id.of(DK1))


def _import():
    program = _dutch("program", IMPORT)
    return replace(program, series=(replace(program.series[0], out_area=Id.of(DE)),))


def _confirmation(kind, reason):
    return replace(_dutch(kind, references=["RFF+ALM:E7"]), reasons=(Reason(reason),))


def _net_production():
    """With its one side as both In and Out, as release 1.1.0 stored an Ediel series."""
    schedule = _ediel(f"{TRADER}::9:{DK1}", "MAW", f"{POWER}:::9")
    (series,) = schedule.series
    both = replace(series, business_type="A07", out_party=series.in_party, out_area=series.in_area)
    return replace(schedule, series=(both,))


def _anomaly_report():
    program = _dutch("inconsistent", references=["RFF+ALM:E7"])
    series = replace(
        program.series[0],
        id="S1",
        reasons=(Reason("A09"),),
        source_party=Id.of(TRADER),
        source_id="E7",
        source_version=1,
    )
    return replace(program, type="A16", series=(series,), reasons=(), confirms=None)


def _acknowledgement():
    spans = (FaultyInterval(Interval.parse(FIRST_HOUR), (Reason("A42", "too much"),)),)
    return replace(
        content(aperak("34")),
        reasons=(Reason("A59", "see the series"),),
        intervals=spans,
        faulty_series=(FaultySeries("S1", 1, (Reason("A20", "refused"),), spans),),
    )


def _request():
    return replace(
        content(reqdoc(JUNE)), process="A17", items=(Item(1, "S1", "9", "8716867000016", "9"),)
    )


_HOURLY = day(4, size=24)
_BUILDERS = {
    "ediel": lambda: _ediel(f"{TRADER}::9:{DK1}+{OTHER}::9:{DK1}", "MAW", f"{POWER}:::9"),
    "ediel-position": lambda: _ediel(f"{TRADER}::9:{DK1}", "Z01", "1027:::SVK"),
    "ediel-net": _net_production,
    "program": lambda: _dutch("program"),
    "import": _import,
    "update": lambda: _dutch("update"),
    "fiat": lambda: _confirmation("fiat", "A06"),
    "inconsistent": lambda: _confirmation("inconsistent", "A07"),
    "update-confirmed": lambda: _confirmation("update-confirmed", "A06"),
    "transport": lambda: _dutch("transport", GRID, _HOURLY, "26E:{}:KW"),
    "capacity": lambda: _dutch("capacity", CAPACITY, _HOURLY, "66:{}:MAW"),
    "anomaly": _anomaly_report,
    "acknowledgement": _acknowledgement,
    "contrl": lambda: content(contrl("4+29+UNZ", "UCM+1+DELFOR:D:96A:ZZ:EDIEL2+4", "UCS+3+13")),
    "request": _request,
}
KINDS = tuple(_BUILDERS)


@cache
def message_of(kind):
    return _BUILDERS[kind]()


def _text(random, old):
    return "".join(random.choices("ABCDEFGHJK0123456789", k=random.randint(3, 12)))


def _later(random, old):
    return (old or Interval.parse(JUNE).start) + timedelta(minutes=random.randint(1, 600))


def _longer(random, old):
    old = old or Interval.parse(JUNE)
    return Interval(old.start, old.end + random.randint(1, 5) * HOUR)


def _version(random, old):
    return random.randint(2, 99)


def _one_value(random, old):
    values = list(old)
    values[random.randrange(len(values))] += Decimal(4 * random.randint(1, 999))
    return tuple(values)


def _reasons(random, old):
    return (*(old or ()), Reason("A59", _text(random, None)))


_CONTACT = Contact("IC", "Desk")
_HEADER = {
    "id": (NOT_COMPARED, _text),
    "created": (NOT_COMPARED, _later),
    "test": (MEANING, True),
    **{
        f"{party}.{field}": change
        for party in ("sender", "receiver")
        for field, change in {
            "id": (MEANING, Id.of(THIRD)),
            "role": (DESCRIPTION, "A01"),
            "city": (DESCRIPTION, _text),
            "country": (DESCRIPTION, "FI"),
            "contacts": (DESCRIPTION, (_CONTACT,)),
        }.items()
    },
}
_CARE_OF = dict.fromkeys(("care_of_1", "care_of_2"), (DESCRIPTION, Party(Id.of(THIRD))))
_SERIES = {
    "id": (DESCRIPTION, _text),  # but in Ediel it is the serial id
    "business_type": (MEANING, "A11"),
    "unit": (MEANING, "GWH"),
    "version": (DESCRIPTION, _version),
    "product": (MEANING, "8716867000023"),
    "aggregation": (DESCRIPTION, "A04"),
    "in_area": (MEANING, Id.of(DK2)),
    "out_area": (MEANING, Id.of(DK2)),
    "in_party": (MEANING, Id.of(THIRD)),
    "out_party": (MEANING, Id.of(THIRD)),
    "metering_point": (MEANING, Id.of(BELGIAN_BORDER)),
    "contract_type": (MEANING, "A05"),
    "contract": (MEANING, _text),
    "connecting_line": (MEANING, Id.of(EIC)),
    "instant": (MEANING, True),
    "reasons": (DESCRIPTION, _reasons),
    "imposed": (MEANING, True),
    "source_party": (MEANING, Id.of(THIRD)),
    "source_id": (MEANING, _text),
    "source_version": (MEANING, _version),
    "currency": (MEANING, "EUR"),
    "written_unit": (DESCRIPTION, "Z01"),
    "written_side": (DESCRIPTION, 2),
    "national_product": (MEANING, "1028"),
    "product_agency": (DESCRIPTION, "EKS"),
    "serial_id": (DESCRIPTION, _text),  # as for the id
    "serial_agency": (DESCRIPTION, "SVK"),
    "origin": (DESCRIPTION, "FI"),
    "provider": (MEANING, lambda random, old: replace(old, id=Id.of(THIRD))),
    "update": (MEANING, _text),
    "group": (DESCRIPTION, 2),
    "line": (DESCRIPTION, 7),
    "periods.start": (MEANING, lambda random, old: old + HOUR),
    "periods.step": (MEANING, Step.parse("PT5M", "UTC")),
    "periods.values": (MEANING, _one_value),
    "periods.statuses": (MEANING, "reached"),  # of every point
    "periods.reasons": (DESCRIPTION, (Reason("A43"),)),  # of every point
}
_FAULTY_INTERVAL = {"interval": (MEANING, _longer), "reasons": (DESCRIPTION, _reasons)}


def _under(prefix, changes):
    return {f"{prefix}.{path}": change for path, change in changes.items()}


CHANGES = {
    Schedule: {
        **_HEADER,
        **_CARE_OF,
        **_under("series", _SERIES),
        "interval": (MEANING, _longer),
        "version": (DESCRIPTION, _version),
        "type": (MEANING, "A23"),  # which makes it another kind of document
        "process": (DESCRIPTION, "A01"),
        "classification": (DESCRIPTION, "A02"),
        "domain": (MEANING, Id.of(DK2)),
        "subject": (MEANING, Id.of(THIRD)),
        "subject_role": (DESCRIPTION, "A01"),
        "matching": (MEANING, Interval.parse(hours(12, 24))),
        "reasons": (DESCRIPTION, _reasons),
        "confirms": (MEANING, _text),
        "confirms_version": (MEANING, _version),
        "related": (DESCRIPTION, _text),
        "related_version": (DESCRIPTION, _version),
        "function": (DESCRIPTION, "replacement"),
        "acknowledge": (DESCRIPTION, False),
        "utc_offset": (DESCRIPTION, 0),
        **dict.fromkeys(
            ("replaces", "agreement", "request", "authorisation", "bid", "reverse_route", "route"),
            (DESCRIPTION, _text),
        ),
    },
    Acknowledgement: {
        **_HEADER,
        **_under("intervals", _FAULTY_INTERVAL),
        **_under("faulty_series.intervals", _FAULTY_INTERVAL),
        "verdict": (MEANING, "rejected"),
        "reserved": (MEANING, True),
        "answers": (MEANING, _text),
        "answers_version": (MEANING, _version),
        "answers_type": (DESCRIPTION, "A01"),
        "answers_process": (DESCRIPTION, "A01"),
        "answers_title": (DESCRIPTION, _text),
        "answers_created": (DESCRIPTION, _later),
        "arrived": (DESCRIPTION, _later),
        "reasons": (DESCRIPTION, _reasons),
        "faulty_series.id": (MEANING, _text),
        "faulty_series.version": (DESCRIPTION, _version),
        "faulty_series.reasons": (DESCRIPTION, _reasons),
        "syntax.tag": (MEANING, "UCF"),
        "syntax.reference": (MEANING, _text),
        "syntax.names": (DESCRIPTION, ((THIRD, "14"), (OTHER, "14"))),
        "syntax.action": (MEANING, "6"),
        "syntax.error": (DESCRIPTION, "28"),
        "syntax.service_segment": (DESCRIPTION, "UNB"),
        "syntax.faults": (DESCRIPTION, (SyntaxFault("13", 3),)),
        "syntax.parts": (
            MEANING,
            (SyntaxVerdict("UCM", "9", (("DELFOR", "D", "96A", "ZZ"),), "4"),),
        ),
    },
    Request: {
        **_HEADER,
        **_CARE_OF,
        "sender.contacts": (DESCRIPTION, (replace(_CONTACT, channels=(Channel("TE", "12345"),)),)),
        "document": (MEANING, "7"),
        "interval": (MEANING, _longer),
        "type": (DESCRIPTION, "A60"),
        "process": (DESCRIPTION, "A01"),
        "subject": (MEANING, Id.of(THIRD)),
        "subject_role": (DESCRIPTION, "A01"),
        "attributes": (MEANING, (Attribute("domain.mRID", Id.of(DK2)),)),
        "acknowledge": (DESCRIPTION, False),
        "utc_offset": (DESCRIPTION, 0),
        "items.line": (DESCRIPTION, 7),
        "items.id": (MEANING, _text),
        "items.agency": (DESCRIPTION, "SVK"),
        "items.product": (MEANING, "8716867000030"),
        "items.product_agency": (DESCRIPTION, "SVK"),
        "items.interval": (MEANING, Interval.parse(FIRST_HOUR)),
    },
}


# The kinds of message that can have a field. Any kind can have the others.
_CONFIRMATIONS = ("fiat", "inconsistent", "update-confirmed")
_ONLY_IN = {
    "confirms_version": _CONFIRMATIONS,
    "reasons": (*_CONFIRMATIONS, "acknowledgement"),
    "series.imposed": _CONFIRMATIONS,
    "series.origin": ("import",),
    "series.provider": ("capacity",),
    "series.product_agency": ("ediel-position",),
    "series.written_unit": ("ediel",),
    "series.written_side": ("ediel-net",),
    "series.group": ("ediel",),  # it only says which Dutch lines share a NAD
}
_IN_A_CONTRL = ("id", "created", "test", "sender.id", "receiver.id", "syntax")


@cache
def changes_of(kind):
    """(path, part, the message with that change) for each fact that the kind can have."""
    message, changes = message_of(kind), []
    for path, (part, value) in CHANGES[type(message)].items():
        can_have = kind in _ONLY_IN.get(path, KINDS)
        if can_have and (kind != "contrl" or path.startswith(_IN_A_CONTRL)):
            other = _changed(message, path, value, Random(f"{_SEED} {kind} {path}"))
            if other and other != message:
                changes.append((path, part, other))
    return changes


def paths_of(record, known, prefix=""):
    """Every field of a class. A field with no path in `known` is opened if it holds records."""
    for field in fields(record):
        path = prefix + field.name
        hint = get_type_hints(record)[field.name]
        inner = [each for each in (hint, *get_args(hint)) if is_dataclass(each)]
        if field.compare and inner and path not in known:
            yield from paths_of(inner[0], known, f"{path}.")
        elif field.compare:
            yield path


def value_at(record, path):
    """Where a field holds several records, the path goes through the first."""
    for name in path.split("."):
        if type(record) is tuple:
            record = record[0] if record else None
        record = getattr(record, name, None)
    return record


def _changed(record, path, value, random):
    """None if the message has no record to change."""
    if type(record) is tuple:
        first = _changed(record[0], path, value, random) if record else None
        return first and (first, *record[1:])
    if record is None:
        return None
    name, _, rest = path.partition(".")
    old = getattr(record, name)
    if rest:
        inner = _changed(old, rest, value, random)
        return inner and replace(record, **{name: inner})
    if hasattr(record, "values") and name in ("statuses", "reasons"):
        return replace(record, **{name: (value,) * len(record.values)})
    return replace(record, **{name: value(random, old) if callable(value) else value})
