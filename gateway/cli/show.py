"""`gateway show`: prints a message as text, CSV or an HTML page."""

import sys
from pathlib import Path

import click

from gateway.cli import flags
from gateway.cli.files import load_or_exit, print_findings, read_or_exit, shown_name
from gateway.findings import errors
from gateway.model.schedule import Schedule
from gateway.options.constraints import SettingsError
from gateway.views import pages, text, trials


@click.command("show")
@click.argument("name", metavar="INPUT")
@click.option("--csv", "as_csv", is_flag=True, help="One row for each point, in UTC.")
@click.option(
    "--html", "as_html", is_flag=True, help="One page with its chart, findings and translation."
)
@flags.reading
def command(name: str, as_csv: bool, as_html: bool, **given: flags.FlagValue) -> None:
    """Print a schedule as a table in the market's local time, with totals."""
    setup = flags.resolve(**given)
    if as_html and as_csv:
        raise SettingsError("choose one of --csv and --html")
    if as_html:
        _print_page(name, setup)
        return
    contents = [message.content for message in read_or_exit(name, setup) if message.content]
    if as_csv:
        schedules = [content for content in contents if isinstance(content, Schedule)]
        if not schedules:
            raise SettingsError(f"{name} holds no schedule, so there is nothing for --csv")
        sys.stdout.buffer.write(text.as_csv(schedules, setup.options).encode())
    else:
        click.echo("\n\n".join(text.as_text(content, setup.options) for content in contents))


def _print_page(name: str, setup: flags.Setup) -> None:
    """Print the file as an HTML page. A refused file gets a page too, with its faults marked."""
    data = load_or_exit(name, setup.options)
    trial = trials.run_trial(data, None, setup.options, setup.context.of_file(name), setup.traits)
    print_findings(errors(trial.findings), name)
    sys.stdout.buffer.write(
        pages.render("file", name=Path(shown_name(name)).name, trial=trial).encode()
    )
    if trial.unread:
        sys.exit(1)
