"""`gateway merge`: adds several schedules up to one nomination."""

import sys
from pathlib import Path

import click

from gateway import pipeline
from gateway.batch.inputs import Input
from gateway.batch.outputs import FileStatus
from gateway.batch.work import FileResult, outputs_of
from gateway.cli import flags
from gateway.cli.files import files_of, print_findings, print_outputs, read_named_or_exit, store
from gateway.findings import Report
from gateway.formats.base import DEFAULT_TARGET
from gateway.formats.registry import formats_of
from gateway.model.messages import Message
from gateway.options.constraints import SettingsError
from gateway.pipeline import combining, partners

_NAME = "merged"  # stands for the input in findings, and names the output in a folder


@click.command("merge")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@click.option("--as", "party", metavar="PARTY", help="The id of the party that nominates the sum.")
@click.option("--receiver", metavar="ID", help="The id of its receiver; by default the inputs'.")
@flags.to("See `gateway formats`. By default the format of --partner, or energinet-v2.")
@flags.output
@flags.reading
@flags.checking
@flags.writing
@flags.id_and_version
def command(
    inputs: tuple[str, ...],
    party: str | None,
    receiver: str | None,
    to: str | None,
    output: str | None,
    force: bool,
    message_id: str | None,
    message_version: int | None,
    **given: flags.FlagValue,
) -> None:
    """Add the schedules of several sources up to one nomination."""
    setup = flags.resolve(**given)
    options, to = setup.options, to or setup.traits.format or DEFAULT_TARGET
    paths = [Path(path).resolve() for name in inputs for path in files_of(name, options)]
    if output and Path(output).resolve() in paths:
        raise SettingsError(f"-o {output} is one of the inputs; name another file")
    messages = [message for name in inputs for message in read_named_or_exit(name, setup)]
    with Report(options.tolerate) as report:
        merged = combining.merge(messages, party, receiver, to, options, report)
        report.findings += partners.sign_conflicts_on_writing(
            Message("json", (), merged), to, options, setup.traits
        )
    print_findings(report.findings, _NAME)
    if report.failed:
        sys.exit(1)
    context = setup.context._replace(message_id=message_id, message_version=message_version)
    result = pipeline.bundle(pipeline.write(merged, to, options, context), options, context)
    print_findings(result.findings, _NAME)
    if result.refused:
        sys.exit(1)
    outputs = outputs_of(result.documents)
    if not output:
        if len(outputs) > 1:
            raise SettingsError(f"the sum gives {len(outputs)} documents; name a folder with -o")
        if formats_of(options).find(to).is_binary and sys.stdout.isatty():
            raise SettingsError(f"{to} is not text; name a file for it with -o")
        print_outputs(outputs)
        return
    outcome = store(Input(_NAME, ""), FileResult(outputs=outputs), output, force)
    print_findings(outcome.findings, _NAME)
    if outcome.status == FileStatus.REFUSED:
        sys.exit(1)
