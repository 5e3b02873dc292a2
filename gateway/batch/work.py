"""What is done to one file's bytes. It touches no file, so it can run on any machine."""

from pathlib import Path
from typing import NamedTuple

from gateway import pipeline
from gateway.adapt.kinds import describe
from gateway.model.findings import Finding, finding
from gateway.model.options import Context, Options, SettingsError


class Done(NamedTuple):
    findings: tuple[Finding, ...]
    documents: tuple[tuple[str, bytes], ...] = ()  # each with its suffix
    summary: str = ""


class Work(NamedTuple):
    translate: bool
    to: str | None
    options: Options
    context: Context
    partner_id: str | None = None  # whose format `to` is

    def one(self, data: bytes) -> Done:
        try:
            if self.translate:
                result = pipeline.translate(data, self.to, self.options, self.context, self.partner_id)
                return Done(result.findings, tuple((document.suffix, document.data) for document in result.documents))
            messages = pipeline.check(data, self.options)
            kinds = (
                f"{message.format} {describe(message.content)}" if message.content else "syntax only"
                for message in messages
            )
            return Done(pipeline.all_findings(messages), (), ", ".join(dict.fromkeys(kinds)))
        except SettingsError:
            raise
        except MemoryError:
            return Done((finding("limit", "there is not enough memory for this input"),))
        except Exception as error:  # one file must not end a batch
            return Done((finding("internal", f"{type(error).__name__}: {error}"),))

    def many(self, inputs: list[bytes]) -> list[Done]:
        return list(map(self.one, inputs))


def read_limited(path: Path, options: Options) -> bytes | Finding:
    """Refuses a file that is too large without reading it."""
    limit = options.limits.file_size
    try:
        size = path.stat().st_size
        if size > limit:
            return finding("limit", f"the file has {size} bytes; at most {limit} (limits.file_size)")
        with path.open("rb") as file:
            return file.read(-1 if size else limit + 1)
    except OSError as error:
        return finding("file", f"cannot read it: {error.strerror}")
