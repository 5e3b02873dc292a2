import sys

import click

from gateway.cli import flags
from gateway.cli.files import read_or_exit
from gateway.model.findings import printable
from gateway.pipeline import comparing
from gateway.views.table import zone_of


@click.command("diff")
@click.argument("first", metavar="A")
@click.argument("second", metavar="B")
@flags.reading
def command(first: str, second: str, **given: flags.FlagValue) -> None:
    """Say what differs in meaning, whatever the formats, units, signs and resolutions.

    Exit 1 if anything does.
    """
    setup = flags.resolve(**given)
    ours, theirs = read_or_exit(first, setup), read_or_exit(second, setup)
    lines = []
    if len(ours) != len(theirs):
        lines.append(f"number of messages: {len(ours)} against {len(theirs)}")
    for number, (message, other) in enumerate(zip(ours, theirs, strict=False), 1):
        assert message.content
        prefix = f"message {number}: " if len(ours) > 1 else ""
        zone = zone_of(message.content, setup.options)
        for difference in comparing.differences(message, other, setup.options):
            lines.append(prefix + difference.describe(zone))
    click.echo("\n".join(map(printable, lines)) or "The same in meaning.")
    sys.exit(1 if lines else 0)
