import sys
from typing import Any

import click

from gateway import pipeline
from gateway.cli import flags
from gateway.cli.files import read_sound
from gateway.model.findings import printable
from gateway.views.table import zone_of


@click.command("diff")
@click.argument("first", metavar="A")
@click.argument("second", metavar="B")
@flags.reading
def command(first: str, second: str, **given: Any) -> None:
    """Say what differs in meaning, whatever the formats, units, signs and resolutions. Exit 1 if anything does."""
    options, _ = flags.resolve(given)
    ours, theirs = read_sound(first, options), read_sound(second, options)
    lines = [f"number of messages: {len(ours)} against {len(theirs)}"] if len(ours) != len(theirs) else []
    for number, (one, other) in enumerate(zip(ours, theirs, strict=False), 1):
        assert one.content
        prefix, zone = f"message {number}: " * (len(ours) > 1), zone_of(one.content, options)
        lines += [prefix + difference.describe(zone) for difference in pipeline.differences(one, other, options)]
    click.echo("\n".join(map(printable, lines)) or "The same in meaning.")
    sys.exit(1 if lines else 0)
