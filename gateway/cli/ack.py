"""`gateway ack`: writes the acknowledgements for a message."""

import sys
from datetime import UTC, datetime

import click

from gateway import pipeline
from gateway.batch.inputs import Input
from gateway.batch.outputs import FileStatus
from gateway.batch.work import FileResult, Output, outputs_of
from gateway.cli import flags
from gateway.cli.files import load_or_exit, print_findings, print_outputs, shown_name, store
from gateway.formats.registry import formats_of
from gateway.options import Options
from gateway.options.constraints import SettingsError
from gateway.pipeline import acknowledging


@click.command("ack")
@click.argument("name", metavar="INPUT")
@flags.to("The format to write; by default the input's format.")
@flags.output
@flags.reading
@flags.checking
def command(
    name: str, to: str | None, output: str | None, force: bool, **given: flags.FlagValue
) -> None:
    """Write the acknowledgements that a message requires. Exit 0 even if they reject it."""
    setup = flags.resolve(**given)
    if setup.partner:
        to = to or setup.partner.answer_format
    data, now = load_or_exit(name, setup.options), datetime.now(UTC).replace(microsecond=0)
    messages, result = acknowledging.acknowledge(
        data, now, to, setup.options, setup.traits, setup.context.of_file(name)
    )
    print_findings(pipeline.all_findings(messages), name)
    outputs = _for_destination(outputs_of(result.documents), name, output, setup.options)
    outcome = store(Input(name, ""), FileResult(outputs=outputs), output, force)
    if not output:
        print_outputs(outputs)
    print_findings(result.findings + outcome.findings, name)
    if outcome.status == FileStatus.REFUSED or (result.refused and not outputs):
        sys.exit(1)
    if not outputs:
        click.echo(f"{shown_name(name)}: no acknowledgement is owed", err=True)


def _for_destination(
    outputs: tuple[Output, ...], name: str, destination: str | None, options: Options
) -> tuple[Output, ...]:
    """Check that the destination can take several outputs, and join them if it is one file.

    EDIFACT interchanges may follow each other in one file or stream. Other documents may not.
    """
    if len(outputs) <= 1:
        return outputs
    formats = formats_of(options)
    can_concatenate = all(formats.find(output.format).has_envelope for output in outputs)
    if not (destination or can_concatenate):
        raise SettingsError(
            f"{shown_name(name)} is owed {len(outputs)} acknowledgements; "
            "name a folder for them with -o"
        )
    if destination and can_concatenate and destination.endswith(outputs[0].suffix):
        return (outputs[0]._replace(data=b"\n".join(output.data for output in outputs)),)
    return outputs
