import click

from gateway.cli.files import load_or_exit
from gateway.model.findings import printable
from gateway.model.options import DEFAULTS


@click.command("suggest")
@click.argument("inputs", nargs=-1, required=True, metavar="FILE...")
@click.option("--name", default="own", metavar="NAME", help="Of the new format; by default own.")
@click.option("--to", metavar="FORMAT", help="Also write what translating the samples to it needs.")
def command(inputs: tuple[str, ...], name: str, to: str | None) -> None:
    """Write settings for a partner, from its schemas or sample messages."""
    from gateway.suggest import suggest  # `gateway --help` does without its imports

    suggestion = suggest({path: load_or_exit(path, DEFAULTS) for path in inputs}, name, to)
    text = suggestion.settings.strip() or "# No setting is suggested."
    click.echo(text.encode())  # TOML is in UTF-8, whatever the terminal is in
    for note in suggestion.notes:
        click.echo(printable(note), err=True)
