"""Reads an archive as one input: the messages of all its members, each of which names its own."""

import io
from collections.abc import Callable, Iterable, Sequence
from dataclasses import replace

from gateway.formats import archives
from gateway.model.findings import Finding, in_member, new_finding
from gateway.model.messages import Message
from gateway.model.options import Limits
from gateway.model.schedule import Schedule


def read(
    data: bytes, limits: Limits, read_file: Callable[[bytes, str], Sequence[Message]]
) -> tuple[Message, ...]:
    """All of them are in memory at once, so the limits of one file hold for the whole."""
    messages: list[Message] = []
    points = interchanges = 0
    for member in archives.members(io.BytesIO(data), limits):
        content = member.read()
        if isinstance(content, Finding):
            own: Sequence[Message] = [Message(None, (content,))]
        else:
            own = read_file(content, member.name)
        messages += (_of_member(message, member.name, interchanges) for message in own)
        interchanges += max((each.envelope.interchange for each in own if each.envelope), default=0)
        points += _points_in(own)
        for name, count in (("points", points), ("messages", len(messages))):
            if member.name and count > (most := getattr(limits, name)):
                too_many = f"the archive has over {most} {name} (limits.{name})"
                return (Message(None, (new_finding("limit", too_many),)),)
    return tuple(messages)


def _of_member(message: Message, name: str, interchanges_before: int) -> Message:
    envelope = message.envelope
    if envelope and envelope.interchange:
        envelope = envelope._replace(interchange=interchanges_before + envelope.interchange)
    findings = in_member(message.findings, name)
    return replace(message, findings=findings, envelope=envelope, member=name)


def _points_in(messages: Iterable[Message]) -> int:
    schedules = (each.header for each in messages if isinstance(each.header, Schedule))
    all_series = (series for schedule in schedules for series in schedule.series)
    return sum(len(period.values) for series in all_series for period in series.periods)
