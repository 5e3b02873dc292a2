"""Inputs, outputs and findings, as every command handles them."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import click

from gateway import pipeline
from gateway.batch import files
from gateway.batch.run import Batch, Outcome
from gateway.batch.work import Done, Work, read_limited
from gateway.model.findings import Finding
from gateway.model.messages import Message
from gateway.model.options import Context, Options, SettingsError


def source(name: str) -> str:
    return "<stdin>" if name == "-" else name


def tell(findings: Iterable[Finding], name: str) -> None:
    for found in findings:
        click.echo(found.describe(source(name)), err=True)


def load(name: str, options: Options) -> bytes | Finding:
    if name == "-":
        return sys.stdin.buffer.read(options.limits.file_size + 1)
    if not Path(name).exists() or Path(name).is_dir():
        raise SettingsError(f"{name}: no such file")
    return read_limited(Path(name), options)


def read_sound(name: str, options: Options) -> list[Message]:
    """Every message of a file or folder. Exits with 1 if any is refused."""
    messages: list[Message] = []
    for path in [one.path for one in files.find([name])] if files.is_many(name) else [name]:
        data = load(path, options)
        found = pipeline.read(data, options) if isinstance(data, bytes) else (Message(None, (data,)),)
        tell(pipeline.all_findings(found), path)
        messages += found
    if not all(message.content for message in messages):
        sys.exit(1)
    return messages


def is_folder(output: str) -> bool:
    return output.endswith(("/", "\\")) or Path(output).is_dir()


def deliver(name: str, done: Done, output: str | None, force: bool, resume: bool = False) -> Outcome:
    """Writes one input's documents: to standard output, the named file, or a folder."""
    one = files.Input(name, "stdin" if name == "-" else Path(name).stem)
    folder = file = None
    if output:
        path, count = Path(output), len(done.documents)
        if count > 1 and not is_folder(output) and (path.suffix in (".xml", ".edi") or path.exists()):
            found = f"{source(name)} gives {count} documents, and -o {output} names one file; name a folder"
            raise SettingsError(found)
        if count > 1 or is_folder(output) or not (path.suffix or path.exists()):
            folder = path
        else:
            file = path
    return Batch([one], Work(True, None, Options(), Context()), folder, force, resume).store(one, done, file)


def print_documents(documents: Sequence[tuple[str, bytes]]) -> None:
    for number, (_, data) in enumerate(documents, 1):
        more = number < len(documents) or sys.stdout.isatty()
        sys.stdout.buffer.write(data + b"\n" if more and not data.endswith(b"\n") else data)
    sys.stdout.buffer.flush()
