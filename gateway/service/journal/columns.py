"""The types of column that the databases lack."""

import re
from datetime import UTC, datetime, timedelta
from enum import StrEnum

from sqlalchemy import DateTime, Dialect, Text, TypeDecorator

from gateway.model.findings import clip, printable
from gateway.model.times import Interval
from gateway.model.windows import Windows

_EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
_ESCAPE = "\x7f"  # not printable, so no stored text has one of its own
_ESCAPED = re.compile(f"{_ESCAPE}([0-9a-f]+);")


class Moment(TypeDecorator[datetime]):
    """Kept in UTC, and given back with its zone."""

    impl, cache_ok = DateTime, True

    def process_bind_param(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.astimezone(UTC).replace(tzinfo=None)

    def process_result_value(self, value: datetime | None, dialect: Dialect) -> datetime | None:
        return value and value.replace(tzinfo=UTC)


class Words(TypeDecorator[str]):
    """A partner's text, made fit for any database and index. Its file keeps the whole of it."""

    impl, cache_ok = Text, True

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        if value is None:
            return None
        value = clip(printable(value), 600)
        codec = getattr(dialect, "text_codec", None)  # set for a database that lacks some letters
        if not codec or value.isascii():
            return value
        return "".join(
            letter if letter.encode(codec, "ignore") else f"{_ESCAPE}{ord(letter):x};"
            for letter in value
        )

    def process_result_value(self, value: str | None, dialect: Dialect) -> str | None:
        if value and _ESCAPE in value:
            return _ESCAPED.sub(lambda match: chr(int(match[1], 16)), value)
        return value


class Coded(TypeDecorator[StrEnum]):
    """An enum, by its value."""

    impl, cache_ok = Text, True

    def __init__(self, codes: type[StrEnum]) -> None:
        super().__init__()
        self.codes = codes

    def process_bind_param(self, value: str | None, dialect: Dialect) -> str | None:
        return value and str(value)

    def process_result_value(self, value: str | None, dialect: Dialect) -> StrEnum | None:
        return self.codes(value) if value else None


class Times(TypeDecorator[Windows]):
    """A set of times, as the seconds since 1970 at which it starts and stops in turn."""

    impl, cache_ok = Text, True

    def process_bind_param(self, value: Windows | None, dialect: Dialect) -> str:
        return " ".join(f"{edge.timestamp():.0f}" for window in value or () for edge in window)

    def process_result_value(self, value: str | None, dialect: Dialect) -> Windows:
        edges = [_EPOCH + timedelta(seconds=int(word)) for word in (value or "").split()]
        return tuple(map(Interval, edges[::2], edges[1::2]))
