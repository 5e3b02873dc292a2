"""Renders templates/console. Every value is escaped and made printable, so text stays text."""

import re
from base64 import b64encode
from collections.abc import Iterator, Sequence
from functools import cache, partial
from itertools import islice
from typing import NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined

from gateway import pipeline, resources
from gateway.model.findings import Finding, printable
from gateway.model.messages import Content
from gateway.model.options import Context, Options
from gateway.model.schedule import Schedule
from gateway.views import chart, summary
from gateway.views.listing import Row, listing
from gateway.views.table import Table, TableRow, table_of

FOLDER = resources.ROOT / "templates" / "console"
_MOST_ROWS, _MOST_COLUMNS, _MOST_FACTS = 400, 40, 100
_MOST_MESSAGES, _MOST_FINDINGS = 10, 500
_MOST_BYTES_IN_A_LINK = 1_000_000


class Shown(NamedTuple):
    """A message's content. All but the facts is empty unless it is a schedule."""

    facts: list[summary.Fact]
    charts: Sequence[chart.Chart] = ()
    table: Table | None = None
    rows: tuple[TableRow, ...] = ()
    is_cut: bool = False


class Output(NamedTuple):
    format: str
    rows: list[Row]
    file_name: str
    link: str  # that holds the file itself, since a trial stores nothing. Empty for a large one


class Trial(NamedTuple):
    findings: tuple[Finding, ...]
    refused: bool
    unread: bool  # whether the fault is the file's own
    contents: list[Shown]
    original: list[Row]
    outputs: list[Output]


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
    environment.globals["MOST_LINES"] = chart.MOST_LINES
    environment.globals["style"] = _style
    # A hint names a flag, which the console does not have.
    environment.filters["as_setting"] = partial(
        re.sub, r"--tolerate ([\w-]+)", r'the setting tolerate = ["\1"]'
    )
    return environment


def _style() -> str:
    return (FOLDER / "static" / "console.css").read_text(encoding="utf-8")


def in_pieces(template: str, **values: object) -> Iterator[str]:
    return _environment().get_template(template).generate(values)


def render(page: str, **values: object) -> str:
    return _environment().get_template(f"{page}.html").render(values)


def shown(content: Content, options: Options) -> Shown:
    facts = list(islice(summary.facts(content, options), _MOST_FACTS))
    if not isinstance(content, Schedule):
        return Shown(facts)
    whole = table_of(content, options)
    table = whole._replace(columns=whole.columns[:_MOST_COLUMNS])
    rows = tuple(islice(table.rows(), _MOST_ROWS + 1))
    return Shown(
        facts=facts,
        charts=chart.charts(whole, content.interval),
        table=table,
        rows=rows[:_MOST_ROWS],
        is_cut=len(rows) > _MOST_ROWS or len(whole.columns) > _MOST_COLUMNS,
    )


def trial(data: bytes, to: str | None, options: Options, context: Context) -> Trial:
    """A file with its translation and findings. Nothing is kept."""
    result = pipeline.translate(data, to, options, context)
    contents = [message.content for message in pipeline.read(data, options, context=context)]
    findings, documents = result.findings[:_MOST_FINDINGS], result.documents[:_MOST_MESSAGES]
    return Trial(
        findings=findings,
        refused=result.refused,
        unread=not all(contents),
        contents=[shown(content, options) for content in contents[:_MOST_MESSAGES] if content],
        original=listing(data, findings),
        outputs=list(map(_output, documents)),
    )


def _output(document: pipeline.Document) -> Output:
    link = ""
    if len(document.data) <= _MOST_BYTES_IN_A_LINK:
        link = "data:application/octet-stream;base64," + b64encode(document.data).decode()
    return Output(document.format, listing(document.data), f"translation{document.suffix}", link)


def standalone(name: str, trial: Trial) -> str:
    """A page that needs no other file."""
    return render("file", name=name, trial=trial)
