"""The `gateway` command. Each subcommand has a module with its name, imported when needed."""

import sys
from importlib import import_module

import click

from gateway.options.constraints import SettingsError, require_known

COMMANDS = (
    "translate",
    "validate",
    "show",
    "explain",
    "diff",
    "merge",
    "match",
    "ack",
    "formats",
    "suggest",
    "intraday",
    "init",
    "serve",
    "console",
    "messages",
    "position",
    "replay",
    "audit",
    "backup",
    "restore",
    "hash",
)


def _unavailable(name: str, error: SettingsError) -> click.Command:
    """Return a stand-in for a command that cannot be imported. Running it raises the error."""

    def fail() -> None:
        raise error

    accept_any_arguments = {"ignore_unknown_options": True, "allow_extra_args": True}
    return click.Command(name, accept_any_arguments, fail, help=f"Not available: {error}")


class _Commands(click.Group):
    """The group that imports its commands on demand, and turns errors into exit statuses."""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(COMMANDS)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        require_known("command", cmd_name, COMMANDS)
        try:
            command: click.Command = import_module(f"gateway.cli.{cmd_name}").command
        except SettingsError as error:
            # The command needs an extra that is not installed. The list of commands must still
            # work.
            return _unavailable(cmd_name, error)
        return command

    def invoke(self, ctx: click.Context) -> object:
        try:
            return super().invoke(ctx)
        except SettingsError as error:
            for fault in str(error).splitlines():
                click.echo(f"gateway: {fault}", err=True)
            ctx.exit(2)
        except BrokenPipeError:
            raise
        except OSError as error:
            click.echo(
                f"gateway: {error.filename or 'output'}: {error.strerror or error}", err=True
            )
            ctx.exit(1)


@click.group(
    cls=_Commands,
    context_settings={"help_option_names": ["-h", "--help"], "max_content_width": 110},
)
@click.version_option(package_name="delfor-gateway")
def gateway() -> None:
    """Translate power-market schedules between EDIFACT DELFOR and ESS or CIM XML.

    Exit status: 0 done, perhaps with warnings; 1 an input was refused; 2 wrong usage or settings.
    """


def main() -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    gateway(prog_name="gateway", windows_expand_args=False)  # we expand patterns ourselves
