import sys
from typing import Any

import click

from gateway.cli import flags
from gateway.cli.files import read_sound
from gateway.model.options import SettingsError
from gateway.model.schedule import Schedule
from gateway.views import table


@click.command("show")
@click.argument("name", metavar="INPUT")
@click.option("--csv", "as_csv", is_flag=True, help="A row a point, in UTC.")
@flags.reading
def command(name: str, as_csv: bool, **given: Any) -> None:
    """Print a schedule as a table in the market's local time, with totals."""
    options, _ = flags.resolve(given)
    contents = [message.content for message in read_sound(name, options) if message.content]
    if as_csv:
        schedules = [content for content in contents if isinstance(content, Schedule)]
        if not schedules:
            raise SettingsError(f"{name} holds no schedule, so there is nothing for --csv")
        sys.stdout.buffer.write(table.as_csv(schedules, options).encode())
    else:
        click.echo("\n\n".join("\n".join(table.as_text(content, options)) for content in contents))
