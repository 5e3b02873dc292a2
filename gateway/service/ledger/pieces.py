"""The pieces that the ledger is made of, and the identity of a series in any format."""

from collections import defaultdict
from collections.abc import Hashable, Iterable, Iterator, Sequence
from enum import Enum, auto
from typing import NamedTuple

from gateway.adapt import directory
from gateway.comparison.pairing import serial_id
from gateway.model import times
from gateway.model.codes import BusinessType
from gateway.model.flows import grid_sign, signs_for_owner
from gateway.model.parties import Id
from gateway.model.schedule import Schedule, Series, Status
from gateway.model.series_names import line_name
from gateway.model.times import Interval, Windows
from gateway.options import Options
from gateway.service.journal.accounts import NominationKind, SeriesPart
from gateway.service.journal.records import Contribution

_Side = tuple[Id | None, Id | None]  # a party and an area
_GRID_LINE_NAMES: dict[str, str] = {
    BusinessType.PRODUCTION: "production",
    BusinessType.CONSUMPTION: "consumption",
    BusinessType.NET_PRODUCTION: "net production",
    BusinessType.NOT_STATED: "direction not stated",
}


class PositionLine(NamedTuple):
    """One line of a position, as its owner sees it. An unsigned pair is one line, and is netted."""

    party: str  # whose position it is
    counterparty: str = ""
    contract: str = ""
    border: str = ""  # a crossing, or a foreign area
    detail: str = ""  # describes a line that has no counterparty
    area: str = ""

    def __str__(self) -> str:
        return line_name(self.counterparty, self.border, self.contract, self.detail or "transfer")


class Identity(NamedTuple):
    """The fields that make two series the same, whatever their ids are."""

    key: Hashable  # the business meaning, counterparty and contract
    area: str = ""  # empty if the schedule names none, as are the next two
    foreign_area: str = ""
    crossing: str = ""
    serial_id: str = ""  # only in Ediel
    direction: int = 0  # the sign of an unsigned series; 0 for a signed one, which has both

    @property
    def without_direction(self) -> "Identity":
        return self._replace(direction=0)

    def may_match(self, other: "Identity") -> bool:
        """Return whether the two agree in everything that both of them state."""
        details = zip(self[1:], other[1:], strict=True)
        return self.key == other.key and all(a == b or not (a and b) for a, b in details)


class Values(Enum):
    """What is known of a piece's values."""

    KNOWN = auto()
    WITHDRAWN = auto()  # zeros that replace earlier values
    PRUNED = auto()
    UNKNOWN = auto()  # it is not known whether the receiver accepted them


class Piece(NamedTuple):
    """A nominated series in the ledger, limited to the times in which its values apply."""

    part: SeriesPart
    identity: Identity
    line: PositionLine | None  # None for a price, or for values that are not planned
    sign: int  # 1 if a positive value is a purchase, an import or production
    message: int = 0  # 0 for a message that has no number yet
    document: str = ""
    values: Values = Values.KNOWN
    row: Contribution | None = None  # set for a nominated piece
    added_from: tuple[int, ...] = ()  # for a held piece: the messages that it is the sum of

    @property
    def series(self) -> Series:
        return self.part.series

    @property
    def windows(self) -> Windows:
        return self.part.windows

    @property
    def is_withdrawn(self) -> bool:
        return self.values is Values.WITHDRAWN

    @property
    def is_update(self) -> bool:
        return self.row is not None and self.row.source is NominationKind.UPDATE

    @property
    def name(self) -> str:
        return str(self.line) if self.line else self.series.label

    @property
    def planned(self) -> Windows:
        """The windows without the times whose values are measured or estimated."""
        unplanned = (
            Interval(start, end)
            for period in self.series.periods
            if period.statuses
            for start, end, _, status in period.points()
            if status != Status.PLANNED
        )
        return times.without(self.windows, times.union(unplanned))

    def during(self, windows: Windows) -> "Piece":
        """Return the same piece with these windows in place of its own."""
        return self._replace(part=self.part._replace(windows=windows))

    def with_series(self, series: Series) -> "Piece":
        return self._replace(part=self.part._replace(series=series))


def windows_of(series: Series) -> Windows:
    return times.union(period.interval for period in series.periods)


def parts_of(schedule: Schedule, has_serial_ids: bool) -> list[SeriesPart]:
    """Return each series of a schedule in the form that a contribution stores."""
    areas = schedule.areas
    home = str(max(dict.fromkeys(areas), key=areas.count, default=""))
    signed = zip(signs_for_owner(schedule), schedule.series, strict=True)
    return [
        SeriesPart(series, sign, home, has_serial_ids, windows_of(series), position)
        for position, (sign, series) in enumerate(signed)
    ]


def pieces_of(schedule: Schedule, has_serial_ids: bool, options: Options) -> list[Piece]:
    """Return a piece for each series of a schedule whose parties have their uniform ids."""
    owner = str(schedule.owner)
    return [piece_of(part, owner, options) for part in parts_of(schedule, has_serial_ids)]


def piece_of(part: SeriesPart, owner: str, options: Options) -> Piece:
    """Return the piece for a series, with its identity and its line in the owner's position."""
    series = part.series
    if not (series.active and Status.PLANNED in series.statuses):
        sides = series.in_side, series.out_side
        key = serial_id(series), series.business_type, sides, series.statuses, series.active
        return Piece(part, Identity(key), line=None, sign=1)
    line, sign = _position_line(part, owner, options)
    crossing = directory.crossing(series, options) if line.border else None
    _, (_, foreign_area) = _own_side_first(series, sign)
    identity = Identity(
        key=(
            line.party if line.party != owner else "",
            series.family or series.business_type,
            line.counterparty,
            line.contract,
            bool(line.border) or str(series.metering_point or ""),
            "" if series.is_stated or series.metering_point else serial_id(series),
        ),
        area=line.area,
        foreign_area=str(foreign_area or directory.known_border(crossing, options).area or "")
        if line.border
        else "",
        crossing=str(crossing or ""),
        serial_id=serial_id(series) if part.has_serial_id else "",
        direction=0 if series.signed else sign,
    )
    return Piece(part, identity, line, sign)


def _own_side_first(series: Series, sign: int) -> tuple[_Side, _Side]:
    return (series.in_side, series.out_side) if sign >= 0 else (series.out_side, series.in_side)


def _position_line(part: SeriesPart, owner: str, options: Options) -> tuple[PositionLine, int]:
    """Return the series' position line, and the sign with which it counts in that line."""
    series, sign = part.series, part.sign
    is_between_two = series.in_party and series.out_party and series.in_party != series.out_party
    if is_between_two and not sign:  # a trade between two other parties is shown as its buyer's
        owner, sign = str(series.in_party), 1
    if series.is_production_or_consumption and not is_between_two:
        detail = _GRID_LINE_NAMES[series.business_type]
        if series.metering_point:
            detail += f" at {series.metering_point}"
        elif not series.is_stated:
            detail = f"series {serial_id(series)}, {detail}"
        elif not (series.in_party or series.out_party):
            detail = f"series {serial_id(series)}"
        area = series.in_area or series.out_area
        return PositionLine(owner, detail=detail, area=str(area or part.home)), grid_sign(series)
    (_, own_area), (counterparty, other_area) = _own_side_first(series, sign)
    is_abroad = series.crosses_a_border
    border = directory.crossing(series, options) or other_area if is_abroad else None
    line = PositionLine(
        party=owner,
        counterparty=str(counterparty or ""),
        contract=series.contract or "",
        border=str(border or ""),
        detail="" if counterparty or border else f"series {serial_id(series)}",
        area=str(own_area or part.home),
    )
    return line, sign or 1


class PieceIndex:
    """Finds, among many pieces, those that may be the same series as another."""

    def __init__(self, pieces: Iterable[Piece]) -> None:
        self._by_key: dict[Hashable, list[Piece]] = defaultdict(list)
        for piece in pieces:
            self._by_key[piece.identity.key].append(piece)

    def matching(self, piece: Piece) -> list[Piece]:
        """Return the indexed pieces that may be the same series as this one."""
        candidates = self._by_key.get(piece.identity.key, ())
        return [other for other in candidates if other.identity.may_match(piece.identity)]

    def times_of(self, piece: Piece) -> Windows:
        """Return the times for which the index has this piece's series."""
        return times_of(self.matching(piece))


def times_of(pieces: Iterable[Piece]) -> Windows:
    return times.union(window for piece in pieces for window in piece.windows)


def within(pieces: Sequence[Piece], windows: Windows) -> Iterator[Piece]:
    """Yield the pieces that overlap these windows, each cut to the overlap."""
    for piece in pieces:
        if inside := times.intersection(piece.windows, windows):
            yield piece.during(inside)
