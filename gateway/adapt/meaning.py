"""Refuses an output that its reader would take for something else.

Some facts say what a document or a series is: capacity without its kind reads as a nomination, and
an import without its border as a trade at home. A receiver that knows better can tolerate the loss.
"""

from collections.abc import Iterator

from gateway.model import wanted
from gateway.model.facts import name_of
from gateway.model.findings import Report
from gateway.model.ids import is_synthetic
from gateway.model.kinds import Kind
from gateway.model.schedule import Family, Schedule, Series, status_twins

_TITLES = {Kind.CAPACITY: "capacity", Kind.TRANSPORT_FORECAST: "a transport forecast"}


def check(schedule: Schedule, target: str, says: frozenset[str], report: Report) -> None:
    """`says` has the fields that a reader of the target learns."""
    if "kind" not in says and not schedule.passes_for_a_nomination:
        what = _TITLES.get(schedule.kind, "a confirmation that is no plain acceptance")
        message = f"{target} cannot say that this is {what}, so it would read as a nomination"
        report.ask("meaning-lost", message, schedule.place, "Choose edine or an XML format.")
    if "type" not in says and (subject := schedule.other_subject):
        message = f"{target} cannot say that this is {subject}, so it would read as a nomination"
        report.ask("meaning-lost", message, schedule.place, "Choose an XML format.")
    for series in schedule.series:
        for text, hint, setting in _losses_of(series, says):
            message = f"{target} cannot say {text}"
            report.ask(
                "meaning-lost", message, series.place, hint, series=series.id, wanted=setting
            )
    if "series.periods.statuses" not in says:
        for series, other in status_twins(schedule.series, by_id="series.id" in says):
            message = (
                f"{series.label} and {other.label} differ only in status, which {target} cannot say"
            )
            hint = "Choose ediel, or energinet-v2 with its extensions."
            report.ask("meaning-lost", message, other.place, hint, series=other.id)


def _losses_of(
    series: Series, says: frozenset[str]
) -> Iterator[tuple[str, str, wanted.Wanted | None]]:
    sides = {"in_party": series.in_party, "out_party": series.out_party}
    if series.names_foreign_area and "series.metering_point" not in says:
        sides |= {"in_area": series.in_area, "out_area": series.out_area}
    for field, name in sides.items():
        if name and f"series.{field}" not in says:
            hint = "Give it an element in the format's table."
            yield f"{name_of(f'series.{field}')} of {series.label}, {name}", hint, None
    border = series.metering_point
    loses_border = border and series.family == Family.BORDER and "series.metering_point" not in says
    if loses_border and not series.names_foreign_area:
        yield (
            f"that {series.label} crosses the border at {border}, and it has no foreign area",
            f'Give the [[border]] with id = "{border}" its area.',
            wanted.area_behind(str(border)),
        )
    if series.contract and "series.contract" not in says and is_synthetic(series.id):
        keys = {
            "id": "...",
            "contract": series.contract,
            "business_type": series.business_type,
            "in_party": series.in_party,
            "out_party": series.out_party,
        }
        if series.in_party == series.out_party:  # then only the areas tell its direction
            keys |= {"in_area": series.in_area, "out_area": series.out_area}
        given = {key: str(value) for key, value in keys.items() if value}
        question = f"Under which id does the receiver know {series.label}?"
        setting = ", ".join(f'{key} = "{value}"' for key, value in keys.items() if value)
        yield (
            f"the contract of {series.label}, and the series has no id that its receiver knows",
            f"Agree on one, and add a [[series]] with {setting}.",
            wanted.Wanted("series", {**given, "id": wanted.Blank(question, series.contract)}),
        )
