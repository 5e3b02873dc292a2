import json
import sys
from typing import NamedTuple

import click

from gateway.cli import flags
from gateway.cli.files import read_or_exit
from gateway.model.compare import Difference
from gateway.model.facts import Part
from gateway.model.findings import printable
from gateway.pipeline import comparing
from gateway.views.table import zone_of


class _Found(NamedTuple):
    difference: Difference
    message: int = 0  # its number, if the files have several
    zone: str = "UTC"

    def __str__(self) -> str:
        prefix = f"message {self.message}: " if self.message else ""
        return prefix + self.difference.describe(self.zone)

    def as_dict(self) -> dict[str, object]:
        difference = self.difference
        return {
            "message": self.message or 1,
            "what": difference.what,
            "interval": str(difference.interval) if difference.interval else None,
            "first": difference.first,
            "second": difference.second,
        }


@click.command("diff")
@click.argument("first", metavar="A")
@click.argument("second", metavar="B")
@click.option(
    "--strict", "is_strict", is_flag=True, help="Exit 1 for a difference in description too."
)
@click.option("--json", "as_json", is_flag=True, help="Report as JSON.")
@flags.reading
def command(
    first: str, second: str, is_strict: bool, as_json: bool, **given: flags.FlagValue
) -> None:
    """Say what differs in meaning, what only in description, and what was not compared.

    Formats, units, signs and resolutions make no difference. Exit 1 if the meaning differs.
    """
    setup = flags.resolve(**given)
    ours, theirs = read_or_exit(first, setup), read_or_exit(second, setup)
    found = []
    if len(ours) != len(theirs):
        counts = str(len(ours)), str(len(theirs))
        found.append(_Found(Difference(Part.MEANING, "number of messages", *counts)))
    for number, (message, other) in enumerate(zip(ours, theirs, strict=False), 1):
        assert message.content
        zone = zone_of(message.content, setup.options)
        for difference in comparing.differences(message, other, setup.options):
            found.append(_Found(difference, number if len(ours) > 1 else 0, zone))
    parts = {part: [each for each in found if each.difference.part is part] for part in Part}
    differs = bool(parts[Part.MEANING] or (is_strict and parts[Part.DESCRIPTION]))
    if as_json:
        lists = {part.name.lower(): [each.as_dict() for each in parts[part]] for part in Part}
        click.echo(json.dumps({"same": not differs, **lists}, indent=1))
    else:
        click.echo("\n".join(map(printable, _lines(parts))))
    sys.exit(1 if differs else 0)


def _lines(parts: dict[Part, list[_Found]]) -> list[str]:
    lines = [str(each) for each in parts[Part.MEANING]] or ["The same in meaning."]
    if parts[Part.DESCRIPTION]:
        lines += ["Different in description:", *(f"  {each}" for each in parts[Part.DESCRIPTION])]
    if parts[Part.NOT_COMPARED]:
        facts = (each.difference.fact or each.difference.what for each in parts[Part.NOT_COMPARED])
        lines.append(f"Not compared: {', '.join(dict.fromkeys(facts))}.")
    return lines
