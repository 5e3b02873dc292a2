"""`gateway serve`: runs the service, or checks its set-up."""

import signal
import sys
from pathlib import Path

import click

from gateway.cli import flags


@click.command("serve")
@flags.config
@click.option(
    "--check",
    is_flag=True,
    help="Only test the settings, the journal and each channel. Exit 1 if any fails.",
)
@click.option(
    "--notify", is_flag=True, help="As --check, and send each notifier a trial notification."
)
def command(config: Path | None, check: bool, notify: bool) -> None:
    """Run the gateway, its HTTP interface and its console, until SIGTERM or Ctrl-C."""
    settings, check = flags.load_settings(config), check or notify
    if not check:  # nothing has started yet, so SIGTERM can simply exit
        signal.signal(signal.SIGTERM, lambda *_: sys.exit(0))
        if hasattr(signal, "SIGHUP"):
            signal.signal(signal.SIGHUP, signal.SIG_IGN)
    with flags.needs_service():
        from gateway.service import preflight, server

    preflight.check_settings(settings)
    settings.make_folders()
    if not check:
        server.serve(settings)
        return
    failed = False
    for name, problem, remark in preflight.run_checks(settings, sends_notifications=notify):
        click.echo(f"FAILED  {name}: {problem}" if problem else f"ok      {name}")
        if remark:
            click.echo(f"        {remark}")
        failed = failed or bool(problem)
    sys.exit(1 if failed else 0)
