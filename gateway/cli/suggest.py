from datetime import datetime

import click

from gateway.cli import flags
from gateway.cli.files import load_or_exit
from gateway.model.findings import printable
from gateway.model.options import DEFAULTS


@click.command("suggest")
@click.argument("inputs", nargs=-1, required=True, metavar="FILE...")
@click.option("--name", default="own", metavar="NAME", help="Of the new format; by default own.")
@click.option("--to", metavar="FORMAT", help="Also write what translating the samples to it needs.")
@flags.day
def command(inputs: tuple[str, ...], name: str, to: str | None, day: datetime | None) -> None:
    """Write settings for a partner, from its schemas, sample messages or sheets."""
    from gateway.suggest import suggest  # `gateway --help` does without its imports

    files = {path: load_or_exit(path, DEFAULTS) for path in inputs}
    suggestion = suggest(files, name, to, flags.context_of(day))
    text = suggestion.settings.strip() or "# No setting is suggested."
    click.echo(text.encode())  # TOML is in UTF-8, whatever the terminal is in
    for note in suggestion.notes:
        click.echo(printable(note), err=True)
