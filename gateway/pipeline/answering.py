"""Writes the answers that a message is owed, to go back the way that it came."""

from dataclasses import replace
from datetime import datetime

from gateway import mappers
from gateway.adapt.kinds import without_syntax
from gateway.model.answers import Acknowledgement
from gateway.model.findings import errors, finding
from gateway.model.messages import Message, Result
from gateway.model.options import CHOICES, DEFAULTS, NO_CONTEXT, Context, Options
from gateway.model.parties import Id, Party
from gateway.pipeline.reading import check
from gateway.pipeline.writing import write
from gateway.rules import answers

_NO_ADDRESS = finding("no-address", "the input does not name both its sender and its receiver, so it gets no answer")


def acknowledge(
    data: bytes, now: datetime, to: str | None = None, options: Options = DEFAULTS
) -> tuple[tuple[Message, ...], Result]:
    """The messages as they were checked, and the answers that they are owed."""
    messages = check(data, options)
    owed = answers.owed(messages, now, not to or to in mappers.EDIFACT)
    results = [write_answer(answer, message, to, options) for message, answer in owed]
    findings = [found for result in results for found in result.findings]
    if not results and any(one.refused and not one.header and not answers.has_address(one) for one in messages):
        findings.append(_NO_ADDRESS)
    return messages, Result(tuple(document for result in results for document in result.documents), tuple(findings))


def write_answer(
    answer: Acknowledgement, message: Message, to: str | None, options: Options, context: Context = NO_CONTEXT
) -> Result:
    """An answer must get out, so the settings that could refuse it are set aside."""
    if not (answer.sender.id.value and answer.receiver.id.value):
        return Result((), (_NO_ADDRESS,))
    options = replace(options, strict=False, verify=False, xsd=None, ids=None, test=True, request_contrl=False)
    if message.envelope and answers.has_address(message):
        back, forth = (":".join((*address, "")) for address in (message.envelope.sender, message.envelope.receiver))
        options = replace(options, unb_sender=forth, unb_receiver=back)
    name = to or message.format or "ediel"
    charsets = {max(options.charset, "UNOC"), message.envelope.charset if message.envelope else ""}
    result = write(answer, name, options, context)
    for charset in sorted(charsets.intersection(CHOICES["charset"])):
        if result.refused:
            plain = _plainest(answer if name in mappers.EDIFACT else without_syntax(answer))
            result = write(plain, name, replace(options, charset=charset), context)
    return Result(result.documents, errors(result.findings))


def _plainest(answer: Acknowledgement) -> Acknowledgement:
    """A faulty message's own codes may be what its answer's schema refuses."""
    if answer.syntax:
        return replace(answer, syntax=replace(answer.syntax, parts=()))
    return replace(
        answer,
        sender=Party(Id.of(answer.sender.id.value), "A04"),
        receiver=Party(Id.of(answer.receiver.id.value), "A08"),
        answers_type=None,
        answers_process=None,
        answers_version=answer.answers_version if (answer.answers_version or 0) <= 999 else None,
    )
