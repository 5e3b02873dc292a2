"""`gateway replay`: shows what new settings would do to the messages in the journal."""

import json
import sys
from collections.abc import Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack
from datetime import datetime
from pathlib import Path
from typing import NamedTuple

import click

from gateway.batch.pool import usable_cores
from gateway.cli import flags
from gateway.cli.journal import opened_journal
from gateway.cli.reporting import ProgressBar
from gateway.findings import printable
from gateway.model.times import ALL_TIME, local, whole_day

with flags.needs_service():
    from gateway.service import preflight
    from gateway.service.journal.database import Journal
    from gateway.service.journal.records import MessageRecord
    from gateway.service.operations import replay
    from gateway.service.operations.replay import Change, Replayed
    from gateway.service.workers.pools import JournalWorkers
    from gateway.settings import Settings


class _Report(NamedTuple):
    """The result of a whole replay. Its fields are the keys of --json."""

    replayed: int
    pruned: int
    pruned_until: str | None
    not_judged: list[str]
    changes: list[Change]


@click.command("replay")
@click.option(
    "--with",
    "new_file",
    required=True,
    type=click.Path(path_type=Path),
    metavar="NEW.toml",
    help="The settings to try.",
)
@click.option(
    "--since",
    type=click.DateTime(["%Y-%m-%d"]),
    metavar="YYYY-MM-DD",
    help="Only messages that arrived on or after this day.",
)
@click.option("--partner", metavar="NAME", help="Only messages from or to this partner.")
@click.option("--json", "as_json", is_flag=True, help="Print JSON.")
@flags.jobs
@flags.config
def command(
    new_file: Path,
    since: datetime | None,
    partner: str | None,
    as_json: bool,
    jobs: int | None,
    config: Path | None,
) -> None:
    """List the messages in the journal whose verdict or output new settings would change.

    Nothing is sent or stored. The exit status is 1 if anything would change.
    """
    new = flags.load_settings(new_file)
    preflight.check_settings(new)
    with opened_journal(config) as journal:
        present = journal.partners.settings
        if partner:
            present.partner_named(partner)
        start = whole_day(since.date(), present.zone).start if since else ALL_TIME.start
        batches = replay.batches(journal, start, partner)
        results = list(_replay_all(journal, new, batches, jobs or usable_cores()))
    changes = [change for result in results for change in result.changes]
    pruned = [moment for result in results for moment in result.pruned]
    report = _Report(
        replayed=sum(result.replayed for result in results),
        pruned=len(pruned),
        pruned_until=local(max(pruned), present.zone).date().isoformat() if pruned else None,
        not_judged=replay.settings_not_judged(present, new),
        changes=changes,
    )
    if as_json:
        document = report._asdict() | {"changes": [change._asdict() for change in changes]}
        click.echo(json.dumps(document, indent=1))
    else:
        click.echo("\n".join(map(printable, _lines(report))))
    sys.exit(1 if changes else 0)


def _replay_all(
    journal: Journal, new: Settings, batches: Sequence[Sequence[MessageRecord]], jobs: int
) -> Iterator[Replayed]:
    """Replay the batches in worker processes, each of which has a thread that waits for it."""
    workers, bar = JournalWorkers(journal), ProgressBar()
    done, total = 0, sum(map(len, batches))
    with ExitStack() as stack:
        threads = ThreadPoolExecutor(jobs)
        stack.callback(threads.shutdown, wait=False, cancel_futures=True)
        stack.callback(bar.close)
        if min(jobs, len(batches)) > 1:
            workers.start()
            stack.callback(workers.stop)
        results = threads.map(lambda batch: workers.call(replay.replay, new, batch), batches)
        for batch, result in zip(batches, results, strict=True):
            bar.show("Replaying", done := done + len(batch), total)
            yield result


def _lines(report: _Report) -> Iterator[str]:
    replayed, pruned, pruned_until, not_judged, changes = report
    for change in changes:
        yield f"Message {change.number} ({change.name or 'unreadable'}, from {change.source})"
        if change.before != change.after:
            yield f"  now:  {change.before}"
            yield f"  then: {change.after}"
        yield from (f"  {difference}" for difference in change.differences)
    yield f"Messages replayed: {replayed}. Of these, {len(changes) or 'none'} would change."
    if pruned:
        yield f"Not replayed, because they were pruned: {pruned}, the last from {pruned_until}."
    if not_judged:
        yield f"Not replayed, and perhaps changed: {'; '.join(not_judged)}."
