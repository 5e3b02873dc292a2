"""What `--json` prints for `translate` and `validate`: a row a file as it comes, then a summary."""

import json
from collections.abc import Sequence

import click

from gateway.batch.outputs import FileStatus, Outcome
from gateway.cli.reporting import Tally


class JsonReport:
    def __init__(self, documents: Sequence[str] = ()) -> None:
        """`documents` are those of a single input that has no -o."""
        self._documents = documents
        click.echo('{"files": [', nl=False)

    def file(self, outcome: Outcome, tally: Tally) -> None:
        row = outcome._asdict() | {"findings": [each.as_dict() for each in outcome.findings]}
        if self._documents:
            row["documents"] = self._documents
        separator = "\n" if tally.files.total() == 1 else ",\n"
        click.echo(separator + json.dumps(row), nl=False)

    def end(self, tally: Tally) -> None:
        summary: dict[str, object] = {
            **{str(status): tally.files[status] for status in FileStatus},
            "not_written": tally.not_written,
            "interrupted": tally.is_interrupted,
            "findings": [
                {"severity": severity, "code": code, "files": count}
                for (severity, code), count in tally.findings.most_common()
            ],
        }
        click.echo(f'\n], "summary": {json.dumps(summary)}}}')
