"""What is done to one file's bytes. It touches no file, so it can run on any machine."""

from collections.abc import Iterable
from typing import NamedTuple

from gateway import pipeline
from gateway.markets.titles import title
from gateway.model.constraints import SettingsError
from gateway.model.findings import OUT_OF_MEMORY, Finding, new_finding
from gateway.model.options import NO_CONTEXT, Context, Options
from gateway.pipeline import NO_PARTNER, Document, PartnerProfile


class Output(NamedTuple):
    """A document without its content, which need not travel back from a worker."""

    format: str
    data: bytes
    suffix: str


def outputs_of(documents: Iterable[Document]) -> tuple[Output, ...]:
    return tuple(Output(document.format, document.data, document.suffix) for document in documents)


class Done(NamedTuple):
    findings: tuple[Finding, ...] = ()
    outputs: tuple[Output, ...] = ()
    summary: str = ""


class Work(NamedTuple):
    translates: bool  # else it validates
    options: Options
    to: str | None = None
    context: Context = NO_CONTEXT
    partner: PartnerProfile = NO_PARTNER

    def one(self, data: bytes | Finding) -> Done:
        """A finding stands for a file that could not be read."""
        if isinstance(data, Finding):
            return Done((data,))
        try:
            return self._translate(data) if self.translates else self._validate(data)
        except SettingsError:
            raise
        except MemoryError:
            return Done((OUT_OF_MEMORY,))
        except Exception as error:  # one file must not end a batch
            return Done((new_finding("internal", f"{type(error).__name__}: {error}"),))

    def many(self, inputs: list[bytes | Finding]) -> list[Done]:
        return list(map(self.one, inputs))

    def _translate(self, data: bytes) -> Done:
        result = pipeline.translate(data, self.to, self.options, self.context, self.partner)
        return Done(result.findings, outputs_of(result.documents))

    def _validate(self, data: bytes) -> Done:
        messages = pipeline.check(data, self.options, self.partner, self.context)
        kinds = (
            f"{message.format} {title(message.content)}" if message.content else "syntax only"
            for message in messages
        )
        return Done(pipeline.all_findings(messages), summary=", ".join(dict.fromkeys(kinds)))
