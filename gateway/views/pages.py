"""Renders the templates in templates/console.

Every value is escaped and made printable, so text from a message cannot become markup.
"""

import re
from collections.abc import Iterator
from functools import cache

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from gateway import resources
from gateway.findings import Finding, printable

FOLDER = resources.ROOT / "templates" / "console"

# Hints are written for the command line. These replacements remove its flags and commands.
_HINT_REPLACEMENTS = {
    r"--tolerate ([\w-]+)": r'the setting tolerate = ["\1"]',
    r" \(--[\w-]+[^)]*\)": "",
    r"Add --partner (.+)\.": r"Choose the partner \1.",
    r" with --partner": "",
    r"--day\b": "the field Day",
    r"See `gateway formats`; a": "A",
    r"To choose the id yourself, use --message-id\.": "Check that the new period is meant.",
    r"with --xsd": "to the setting xsd",
    r"See `gateway formats`( for the guides)?\.": "The manual's page on formats says what is read.",
    r"(?:^| )[^.`]*`gateway (?:suggest|validate)[^`]*`[^.]*\.": "",
}


def for_a_page(hint: str) -> str:
    """Reword a finding's hint for a web page, which has no flags or commands."""
    for pattern, replacement in _HINT_REPLACEMENTS.items():
        hint = re.sub(pattern, replacement, hint)
    return hint.strip() or "The manual's page on findings says more."


def for_a_reply(finding: Finding) -> dict[str, object]:
    """Return a finding as JSON data for the HTTP API, with its hint reworded as for a page."""
    return finding.as_dict() | {"hint": for_a_page(finding.hint)}


def _printable_unless_markup(value: object) -> object:
    return printable(value) if type(value) is str else value


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(FOLDER),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=_printable_unless_markup,
    )
    environment.globals["style"] = _style
    environment.filters["for_a_page"] = for_a_page
    return environment


def _style() -> str:
    return (FOLDER / "static" / "console.css").read_text(encoding="utf-8")


def render_in_pieces(template: str, **values: object) -> Iterator[str]:
    """Render a template piece by piece, so that a large report is never wholly in memory."""
    return _environment().get_template(template).generate(values)


def render(page: str, **values: object) -> str:
    return _environment().get_template(f"{page}.html").render(values)
