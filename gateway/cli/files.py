"""Loads inputs, stores outputs and prints findings, in the same way for every command."""

import sys
from collections.abc import Collection, Iterable, Iterator, Sequence
from pathlib import Path

import click

from gateway import pipeline
from gateway.batch import inputs
from gateway.batch.inputs import Input, read_limited
from gateway.batch.outputs import Destination, Outcome
from gateway.batch.work import FileResult, Output
from gateway.cli.flags import Setup, is_verbose
from gateway.findings import Finding
from gateway.findings.catalogue import DESCRIPTIVE_LOSSES, Severity
from gateway.formats.registry import FORMATS
from gateway.model.messages import Message
from gateway.options import Options
from gateway.options.constraints import SettingsError
from gateway.pipeline.combining import NamedMessage

STANDARD_INPUT = "-"


def shown_name(name: str) -> str:
    return "<stdin>" if name == STANDARD_INPUT else name


def print_findings(findings: Iterable[Finding], name: str) -> None:
    for text in finding_texts(findings, name):
        click.echo(text, err=True)


def finding_texts(findings: Iterable[Finding], name: str) -> Iterator[str]:
    """Yield each finding's text. Without -v, all descriptive losses share one final line."""
    minor = []
    for finding in findings:
        is_minor = finding.severity == Severity.LOSS and finding.code in DESCRIPTIVE_LOSSES
        if is_minor and not is_verbose():
            minor.append(finding)
        else:
            yield finding.describe(shown_name(name))
    if minor:
        headline = minor[0].describe(shown_name(name)).splitlines()[0]
        more = f". This is one of {len(minor)} losses; -v shows all" if len(minor) > 1 else ""
        yield headline + more


def load(name: str, options: Options) -> bytes | Finding:
    """Return the bytes of a file or of standard input, or a finding if it cannot be read."""
    if name == STANDARD_INPUT:
        return sys.stdin.buffer.read(options.limits.file_size + 1)
    if not Path(name).exists() or Path(name).is_dir():
        raise SettingsError(f"{name}: no such file")
    return read_limited(name, options.limits)


def load_or_exit(name: str, options: Options) -> bytes:
    """Return an input's bytes. If it cannot be read, print the finding and exit with 1."""
    data = load(name, options)
    if isinstance(data, Finding):
        print_findings([data], name)
        sys.exit(1)
    return data


def files_of(name: str, options: Options) -> list[str]:
    """Return the files that a name, folder or glob stands for. A zip counts as one file."""
    if not inputs.is_folder_or_glob(name):
        return [name]
    return list(dict.fromkeys(source.file for source in inputs.find([name], options.limits)))


def read_all(name: str, setup: Setup) -> list[Message]:
    """Read every message of a file or folder, and print the findings."""
    messages: list[Message] = []
    for path in files_of(name, setup.options):
        data = load(path, setup.options)
        if isinstance(data, Finding):
            file_messages: Sequence[Message] = [Message(None, (data,))]
        else:
            file_messages = pipeline.read(
                data, setup.options, setup.traits, setup.context.of_file(path)
            )
        print_findings(pipeline.all_findings(file_messages), path)
        messages += file_messages
    return messages


def read_or_exit(name: str, setup: Setup) -> list[Message]:
    """Read every message of a file or folder. Exit with 1 if any has no content."""
    messages = read_all(name, setup)
    if not all(message.content for message in messages):
        sys.exit(1)
    return messages


def read_named_or_exit(name: str, setup: Setup) -> list[NamedMessage]:
    """Read as `read_or_exit` does, and name each message by its file."""
    named = []
    for path in files_of(name, setup.options):
        messages = read_or_exit(path, setup)
        for number, message in enumerate(messages, 1):
            suffix = f" (message {number})" if len(messages) > 1 else ""
            named.append(NamedMessage(shown_name(path) + suffix, message))
    if not named:
        raise SettingsError(f"{name} has no message")
    return named


def store(
    source: Input,
    done: FileResult,
    output: str | None,
    force: bool,
    resume: bool = False,
    suffixes: Collection[str] = (),
) -> Outcome:
    """Write one input's documents to the file or folder of -o. Without -o, write nothing."""
    name, folder, file = source.path, None, None
    if output and _is_folder(output, len(done.outputs), name):
        folder = Path(output)
    elif output:
        file = Path(output)
    base = "stdin" if name == STANDARD_INPUT else inputs.stem_of(Path(name).name)
    destination = Destination(
        [source.file], folder, file, suffixes=suffixes, force=force, resume=resume
    )
    return destination.store(source._replace(base=base), done)


def _is_folder(output: str, documents: int, name: str) -> bool:
    """Return whether -o names a folder.

    A path that does not exist yet is a folder if it has no suffix, or must hold several documents.
    """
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
    """Write the outputs to standard output, byte for byte.

    A missing line break is added between documents, and on a terminal also after the last one.
    """
    for number, output in enumerate(outputs, 1):
        sys.stdout.buffer.write(output.data)
        if (number < len(outputs) or sys.stdout.isatty()) and not output.data.endswith(b"\n"):
            sys.stdout.buffer.write(b"\n")
    sys.stdout.buffer.flush()
