"""Reads and writes REQDOC, which asks its receiver to send a document (REQDOC guide, 7)."""

from dataclasses import replace
from types import SimpleNamespace

from gateway.adapt.fit import Shape
from gateway.formats.base import WriteJob
from gateway.formats.edifact import parties
from gateway.formats.edifact.clock import TimeFormat, TimeReader, offset_for
from gateway.formats.edifact.mapper import Mapper, Parsed, ResponseType, View
from gateway.formats.edifact.parties import PARTY_FIELDS, TRADING_PARTNERS, read_party
from gateway.model.ids import MESSAGE_ID_LENGTH
from gateway.model.messages import Item, Request
from gateway.model.parties import Party
from gateway.model.times import Interval
from gateway.options import Options
from gateway.options.code_tables import CodeTable
from gateway.syntax.edifact import times
from gateway.syntax.edifact.grammar import Node

_EMPTY_ITEM = Item(line=1)  # a REQDOC needs a LIN, even if it names no item
_SUPPORTED_FIELDS = frozenset(
    [
        *("id", "created", "test", "document", "interval", "items", "acknowledge", "utc_offset"),
        "items.agency",
        *parties.party_paths(*PARTY_FIELDS.values()),
        *(f"{party}.contacts.channels" for party in PARTY_FIELDS.values()),
    ]
)


def _read(parsed: Parsed) -> Request:
    root, clock = parsed.root, TimeReader(parsed)
    items = [_read_item(lin, clock, parsed) for lin in root.all("LIN")]
    if period := _common_period(items):
        items = [replace(item, interval=None) for item in items]
    created = clock.time(root.one("DTM+137"))
    sender, receiver = parties.with_assumed_roles(
        read_party(parsed, "FR") or Party(), read_party(parsed, "DO") or Party(), parsed.options
    )
    return Request(
        id=root.one("BGM")["id"],
        created=created,
        sender=sender,
        receiver=receiver,
        test=parsed.envelope.test,
        place=root.one("BGM").at(),
        document=root.one("DOC")["document"],
        interval=period,
        items=() if items == [_EMPTY_ITEM] else tuple(items),
        acknowledge=parsed.wants_response,
        utc_offset=clock.offset,
        care_of_1=read_party(parsed, "C1"),
        care_of_2=read_party(parsed, "C2"),
    )


def _common_period(items: list[Item]) -> Interval | None:
    """Return the period that all items share, or None if they differ or it is an instant."""
    periods = {item.interval for item in items}
    period = periods.pop() if len(periods) == 1 else None
    return period if period and period.start < period.end else None


def _read_item(lin: Node, clock: TimeReader, parsed: Parsed) -> Item:
    pia, dtm = lin.one("PIA+5"), lin.one("DTM+324")
    for node in (lin, pia):
        parsed.decode(CodeTable.SCHEMES, node, "agency", also=TRADING_PARTNERS)
    if lin["id"] and not (lin["agency"] and pia):
        message = f"the item {lin['id']} needs its agency, and a PIA with its product"
        parsed.report.add("missing-value", message, lin.at())
    return Item(
        line=parsed.whole_number(lin, "line"),
        id=lin["id"] or None,
        agency=lin["agency"] or None,
        product=pia["product"] or None,
        product_agency=pia["agency"] or None,
        interval=clock.period_or_instant(dtm) if dtm else None,
    )


def _shape(request: Request, options: Options) -> Shape:
    return Shape(
        "REQDOC",
        _SUPPORTED_FIELDS,
        {"id": MESSAGE_ID_LENGTH},
        parties.implied_roles(request, options),
    )


def _view(request: Request, job: WriteJob) -> View:
    offset, expected = offset_for(request, job.options), ResponseType.RESPONSE_EXPECTED
    return {
        "id": request.id,
        "response": expected if request.acknowledge else ResponseType.NONE_NEEDED,
        "document": request.document,
        "created": times.stamp(request.created, offset),
        "offset": str(offset),
        "parties": parties.party_views(request, job, channels=True),
        "lines": [
            _line_view(item, item.interval or request.interval, offset)
            for item in request.items or [_EMPTY_ITEM]
        ],
    }


def _line_view(item: Item, interval: Interval | None, offset: int) -> SimpleNamespace:
    time, time_format = "", TimeFormat.PERIOD
    if interval and interval.start == interval.end:
        time, time_format = times.stamp(interval.start, offset), TimeFormat.MOMENT
    elif interval:
        time = times.stamp(interval.start, offset) + times.stamp(interval.end, offset)
    return SimpleNamespace(
        number=str(item.line),
        id=item.id or "",
        agency=item.agency or "",
        product=item.product or "",
        product_agency=item.product_agency or "",
        time=time,
        format=time_format,
    )


REQDOC = Mapper("reqdoc", _read, _shape, _view)
