"""`gateway hash`: makes the hashed credentials for gateway.toml."""

import secrets

import click

from gateway.cli import flags
from gateway.service import credentials


@click.command("hash")
@click.argument("what", type=click.Choice(["token", "password"]))
@click.option(
    "--cost",
    type=click.IntRange(credentials.COSTS[0], credentials.COSTS[-1]),
    default=credentials.COSTS[0],
    metavar="N",
    help="For a password: each step doubles the work of checking it. By default 15.",
)
@flags.config
def command(what: str, cost: int, config: object) -> None:
    """Print the gateway.toml line for a new partner token, or for an operator's password."""
    if what == "token":
        token = secrets.token_urlsafe(32)
        click.echo(f"Give the partner this token. It is not kept: {token}", err=True)
        click.echo(f'token_hash = "{credentials.token_hash(token)}"')
    else:
        password = click.prompt("Password", hide_input=True, confirmation_prompt=True, err=True)
        click.echo(f'password_hash = "{credentials.password_hash(password, cost)}"')
