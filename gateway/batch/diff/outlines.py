"""What a message is, in a few bytes: enough to find its counterpart."""

from datetime import datetime
from hashlib import sha256
from sys import intern
from typing import NamedTuple, assert_never

from gateway import pipeline
from gateway.adapt import directory
from gateway.batch.work import File, failure_of
from gateway.model.acknowledgements import Acknowledgement
from gateway.model.findings import Finding, errors
from gateway.model.ids import MESSAGE_ID_LENGTH, shorten, versioned_id
from gateway.model.messages import Content, Message
from gateway.model.options import Context, Options
from gateway.model.requests import Request
from gateway.model.schedule import Schedule
from gateway.model.times import Interval
from gateway.pipeline import PartnerProfile


class Reading(NamedTuple):
    options: Options
    partner: PartnerProfile
    context: Context
    rounds: bool = False  # one side may be the other, rounded as the options say

    def messages(self, file: File) -> list[Message]:
        """Each has its content, or an error."""
        path, data = file
        if isinstance(data, Finding):
            return [Message(None, (data,))]
        messages = pipeline.read(data, self.options, self.partner, self.context.of_file(path))
        return [
            each if each.header else pipeline.translatable(each, self.options) for each in messages
        ]


class Outline(NamedTuple):
    parties: str
    kind: str
    period: Interval | None
    id: str
    version: int
    created: datetime  # to the minute, as a DELFOR has it
    fingerprint: bytes  # equal for two that are the same to the letter
    digest: bytes  # of its file
    message: int  # its number there, or 0 if it is the only one
    file: int = 0  # the file's place among the inputs
    is_part: bool = False  # it stands for the values of `period` in a longer schedule

    def in_file(self, file: int) -> "Outline":
        return self._replace(file=file, parties=intern(self.parties), kind=intern(self.kind))


class Read(NamedTuple):
    outlines: list[Outline]
    faults: list[tuple[int, tuple[Finding, ...]]]  # by the message's number


class Outliner(NamedTuple):
    reading: Reading

    def one(self, file: File) -> Read:
        try:
            messages = self.reading.messages(file)
        except Exception as error:  # one file must not end the comparison
            return self.failed(file, failure_of(error))
        data = file.data if isinstance(file.data, bytes) else b""
        read, digest = Read([], []), sha256(data).digest()[:16]
        for number, message in enumerate(messages, 1 if len(messages) > 1 else 0):
            if message.content:
                content = directory.uniform(message.content, self.reading.options)
                read.outlines.append(_outline(content, digest, number))
            else:
                read.faults.append((number, errors(message.findings)))
        return read

    def size(self, file: File) -> int:
        return file.size

    def failed(self, file: File, why: Finding) -> Read:
        return Read([], [(0, (why,))])


def _outline(content: Content, digest: bytes, number: int) -> Outline:
    kind, period = str(content.kind), None
    match content:
        case Schedule() | Request():
            period = content.interval
        case Acknowledgement():
            name = versioned_id(content.answers or "", content.answers_version)
            kind += f" of {shorten(name, MESSAGE_ID_LENGTH)}"
        case _:
            assert_never(content)
    return Outline(
        parties=f"{content.sender.id.value}\n{content.receiver.id.value}",
        kind=kind,
        period=period,
        id=content.id,
        version=content.version if isinstance(content, Schedule) else 1,
        created=content.created.replace(second=0, microsecond=0),
        fingerprint=sha256(repr(content).encode()).digest()[:16],
        digest=digest,
        message=number,
    )
