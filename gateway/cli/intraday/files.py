"""The files that the intraday commands read and write."""

import sys
from collections.abc import Collection, Iterator, Sequence
from contextlib import contextmanager
from pathlib import Path

import click

from gateway import pipeline
from gateway.adapt import directory
from gateway.batch.loading import Input
from gateway.batch.work import Done, outputs_of
from gateway.cli.files import files_of, print_findings, read_or_exit, store
from gateway.cli.flags import Setup
from gateway.markets.nl import market as nl
from gateway.markets.titles import TITLES, title
from gateway.model.catalogue import Severity
from gateway.model.constraints import SettingsError
from gateway.model.findings import Report, errors
from gateway.model.kinds import Kind
from gateway.model.messages import Content
from gateway.model.options import DEFAULTS, NO_CONTEXT, Context, Options
from gateway.model.parties import Id
from gateway.model.schedule import Schedule
from gateway.model.times import first_day_of
from gateway.pipeline import Document


def load(names: Sequence[str], kinds: Collection[Kind], setup: Setup) -> list[Content]:
    contents = []
    for name in names:
        for message in read_or_exit(name, setup):
            assert message.content
            if message.content.kind not in kinds:
                expected = " or ".join((TITLES | nl.TITLES)[kind] for kind in kinds)
                raise SettingsError(
                    f"{name} is of the kind {title(message.content)}; expected {expected}"
                )
            contents.append(directory.uniform(message.content, setup.options))
    return contents


def load_schedules(names: Sequence[str], kinds: Collection[Kind], setup: Setup) -> list[Schedule]:
    return [content for content in load(names, kinds, setup) if isinstance(content, Schedule)]


def owner_of(content: Content) -> Id:
    return content.owner if isinstance(content, Schedule) else content.receiver.id


def by_owner(contents: Sequence[Content]) -> dict[Id, list[Content]]:
    owned: dict[Id, list[Content]] = {}
    for content in contents:
        owned.setdefault(owner_of(content), []).append(content)
    return owned


def expect_one_day(contents: Sequence[Content]) -> None:
    schedules = (content for content in contents if isinstance(content, Schedule))
    days = {first_day_of(schedule.interval, nl.AMSTERDAM): schedule.id for schedule in schedules}
    if len(days) > 1:
        raise SettingsError(f"{' and '.join(days.values())} are for different days; expected one")


def expect_one_day_and_party(contents: Sequence[Content]) -> None:
    expect_one_day(contents)
    owners = {owner_of(content): content.id for content in contents}
    if len(owners) > 1:
        ids = " and ".join(owners.values())
        raise SettingsError(f"{ids} are for different parties; expected one")


@contextmanager
def reporting(name: str) -> Iterator[Report]:
    """Prints the findings, and exits with 1 if any is an error."""
    with Report(cap=1000) as report:
        yield report
    print_findings(report.findings, name)
    if report.failed:
        sys.exit(1)


def written(content: Content, to: str, options: Options, context: Context = NO_CONTEXT) -> Document:
    result = pipeline.write(content, to, options, context)
    findings = result.findings
    if not isinstance(content, Schedule):
        # We make one acknowledgement for any format, so what does not fit is no loss to the user.
        ours = (Severity.LOSS, "not-carried")
        findings = tuple(each for each in findings if (each.severity, each.code) != ours)
    print_findings(findings, content.id)
    if result.refused:
        sys.exit(1)
    return result.documents[0]


def file_name(name: object) -> str:
    """A partner's id cannot lead out of the folder."""
    return "".join(letter if letter.isalnum() or letter == "-" else "_" for letter in str(name))


def _expect_no_input(output: Path, names: Sequence[str]) -> None:
    for name in names:
        paths = files_of(name, DEFAULTS)
        if output.is_file() and any(
            Path(path).exists() and output.samefile(path) for path in paths
        ):
            raise SettingsError(
                f"{output} is an input, and is never overwritten; choose another -o"
            )


def store_one(document: Document, output: str, force: bool, names: Sequence[str] = ()) -> None:
    """`names` are the command's inputs."""
    in_folder = Path(output, file_name(document.content.id) + document.suffix)
    _expect_no_input(in_folder if Path(output).is_dir() else Path(output), names)
    done = Done(outputs=outputs_of([document]))
    outcome = store(Input(file_name(document.content.id), ""), done, output, force)
    print_findings(outcome.findings, output)
    if errors(outcome.findings):
        sys.exit(1)


def store_all(
    documents: dict[str, Document], folder: str, force: bool, names: Sequence[str]
) -> None:
    """By their names. If one is in the way, none is written."""
    paths = {Path(folder, name + document.suffix): document for name, document in documents.items()}
    for path in paths:
        _expect_no_input(path, names)
    for path in paths:
        if path.exists() and not force:
            raise SettingsError(f"{path} exists already; replace it with --force")
    for path, document in paths.items():
        store_one(document, str(path), force)
        click.echo(path)
