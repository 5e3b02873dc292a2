"""How the service reads a partner's file."""

from dataclasses import replace
from datetime import datetime

from gateway import pipeline
from gateway.formats.registry import formats_of
from gateway.model.codes import Kind, Versioning
from gateway.model.messages import Message
from gateway.model.schedule import Schedule
from gateway.options import Context, Options
from gateway.settings import Partner


def read(data: bytes, source: Partner, arrived: datetime, name: str = "") -> list[Message]:
    """What `strict` asks is for messages to a partner, not from it."""
    options = replace(source.options, strict=False)
    now = arrived.replace(second=0, microsecond=0)  # a DELFOR holds no seconds
    messages = []
    for message in pipeline.read(data, options, source.profile, Context(now=now).of_file(name)):
        if message.header and goes_by_arrival(message, options):
            message = replace(message, header=replace(message.header, created=now))
        messages.append(pipeline.translatable(message, options))
    return messages


def goes_by_arrival(message: Message, options: Options) -> bool:
    """Whoever corrects a sheet changes its numbers, and not its id or its creation time.

    An update must count once, so there the id decides as in any format.
    """
    source, header = formats_of(options).get(message.format), message.header
    if not (source and source.versioning is Versioning.BY_ARRIVAL and isinstance(header, Schedule)):
        return False
    return not header.adds and header.kind != Kind.REJECTION
