"""`gateway explain`: says what each segment, code and time of a file means."""

import json
import sys
from collections.abc import Iterator
from pathlib import Path

import click

from gateway.cli import flags
from gateway.cli.files import load_or_exit, shown_name
from gateway.findings import Finding, printable
from gateway.options.constraints import SettingsError
from gateway.views import pages
from gateway.views.explanation import Explanation, explain


@click.command("explain")
@click.argument("name", metavar="FILE")
@click.option("--html", "as_html", is_flag=True, help="Print one HTML page.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@flags.reading
def command(name: str, as_html: bool, as_json: bool, **given: flags.FlagValue) -> None:
    """Explain an EDIFACT or XML file, with each fault beside its segment or line."""
    if as_html and as_json:
        raise SettingsError("choose one of --html and --json")
    setup = flags.resolve(**given)
    data = load_or_exit(name, setup.options)
    explanation = explain(data, setup.options, setup.traits, setup.context.of_file(name))
    if as_html:
        page = pages.render(
            "explanation_file", file_name=Path(shown_name(name)).name, explanation=explanation
        )
        sys.stdout.buffer.write(page.encode())
    elif as_json:
        click.echo(_as_json(explanation))
    else:
        click.echo("\n".join(map(printable, _lines(explanation))))
    sys.exit(1 if explanation.refused else 0)


def _lines(explanation: Explanation) -> Iterator[str]:
    for number, text, note, findings in explanation.rows:
        yield f"{number or '...':>5}  {text}"
        if note.title:
            yield f"         {note.title}"
        for name, written, meaning, xml in note.values:
            details = (f" = {meaning}" if meaning else "") + (f"  -> {xml}" if xml else "")
            yield f"           {name}: {written}{details}"
        for finding in findings:
            yield from _finding_lines(finding)
    for finding in explanation.other_findings:
        yield from _finding_lines(finding)


def _finding_lines(finding: Finding) -> Iterator[str]:
    yield f"       ! {finding.severity}: {finding.code}: {finding.message}"
    yield f"         {finding.hint}"


def _as_json(explanation: Explanation) -> str:
    rows = [
        {
            "number": number or None,
            "text": text,
            "title": note.title,
            "values": [value._asdict() for value in note.values],
            "findings": [finding.as_dict() for finding in findings],
        }
        for number, text, note, findings in explanation.rows
    ]
    others = [finding.as_dict() for finding in explanation.other_findings]
    document = {"refused": explanation.refused, "rows": rows, "findings": others}
    return json.dumps(document, indent=1)
