"""A schedule's values as rows: for a list of records, a DataFrame, and a notebook."""

from datetime import datetime
from decimal import Decimal
from html import escape
from typing import TYPE_CHECKING, Any, TypedDict

from gateway.model import quantities
from gateway.model.times import utc_text

if TYPE_CHECKING:
    from gateway.model.schedule import Schedule

_ROWS_SHOWN, _SERIES_SHOWN = 30, 12
_MOST_DIGITS = 38  # of a decimal column in polars and Arrow
_IDS = ("in_party", "out_party", "in_area", "out_area", "metering_point")


class Record(TypedDict):
    """A row of `to_records`. A positive value flows from the Out side to the In side."""

    series: str
    start: datetime
    end: datetime
    value: Decimal
    unit: str
    status: str
    business_type: str
    contract: str | None
    in_party: str | None
    out_party: str | None
    in_area: str | None
    out_area: str | None
    metering_point: str | None


def records_of(schedule: "Schedule") -> list[Record]:
    records = []
    for series in schedule.series:
        facts: dict[str, Any] = {
            "business_type": str(series.business_type),
            "contract": series.contract,
            **{name: (found := getattr(series, name)) and str(found) for name in _IDS},
        }
        for start, end, value, status in series.points():
            point = {"start": start, "end": end, "value": value, "unit": str(series.unit)}
            record: Any = {"series": series.id, **point, "status": str(status), **facts}
            records.append(record)
    return records


def frame_of(schedule: "Schedule", backend: str, floats: bool) -> Any:
    import narwhals  # only with the extra `frames`

    if backend not in ("pandas", "polars"):
        raise ValueError(f"the backend is {backend!r}; expected 'pandas' or 'polars'")
    records: list[Any] = records_of(schedule)
    columns = {name: [record[name] for record in records] for name in Record.__annotations__}
    types: dict[str, Any] = dict.fromkeys(columns, narwhals.String())
    types |= dict.fromkeys(("start", "end"), narwhals.Datetime("us", "UTC"))
    if floats:
        columns["value"], types["value"] = list(map(float, columns["value"])), narwhals.Float64()
    elif backend == "polars":
        texts = quantities.texts(columns["value"])
        decimals = max((len(text.partition(".")[2]) for text in texts), default=0)
        types["value"] = narwhals.Decimal(_MOST_DIGITS, decimals)
    else:  # pandas has no decimal type of its own, and holds Python's
        types["value"] = None
    if backend == "pandas":  # some versions would turn None into the text "None"
        types |= dict.fromkeys(("contract", *_IDS))
    return narwhals.from_dict(columns, types, backend=backend).to_native()  # type: ignore[arg-type]


def as_html(schedule: "Schedule") -> str:
    """Return the first values of the first series as an HTML table."""
    shown = schedule.series[:_SERIES_SHOWN]
    columns = [
        {(start, end): quantities.text(value) for start, end, value, _ in series.points()}
        for series in shown
    ]
    intervals = sorted({interval for column in columns for interval in column})
    headings = ["Start", "End", *(f"{series.label} ({series.unit})" for series in shown)]
    rows = [
        [*map(utc_text, interval), *(column.get(interval, "") for column in columns)]
        for interval in intervals[:_ROWS_SHOWN]
    ]
    caption = repr(schedule)
    if len(intervals) > len(rows) or len(schedule.series) > len(shown):
        caption += f", of which {len(rows)} intervals of {len(shown)} series are shown"

    def row(tag: str, cells: list[str]) -> str:
        return "<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in cells) + "</tr>"

    body = "".join(row("td", cells) for cells in rows)
    return f"<table><caption>{escape(caption)}</caption>{row('th', headings)}{body}</table>"
