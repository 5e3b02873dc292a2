"""One message on its way through the service."""

from dataclasses import dataclass, field, replace
from typing import Any

from gateway import pipeline
from gateway.model.findings import Report, errors
from gateway.model.messages import Content, Message
from gateway.model.schedule import Schedule
from gateway.service.desk import Desk, Row
from gateway.settings import Partner


def is_test(message: Message, source: Partner) -> bool:
    return source.options.test or bool(message.header and message.header.test)


@dataclass
class Case:
    desk: Desk
    id: int
    arrival: Row
    source: Partner
    as_read: Message
    report: Report = field(default_factory=Report)  # what the service finds, beyond what reading did
    replaces: int | None = None  # the message that an operator says it replaces
    mends: int | None = None  # the rejected message whose id it takes over
    sent: Schedule | None = None  # as it goes on
    facts: dict[str, Any] = field(default_factory=dict)  # for its row, once it is taken

    @property
    def message(self) -> Message:
        return replace(self.as_read, findings=(*self.as_read.findings, *self.report.findings))

    @property
    def test(self) -> bool:
        return is_test(self.as_read, self.source)

    def refuse(self, code: str, text: str, hint: str = "") -> Exception:
        """`raise case.refuse(...)`"""
        header = self.as_read.header
        return self.report.stop(code, text, header.place if header else None, hint)

    def pass_on(self, content: Content, target: Partner, after: str | None = None) -> None:
        """`after` is the chain whose deliveries it must follow."""
        result = self.desk.write(content, target)
        whose = f" The settings are those of its receiver, {target.name}."
        self.report.findings += [
            replace(one, hint=one.hint + whose * (one.severity == "error")) for one in result.findings
        ]
        if target.options.strict:
            self.report.findings += errors(pipeline.strictly(self.as_read.findings, target.options))
        self.report.stop_if_failed()
        self.desk.queue(self.id, target, "translation", result.documents, after)
        version = f", version {content.version}" if isinstance(content, Schedule) and content.version > 1 else ""
        names = ", ".join(document.content.id for document in result.documents)
        if target.own_format.has_versions:
            names += version
        self.desk.settle(self.id, "queued", f"Translated to {target.format} for {target.name}, as {names}")
