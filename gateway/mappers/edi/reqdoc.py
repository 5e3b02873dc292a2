"""REQDOC: a request that its receiver send a document."""

from dataclasses import replace
from types import SimpleNamespace as View

from gateway.adapt.fit import Shape
from gateway.edifact import times
from gateway.edifact.grammar import Node
from gateway.mappers.base import Job
from gateway.mappers.edi import shared
from gateway.mappers.edi.shared import Clock, Reading
from gateway.model.answers import Item, Request
from gateway.model.options import Options
from gateway.model.times import Interval


def read(reading: Reading) -> Request:
    root, clock = reading.root, Clock(reading)
    items = [_item(line, clock, reading) for line in root.all("LIN")]
    intervals = {item.interval for item in items}
    common = next(iter(intervals)) if len(intervals) == 1 else None
    if common and common.start < common.end:
        items = [replace(item, interval=None) for item in items]
    else:
        common = None
    return Request(
        root.one("BGM")["id"],
        clock.time(root.one("DTM+137")),
        replace(shared.read_party(root.one("NAD+FR"), reading), role="A04"),
        replace(shared.read_party(root.one("NAD+DO"), reading), role="A08"),
        reading.envelope.test,
        root.one("BGM").at(),
        document=root.one("DOC")["document"],
        interval=common,
        items=() if items == [Item(1)] else tuple(items),
        acknowledge=root.one("BGM")["response"] != "NA",
        utc_offset=clock.offset,
        **shared.care_of(reading),
    )


def _item(line: Node, clock: Clock, reading: Reading) -> Item:
    product, time = line.one("PIA+5"), line.one("DTM+324")
    for node in (line, product):
        shared.decode("schemes", node, "agency", reading, also=("91", "92"))
    if line["id"] and not (line["agency"] and product):
        reading.report.add(
            "missing-value", f"the item {line['id']} needs its agency, and a PIA with its product", line.at()
        )
    return Item(
        shared.whole_number(line, "line", reading.report),
        line["id"] or None,
        line["agency"] or None,
        product["product"] or None,
        product["agency"] or None,
        clock.span(time) if time else None,
    )


def shape(_: Request, options: Options) -> Shape:
    holds = ["id", "created", "test", "document", "interval", "items", "acknowledge", "utc_offset"]
    names = shared.PARTY_ROLES.values()
    holds += [*shared.party_fields(*names), *(f"{name}.contacts.channels" for name in names)]
    return Shape("REQDOC", frozenset(holds), {"id": 35}, shared.IMPLIED_ROLES)


def view(request: Request, job: Job) -> dict[str, object]:
    offset = shared.offset_for(request, job.options)
    return {
        "id": request.id,
        "response": "AQ" if request.acknowledge else "NA",
        "document": request.document,
        "created": times.stamp(request.created, offset),
        "offset": str(offset),
        "parties": shared.party_views(request, job, channels=True),
        "lines": [_line_view(item, item.interval or request.interval, offset) for item in request.items or [Item(1)]],
    }


def _line_view(item: Item, interval: Interval | None, offset: int) -> View:
    stamps = [times.stamp(moment, offset) for moment in dict.fromkeys(interval or ())]
    return View(
        number=str(item.line),
        id=item.id or "",
        agency=item.agency or "",
        product=item.product or "",
        product_agency=item.product_agency or "",
        time="".join(stamps),
        format="203" if len(stamps) == 1 else "719",
    )
