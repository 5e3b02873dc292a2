"""`gateway translate`: translates files to another format."""

from pathlib import Path

import click

from gateway.batch.work import FileJob
from gateway.cli import flags, running


@click.command("translate")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@flags.to("See `gateway formats`. By default energinet-v2 from EDIFACT, else edine or ediel.")
@flags.output
@click.option(
    "--resume", is_flag=True, help="Do only what is left, judged by content and settings."
)
@click.option(
    "--manifest",
    type=click.Path(path_type=Path, dir_okay=False),
    metavar="FILE",
    help="Record each input and output with its SHA-256, as JSON.",
)
@flags.reading
@flags.checking
@flags.writing
@flags.id_and_version
@click.option(
    "--authorisation",
    metavar="NUMBER",
    help="The system operator's permission for a late update (RFF+ATZ).",
)
@flags.batch
def command(
    inputs: tuple[str, ...],
    to: str | None,
    output: str | None,
    force: bool,
    resume: bool,
    manifest: Path | None,
    message_id: str | None,
    message_version: int | None,
    authorisation: str | None,
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
    **given: flags.FlagValue,
) -> None:
    """Translate files, folders, globs, archives or standard input (-)."""
    setup = flags.resolve(**given)
    context = setup.context._replace(
        message_id=message_id, message_version=message_version, authorisation=authorisation
    )
    work = FileJob(
        translates=True, options=setup.options, to=to, context=context, partner=setup.traits
    )
    running.execute(
        running.Invocation(
            inputs,
            work,
            jobs=jobs,
            scheduler=scheduler,
            as_json=as_json,
            output=output,
            force=force,
            resume=resume,
            manifest=manifest,
        )
    )
