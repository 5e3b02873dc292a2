"""Reads a partner's file with that partner's settings."""

from dataclasses import replace
from datetime import date, datetime

from gateway import pipeline
from gateway.formats.registry import formats_of
from gateway.model.codes import Kind, Versioning
from gateway.model.messages import Message
from gateway.model.schedule import Schedule
from gateway.options import Context, Options
from gateway.service.journal.records import Arrival
from gateway.settings import Partner


def read(
    data: bytes, source: Partner, arrived: datetime, name: str = "", day: date | None = None
) -> list[Message]:
    """Return the messages in a file from `source`.

    The setting `strict` is ignored, because it applies only to messages that go to a partner.
    """
    options = replace(source.options, strict=False)
    now = arrived.replace(second=0, microsecond=0)  # a DELFOR holds no seconds
    messages = []
    for message in pipeline.read(
        data, options, source.traits, Context(now=now, day=day).of_file(name)
    ):
        if message.header and is_versioned_by_arrival(message, options):
            message = replace(message, header=replace(message.header, created=now))
        messages.append(pipeline.check_translatable(message, options))
    return messages


def read_arrival(data: bytes, source: Partner, arrival: Arrival) -> list[Message]:
    return read(data, source, arrival.at, arrival.name, arrival.day)


def is_versioned_by_arrival(message: Message, options: Options) -> bool:
    """Return whether a schedule's versions are ordered by their time of arrival.

    This is so for sheets: a person who corrects a sheet changes its values, but not its id or
    creation time. It does not apply to a rejection or an update. An update must count only once, so
    it is identified by its id, as in any other format.
    """
    source_format, header = formats_of(options).get(message.format), message.header
    if not (
        source_format
        and source_format.versioning is Versioning.BY_ARRIVAL
        and isinstance(header, Schedule)
    ):
        return False
    return not header.adds and header.kind != Kind.REJECTION
