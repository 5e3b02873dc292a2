"""Inputs, outputs and findings, as every command handles them."""

import sys
from collections.abc import Iterable, Sequence
from pathlib import Path

import click

from gateway import pipeline
from gateway.batch import inputs
from gateway.batch.outputs import Destination, Outcome
from gateway.batch.work import Done, Output
from gateway.cli.flags import Setup
from gateway.formats.registry import FORMATS
from gateway.model.constraints import SettingsError
from gateway.model.findings import Finding
from gateway.model.messages import Message
from gateway.model.options import Options

STANDARD_INPUT = "-"


def shown_name(name: str) -> str:
    return "<stdin>" if name == STANDARD_INPUT else name


def print_findings(findings: Iterable[Finding], name: str) -> None:
    for finding in findings:
        click.echo(finding.describe(shown_name(name)), err=True)


def load(name: str, options: Options) -> bytes | Finding:
    if name == STANDARD_INPUT:
        return sys.stdin.buffer.read(options.limits.file_size + 1)
    if not Path(name).exists() or Path(name).is_dir():
        raise SettingsError(f"{name}: no such file")
    return inputs.read_limited(Path(name), options)


def load_or_exit(name: str, options: Options) -> bytes:
    data = load(name, options)
    if isinstance(data, Finding):
        print_findings([data], name)
        sys.exit(1)
    return data


def read_all(name: str, setup: Setup) -> list[Message]:
    """Every message of a file or a folder, after printing the findings."""
    paths = [source.path for source in inputs.find([name])] if inputs.is_many(name) else [name]
    messages: list[Message] = []
    for path in paths:
        data = load(path, setup.options)
        if isinstance(data, Finding):
            in_file: Sequence[Message] = [Message(None, (data,))]
        else:
            in_file = pipeline.read(data, setup.options, setup.profile, setup.context)
        print_findings(pipeline.all_findings(in_file), path)
        messages += in_file
    return messages


def read_or_exit(name: str, setup: Setup) -> list[Message]:
    """Exits with 1 unless every message has its content."""
    messages = read_all(name, setup)
    if not all(message.content for message in messages):
        sys.exit(1)
    return messages


def store(name: str, done: Done, output: str | None, force: bool, resume: bool = False) -> Outcome:
    """Writes one input's documents to the file or folder of -o. With no -o, it writes nothing."""
    folder = file = None
    if output and _is_folder(output, len(done.outputs), name):
        folder = Path(output)
    elif output:
        file = Path(output)
    source = inputs.Input(name, "stdin" if name == STANDARD_INPUT else Path(name).stem)
    return Destination([name], folder, file, force=force, resume=resume).store(source, done)


def _is_folder(output: str, documents: int, name: str) -> bool:
    """One that does not exist yet is a folder if it has no suffix, or must hold several."""
    path = Path(output)
    if output.endswith(("/", "\\")) or path.is_dir():
        return True
    if documents <= 1:
        return not (path.suffix or path.exists())
    if path.exists() or path.suffix in FORMATS.suffixes():
        raise SettingsError(
            f"{shown_name(name)} gives {documents} documents, and -o {output} names one file; "
            "name a folder"
        )
    return True


def print_outputs(outputs: Sequence[Output]) -> None:
    """Byte for byte, but for a line break between documents, and after them on a terminal."""
    for number, output in enumerate(outputs, 1):
        sys.stdout.buffer.write(output.data)
        if (number < len(outputs) or sys.stdout.isatty()) and not output.data.endswith(b"\n"):
            sys.stdout.buffer.write(b"\n")
    sys.stdout.buffer.flush()
