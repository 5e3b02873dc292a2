"""`gateway suggest`: prints settings that are derived from a partner's files."""

import sys
from collections.abc import Iterator
from datetime import datetime
from io import BytesIO

import click

from gateway.cli import flags
from gateway.cli.files import files_of, load_or_exit, print_findings
from gateway.findings import Finding, printable
from gateway.options import DEFAULTS
from gateway.suggest import suggest
from gateway.syntax import archives


def _unpacked(path: str) -> Iterator[tuple[str, bytes]]:
    for member in archives.members(BytesIO(load_or_exit(path, DEFAULTS)), DEFAULTS.limits):
        name, data = f"{path}/{member.name}".removesuffix("/"), member.read()
        if isinstance(data, Finding):
            print_findings([data], name)
            sys.exit(1)
        yield name, data


@click.command("suggest")
@click.argument("inputs", nargs=-1, required=True, metavar="FILE...")
@click.option(
    "--name", default="own", metavar="NAME", help="The new format's name; by default own."
)
@click.option(
    "--to", metavar="FORMAT", help="Also suggest settings for translating to this format."
)
@flags.day
def command(inputs: tuple[str, ...], name: str, to: str | None, day: datetime | None) -> None:
    """Write settings for a partner, from its schemas, sample messages or sheets."""
    paths = [path for argument in inputs for path in files_of(argument, DEFAULTS)]
    files = {name: data for path in paths for name, data in _unpacked(path)}
    suggestion = suggest(files, name, to, flags.context_of(day))
    text = suggestion.settings.strip() or "# No setting is suggested."
    click.echo(text.encode())  # TOML is always UTF-8, whatever the terminal's encoding
    for note in suggestion.notes:
        click.echo(printable(note), err=True)
