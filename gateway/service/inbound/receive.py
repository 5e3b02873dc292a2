"""Stores what comes, and only then takes it from its source."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from hashlib import sha256

from gateway.model.ids import digest
from gateway.service.channels.base import Inbox, Incoming
from gateway.service.journal import arrivals, codec, files
from gateway.service.journal.database import Journal
from gateway.service.logs import trouble
from gateway.service.outbound import statuses

_AT_ONCE, _BYTES_AT_ONCE = 20, 2_000_000


def store(journal: Journal, partner: str, channel: str, some: Sequence[Incoming]) -> list[int]:
    """Their numbers. What was stored before, and could not be removed, keeps its own."""
    keys = [
        digest(partner, channel, each.key, sha256(each.data or b"").hexdigest(), size=32)
        for each in some
    ]
    with journal.read() as tx:
        numbers = {key: number for key in keys if (number := arrivals.number_of(tx, key))}
    new = {key: each for key, each in zip(keys, some, strict=True) if key not in numbers}
    if new:
        prepared = files.prepare(journal, [each.data or b"" for each in new.values()])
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
                )
    return [numbers[key] for key in keys]


def collect(journal: Journal, partner: str, inbox: Inbox, go_on: Callable[[], bool]) -> str | None:
    """Takes all that waits, and asks `go_on` after each store. Gives what went wrong, if any."""
    problem = None
    try:
        with inbox.connected():
            # A server may let a file be read only once, so none is read before the last is stored.
            for some in _in_groups(inbox.waiting(), 1 if inbox.remote else _AT_ONCE):
                store(
                    journal,
                    partner,
                    inbox.kind,
                    [each for each in some if not _is_noted(journal, each)],
                )
                for incoming in some:
                    try:
                        incoming.remove()
                    except OSError as error:  # it must not hold up the others
                        problem = trouble(error)
                if not go_on():
                    break
    except Exception as error:  # whatever a channel's library raises
        problem = trouble(error)
    return problem


def _is_noted(journal: Journal, incoming: Incoming) -> bool:
    """Whether it is a transport status, and now stands on its delivery."""
    if not incoming.status:
        return False
    with journal.write() as tx:
        return statuses.record(tx, incoming.status)


def _in_groups(waiting: Iterable[Incoming], most: int) -> Iterator[list[Incoming]]:
    group: list[Incoming] = []
    try:
        for incoming in waiting:
            group.append(incoming)
            if len(group) == most or sum(len(each.data or b"") for each in group) > _BYTES_AT_ONCE:
                full, group = group, []
                yield full
    except Exception:  # those before the fault are still stored
        if group:
            yield group
        raise
    if group:
        yield group
