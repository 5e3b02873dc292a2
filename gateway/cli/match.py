"""`gateway match`: compares the trades between two parties, as each has nominated them."""

import json
import sys

import click

from gateway.cli import flags
from gateway.cli.files import print_findings, read_named_or_exit
from gateway.findings import Report, printable
from gateway.model import quantities
from gateway.model.quantities import EXACT
from gateway.model.times import local_text, utc_text
from gateway.pipeline import combining
from gateway.pipeline.combining import Match


@click.command("match")
@click.argument("first", metavar="A")
@click.argument("second", metavar="B")
@click.option("--json", "as_json", is_flag=True, help="As JSON.")
@flags.reading
def command(first: str, second: str, as_json: bool, **given: flags.FlagValue) -> None:
    """Compare the trades between the senders of A and B. Exit 1 unless they match."""
    setup = flags.resolve(**given)
    sides = read_named_or_exit(first, setup), read_named_or_exit(second, setup)
    with Report(setup.options.tolerate) as report:
        match = combining.match(*sides, setup.options, report)
    print_findings(report.findings, first)
    if report.failed:
        sys.exit(1)
    is_match = bool(match.series_count) and not match.differences
    click.echo(_as_json(match, is_match) if as_json else "\n".join(map(printable, _lines(match))))
    sys.exit(0 if is_match else 1)


def _lines(match: Match) -> list[str]:
    parties = " and ".join(match.parties)
    if not match.series_count:
        return [
            f"Neither schedule has a trade between {parties}, so nothing was compared.",
            "If one of them has both a GLN and an EIC, link the two ids with a [[party]].",
        ]
    if not match.differences:
        return [f"The trades between {parties} match, for {local_text(match.period, match.zone)}."]
    return [
        *(difference.describe(match.zone) for difference in match.differences),
        f"Intervals that differ: {len(match.differences)}.",
    ]


def _as_json(match: Match, is_match: bool) -> str:
    differences = [
        {
            "start": utc_text(difference.interval.start),
            "end": utc_text(difference.interval.end),
            "trade": difference.trade or None,
            "a": quantities.text(EXACT.normalize(difference.values[0])),
            "b": quantities.text(EXACT.normalize(difference.values[1])),
        }
        for difference in match.differences
    ]
    first, second = match.parties
    document = {"a": first, "b": second, "unit": "MAW", "series": match.series_count}
    return json.dumps(document | {"match": is_match, "differences": differences}, indent=1)
