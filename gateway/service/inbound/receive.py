"""Stores incoming files in the journal, and only then removes them from their inbox."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from hashlib import sha256

from gateway.model.ids import digest
from gateway.service.channels.base import Inbox, Incoming
from gateway.service.journal import arrivals, codec, files
from gateway.service.journal.database import Journal
from gateway.service.logs import describe_error
from gateway.service.outbound import statuses

_BATCH_FILES, _BATCH_BYTES = 20, 2_000_000


def store(journal: Journal, partner: str, channel: str, batch: Sequence[Incoming]) -> list[int]:
    """Store files as arrivals, and return their arrival numbers.

    A file that was stored before, but could not be removed from its inbox, keeps its number.
    """
    keys = [
        digest(partner, channel, incoming.key, sha256(incoming.data or b"").hexdigest(), size=32)
        for incoming in batch
    ]
    with journal.read() as tx:
        numbers = {key: number for key in keys if (number := arrivals.number_of(tx, key))}
    new = {key: incoming for key, incoming in zip(keys, batch, strict=True) if key not in numbers}
    if new:
        prepared = files.prepare(journal, [incoming.data or b"" for incoming in new.values()])
        with journal.write() as tx:
            for (key, incoming), file in zip(new.items(), prepared, strict=True):
                numbers[key] = arrivals.number_of(tx, key) or arrivals.add(
                    tx,
                    key=key,
                    partner=partner,
                    channel=channel,
                    name=incoming.name,
                    file=None if incoming.data is None else file,
                    fault=codec.pack(incoming.fault) if incoming.fault else None,
                    mail=incoming.mail and digest(partner, incoming.mail, size=32),
                    is_skipped=incoming.is_skipped,
                    day=incoming.day,
                )
    return [numbers[key] for key in keys]


def collect(journal: Journal, partner: str, inbox: Inbox, go_on: Callable[[], bool]) -> str | None:
    """Store and remove the files that wait in an inbox. Return the last problem, if any.

    `go_on` is called after each batch. Collecting stops when it returns False.
    """
    problem = None
    try:
        with inbox.connected():
            # A server may allow only one read of a file, so each file is stored before the next.
            for batch in _batches(inbox.waiting(), 1 if inbox.remote else _BATCH_FILES):
                store(
                    journal,
                    partner,
                    inbox.kind,
                    [incoming for incoming in batch if not _record_if_status(journal, incoming)],
                )
                for incoming in batch:
                    try:
                        incoming.remove()
                    except OSError as error:  # one file must not hold up the others
                        problem = describe_error(error)
                if not go_on():
                    break
    except Exception as error:  # whatever a channel's library raises
        problem = describe_error(error)
    return problem


def _record_if_status(journal: Journal, incoming: Incoming) -> bool:
    """Record a transport status on its delivery. Return False if there is none to record."""
    if not incoming.status:
        return False
    with journal.write() as tx:
        return statuses.record(tx, incoming.status)


def _batches(waiting: Iterable[Incoming], max_files: int) -> Iterator[list[Incoming]]:
    group: list[Incoming] = []
    try:
        for incoming in waiting:
            group.append(incoming)
            if (
                len(group) == max_files
                or sum(len(member.data or b"") for member in group) > _BATCH_BYTES
            ):
                full, group = group, []
                yield full
    except Exception:  # store the files that were read before the error
        if group:
            yield group
        raise
    if group:
        yield group
