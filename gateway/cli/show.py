import sys
from pathlib import Path
from typing import Any

import click

from gateway.cli import flags
from gateway.cli.files import load, read_sound, source, tell
from gateway.model.findings import errors
from gateway.model.options import Options, SettingsError
from gateway.model.schedule import Schedule
from gateway.views import table


@click.command("show")
@click.argument("name", metavar="INPUT")
@click.option("--csv", "as_csv", is_flag=True, help="A row a point, in UTC.")
@click.option("--html", "as_html", is_flag=True, help="One page with its chart, findings and translation.")
@flags.reading
def command(name: str, as_csv: bool, as_html: bool, **given: Any) -> None:
    """Print a schedule as a table in the market's local time, with totals."""
    options, _ = flags.resolve(given)
    if as_html and as_csv:
        raise SettingsError("choose one of --csv and --html")
    if as_html:
        sys.exit(_page(name, options))
    contents = [message.content for message in read_sound(name, options) if message.content]
    if as_csv:
        schedules = [content for content in contents if isinstance(content, Schedule)]
        if not schedules:
            raise SettingsError(f"{name} holds no schedule, so there is nothing for --csv")
        sys.stdout.buffer.write(table.as_csv(schedules, options).encode())
    else:
        click.echo("\n\n".join("\n".join(table.as_text(content, options)) for content in contents))


def _page(name: str, options: Options) -> bool:
    """A file that cannot be read gets its page too, with the faults marked. True then."""
    from gateway.views import pages

    if not isinstance(data := load(name, options), bytes):
        tell([data], name)
        return True
    trial = pages.trial(data, None, options)
    tell(errors(trial.findings), name)
    sys.stdout.buffer.write(pages.standalone(Path(source(name)).name, trial).encode())
    return trial.unread
