"""What the pipeline asks of a format."""

from collections.abc import Callable, Sequence
from typing import NamedTuple, Protocol

from gateway.adapt.fit import Shape
from gateway.model.findings import Report
from gateway.model.messages import Content
from gateway.model.options import Context, Options

Check = Callable[[Content, str, Report], None]  # the rules, for a message in the format named


class Job(NamedTuple):
    options: Options
    context: Context
    report: Report


class Format(Protocol):
    name: str
    title: str

    def documents(self) -> dict[str, str]:
        """For each kind of message, the document that holds it."""

    def prepare(self, content: Content, job: Job) -> list[Content]:
        """Adapts the content to the format and the partner. It may become several messages, or another kind."""

    def shape(self, content: Content, options: Options) -> Shape:
        """The fields that the content's document holds."""

    def route(self, content: Content, options: Options) -> object:
        """Messages with equal routes may share a file. None shares with nothing."""

    def write(self, contents: Sequence[Content], job: Job) -> bytes:
        """One file, checked against its grammar or schema."""
