import sys
from datetime import UTC, datetime
from typing import Any

import click

from gateway import mappers, pipeline
from gateway.batch.work import Done
from gateway.cli import flags
from gateway.cli.files import deliver, load, print_documents, source, tell
from gateway.model.options import SettingsError, expect


@click.command("ack")
@click.argument("name", metavar="INPUT")
@click.option("--to", metavar="FORMAT", help="By default the input's own.")
@flags.output
@flags.reading
@flags.checking
def command(name: str, to: str | None, output: str | None, force: bool, **given: Any) -> None:
    """Write the answers that a message is owed. Exit 0 whatever they say."""
    options, partner = flags.resolve(given)
    to = to or (partner.answer_format if partner else None)
    if to:
        expect("format", to, mappers.names())
    data = load(name, options)
    if not isinstance(data, bytes):
        tell([data], name)
        sys.exit(1)
    messages, result = pipeline.acknowledge(data, datetime.now(UTC).replace(microsecond=0), to, options)
    tell(pipeline.all_findings(messages), name)
    documents = [(document.suffix, document.data) for document in result.documents]
    if all(suffix == ".edi" for suffix, _ in documents) and documents[1:] and (output or "").endswith(".edi"):
        documents = [(".edi", b"\n".join(data for _, data in documents))]
    if not output and documents[1:] and any(suffix == ".xml" for suffix, _ in documents):
        raise SettingsError(f"{source(name)} is owed {len(documents)} answers; name a folder for them with -o")
    outcome = deliver(name, Done((), tuple(documents)), output, force)
    print_documents(() if output else documents)
    tell(result.findings + outcome.findings, name)
    if not (documents or result.refused):
        click.echo(f"{source(name)}: no answer is owed", err=True)
    sys.exit(1 if outcome.status == "refused" or (result.refused and not documents) else 0)
