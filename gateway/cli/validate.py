"""`gateway validate`: checks files without translating them."""

from pathlib import Path

import click

from gateway.batch.work import FileJob
from gateway.cli import flags, running
from gateway.findings import printable
from gateway.options import Options
from gateway.syntax.xml.schema_index import index_of, sole_schema


def _warn_of_broken_schemas(options: Options) -> None:
    """Warn of schemas that are too broken to index, since no document would ever select them."""
    for fault in [] if sole_schema(options) else index_of(options).faults():
        click.echo(printable(f"gateway: warning: {fault}"), err=True)


@click.command("validate")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@click.option(
    "--report",
    type=click.Path(path_type=Path, dir_okay=False),
    metavar="FILE",
    help="Also write a report: HTML, or JUnit XML, by its suffix.",
)
@flags.reading
@flags.checking
@flags.batch
def command(
    inputs: tuple[str, ...],
    report: Path | None,
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
    **given: flags.FlagValue,
) -> None:
    """Check files against their syntax, guide or schema, and the rules.

    With --xsd it validates any XML document, even one that is not a schedule.
    """
    setup = flags.resolve(**given)
    if setup.options.xsd:
        _warn_of_broken_schemas(setup.options)
    work = FileJob(
        translates=False, options=setup.options, context=setup.context, partner=setup.traits
    )
    running.execute(
        running.Invocation(
            inputs, work, jobs=jobs, scheduler=scheduler, as_json=as_json, report=report
        )
    )
