"""`gateway init`: writes an example set-up for the service."""

import shlex
from importlib.util import find_spec
from pathlib import Path

import click

from gateway import resources, settings
from gateway.batch.outputs import write_atomically
from gateway.cli import flags
from gateway.options.constraints import SettingsError


@click.command("init")
@click.argument("folder", type=click.Path(file_okay=False, path_type=Path), default=".")
@click.option("--demo", is_flag=True, help="Also fill the journal with a day of example traffic.")
@flags.config
def command(folder: Path, demo: bool, config: Path | None) -> None:
    """Write a working gateway.toml with two example partners, and their folders."""
    path = folder / (config or flags.DEFAULT_CONFIG)
    if path.exists() or (demo and path.with_name("gateway.db").exists()):
        raise SettingsError(
            f"{path.parent.resolve()} has a set-up already, which is never overwritten; "
            "name another folder"
        )
    if demo:
        with flags.needs_service():
            from gateway.service.demo import fill

    templates = resources.ROOT / "templates" / "setup"
    text = (templates / "gateway.toml").read_bytes()
    if demo:
        text = text.replace(b"# copy_to", b"copy_to") + (templates / "demo.toml").read_bytes()
    write_atomically(path, text, replaces=False)
    new_settings = settings.load(path)
    new_settings.make_folders()
    if demo:
        click.echo(
            f"With a [[notify]], the demo's first alarm would be sent as:\n\n{fill(new_settings)}\n"
        )
    option = "" if path == flags.DEFAULT_CONFIG else f" --config {shlex.quote(str(path))}"
    click.echo(f"Wrote {path}. Start it with `gateway serve{option}`, and open the link it prints.")
    if not find_spec("sqlalchemy"):
        click.echo(
            'That needs the extra `service` first: pip install ".[service]" in the checkout.'
        )
    inbox, outbox = path.parent / "trader/in", path.parent / "operator/out"
    click.echo(f"A DELFOR put in {inbox} then comes out as XML in {outbox}.")
