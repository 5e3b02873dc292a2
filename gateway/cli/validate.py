import click

from gateway.batch.work import Work
from gateway.cli import flags, running


@click.command("validate")
@click.argument("inputs", nargs=-1, required=True, metavar="INPUT...")
@flags.reading
@flags.checking
@flags.batch
def command(
    inputs: tuple[str, ...],
    jobs: int | None,
    scheduler: str | None,
    as_json: bool,
    **given: flags.FlagValue,
) -> None:
    """Check files against their syntax, guide or schema, and the rules."""
    setup = flags.resolve(**given)
    work = Work(
        translates=False, options=setup.options, context=setup.context, partner=setup.profile
    )
    running.execute(running.Run(inputs, work, jobs=jobs, scheduler=scheduler, as_json=as_json))
