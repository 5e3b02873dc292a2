"""The Nordic DELFOR (EDIEL2)."""

from tests.builders.edifact import detail_section, header_times, interchange, message
from tests.builders.ids import OPERATOR, OTHER, POWER, TRADER, product_of
from tests.builders.times import CREATED, JUNE, filling, hours, stamp

TWO_SIDES = f"S1::91+{TRADER}::9+{OTHER}::9"  # LOC+90 of a purchase


def ediel_point(start, end, value, status="135", offset=1):
    return [f"QTY+{status}:{value}", f"DTM+324:{stamp(start, offset)}{stamp(end, offset)}:Z13"]


def ediel_points(values, span=None, status="135", offset=1):
    """Hourly from the start of the June day, unless a span is given."""
    points = filling(values, span or hours(0, len(values)))
    return [segment for point in points for segment in ediel_point(*point, status, offset)]


def group(*details, location=TWO_SIDES, product=f"{POWER}:::9"):
    """One series. `details` is its unit, its currency and its points."""
    return ["NAD+XX", f"LOC+90+{location}", f"LIN+++{product}", *details]


def ediel_message(
    *groups,
    span=JUNE,
    offset=1,
    bgm="BGM+241+M1+9+AB",
    references=(),
    parties=(f"NAD+FR+{TRADER}::9", f"NAD+DO+{OPERATOR}::9"),
    created=CREATED,
    reference="1",
):
    """The segments from UNH to UNT."""
    return message(
        "DELFOR:D:96A:ZZ:EDIEL2",
        bgm,
        *header_times(created, span, offset),
        f"DTM+ZZZ:{offset}:805",
        *references,
        *parties,
        *detail_section(groups),
        reference=reference,
    )


def ediel(*groups, tail="", **header):
    """An interchange of one `ediel_message`."""
    return interchange(ediel_message(*groups, **header), tail=tail)


def plan(*values, unit="MAW", **header):
    """An Ediel DELFOR of one hourly series."""
    series = group(f"MEA+AAZ++{unit}", *ediel_points(values), product=f"{product_of(unit)}:::9")
    return ediel(*series, **header)
