"""Renders templates/console. Every value is escaped and made printable, so a partner's text stays text."""

import re
from functools import cache, partial
from itertools import islice
from typing import Any, NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from gateway import pipeline, resources
from gateway.model.findings import Finding, printable
from gateway.model.messages import Content
from gateway.model.options import Options
from gateway.model.schedule import Schedule
from gateway.views import chart, table
from gateway.views.listing import Row, listing
from gateway.views.table import Table

FOLDER = resources.ROOT / "templates" / "console"
_MOST_ROWS, _MOST_COLUMNS, _MOST_MESSAGES = 400, 40, 10


class Shown(NamedTuple):
    """A message's content. The rest is empty unless it is a schedule."""

    facts: list[tuple[str, str]]
    charts: list[chart.Chart]
    table: Table | None = None
    rows: tuple[tuple[str, str, list[str]], ...] = ()
    is_cut: bool = False


class Trial(NamedTuple):
    findings: tuple[Finding, ...]
    refused: bool
    unread: bool  # whether the fault is the file's own
    contents: list[Shown]
    original: list[Row]
    outputs: list[tuple[str, list[Row]]]


@cache
def _environment() -> Environment:
    environment = Environment(
        loader=FileSystemLoader(FOLDER),
        autoescape=True,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        finalize=lambda value: printable(value) if type(value) is str else value,  # not what is markup already
    )
    environment.globals["MOST_LINES"] = chart.MOST_LINES
    environment.filters["as_setting"] = partial(re.sub, r"--tolerate ([\w-]+)", r'the setting tolerate = ["\1"]')
    return environment


def render(page: str, **values: Any) -> str:
    return _environment().get_template(f"{page}.html").render(values)


def shown(content: Content, options: Options) -> Shown:
    facts = table.facts(content, options)[:100]
    if not isinstance(content, Schedule):
        return Shown(facts, [])
    whole = table.table_of(content, options)
    part = whole._replace(columns=whole.columns[:_MOST_COLUMNS])
    rows = tuple(islice(part.rows(), _MOST_ROWS + 1))
    is_cut = len(rows) > _MOST_ROWS or len(whole.columns) > _MOST_COLUMNS
    return Shown(facts, chart.charts(whole, content.interval), part, rows[:_MOST_ROWS], is_cut)


def trial(data: bytes, to: str | None, options: Options) -> Trial:
    """A file with its translation and findings. Nothing is kept."""
    result = pipeline.translate(data, to, options)
    read = [message.content for message in pipeline.read(data, options)]
    contents = [shown(content, options) for content in read[:_MOST_MESSAGES] if content]
    outputs = [(document.format, listing(document.data)) for document in result.documents[:_MOST_MESSAGES]]
    findings = result.findings[:500]
    return Trial(findings, result.refused, not all(read), contents, listing(data, findings), outputs)


def standalone(name: str, result: Trial) -> str:
    return render(
        "file", name=name, trial=result, style=(FOLDER / "static" / "console.css").read_text(encoding="utf-8")
    )
