"""Queries for deliveries, and the functions that apply events to their state."""

from collections.abc import Collection, Iterator, Sequence
from datetime import datetime
from typing import NamedTuple

from sqlalchemy import Integer, bindparam, case, false, func, or_, select, true

from gateway.model.acknowledgements import Acknowledgement, Verdict
from gateway.model.times import ALL_TIME, Interval
from gateway.service.journal import codec, restores
from gateway.service.journal.accounts import Effect
from gateway.service.journal.records import Delivery, progress_from
from gateway.service.journal.states import (
    OPEN,
    DeliveryState,
    Event,
    Progress,
    Purpose,
    next_delivery_state,
)
from gateway.service.journal.tables import deliveries, verdicts
from gateway.service.journal.transaction import LARGEST_ID, MAX_IN_VALUES, Rows, Transaction

ROWS = Rows(deliveries, Delivery)
find, get = ROWS.find, ROWS.get

_column = deliveries.c
_ADD = deliveries.insert().values(id=restores.next_number(deliveries)).inline()
_ADD_VERDICT = verdicts.insert()
_INITIAL_VALUES = {"state": DeliveryState.WAITING, "turn": 0, "failures": 0, "alarmed": False}


def add(tx: Transaction, rows: Sequence[dict[str, object]]) -> None:
    """Queue deliveries. `named_at` never decreases, because file names sort by it."""
    named_at = max(tx.now, tx.run(_LAST_TIME).scalar() or tx.now)
    times = {"at": tx.now, "due": tx.now, "named_at": named_at}
    tx.connection.execute(_ADD, [_INITIAL_VALUES | row | times for row in rows])


def release_withheld(tx: Transaction, withheld: Delivery) -> None:
    """Release a withheld delivery at the end of the queue, under a new number."""
    this_row = _column.id == withheld.id
    row = dict(tx.run(select(deliveries).where(this_row)).one()._mapping)
    del row["id"]
    add(tx, [row | {"state": DeliveryState.WAITING}])
    tx.run(deliveries.delete().where(this_row))


def apply_event(tx: Transaction, delivery: Delivery, event: Event, **values: object) -> bool:
    """Apply an event to a delivery, set the given columns, and record any verdict among them.

    Return False, and change nothing, if the event does not apply in the delivery's state.
    """
    state = next_delivery_state(delivery.state, event)
    if state:
        ROWS.change(tx, delivery.id, state=state, is_held=False, **values)
    if state and (verdict := values.get("verdict")):
        verdict_columns = {"verdict": verdict, "rejected": values.get("rejected")}
        tx.run(_ADD_VERDICT, delivery_id=delivery.id, at=tx.now, **verdict_columns)
    return state is not None


def clear_verdict(tx: Transaction, delivery: Delivery) -> None:
    """Clear a delivery's verdict, and add an empty verdict to its history."""
    outcome = delivery.outcome if delivery.outcome_from else None
    ROWS.change(tx, delivery.id, verdict=None, outcome=outcome)
    tx.run(_ADD_VERDICT, delivery_id=delivery.id, at=tx.now, verdict="", rejected=None)


def resend(tx: Transaction, delivery: Delivery) -> None:
    """Queue a delivery again, and reset its failures and its network status."""
    untried = {"failures": 0, "due": tx.now, "resends": delivery.resends + 1}
    no_status = {"transport": None, "transport_at": None, "network_id": None, "is_lost": False}
    apply_event(tx, delivery, Event.RESENT, is_fetched=False, **untried, **no_status)


def change(tx: Transaction, number: int, **values: object) -> None:
    assert "state" not in values, "only an event changes a state"
    ROWS.change(tx, number, **values)


# Queries by message

_OF_MESSAGE = ROWS.select.where(_column.message_id == bindparam("number"))
_IS_TRANSLATION = _column.purpose == Purpose.TRANSLATION
_OWN_TRANSLATIONS = _column.message_id == bindparam("number"), _IS_TRANSLATION
_PROGRESS = (
    select(_column.state, _column.sent_at.is_not(None), _column.outcome, _column.outcome_from)
    .where(*_OWN_TRANSLATIONS)
    .distinct()
)
_VERDICTS = (
    select(_column.name, _column.state, _column.outcome)
    .where(*_OWN_TRANSLATIONS)
    .order_by(_column.id)
)
_ANSWER = select(_column.answer).where(_column.id == bindparam("number"))
_NOT_ACCEPTED = (
    select(_column.answer)
    .where(*_OWN_TRANSLATIONS, _column.outcome != Verdict.ACCEPTED, _column.answer.is_not(None))
    .order_by(_column.id)
    .limit(bindparam("most"))
)


def of_message(tx: Transaction, number: int) -> list[Delivery]:
    return sorted(ROWS.all(tx, _OF_MESSAGE, number=number))


def translations_of(tx: Transaction, number: int) -> list[Delivery]:
    return [
        delivery for delivery in of_message(tx, number) if delivery.purpose is Purpose.TRANSLATION
    ]


def withheld_of(tx: Transaction, number: int) -> list[Delivery]:
    return [
        delivery for delivery in of_message(tx, number) if delivery.state is DeliveryState.WITHHELD
    ]


def cancel_withheld(tx: Transaction, number: int) -> None:
    for delivery in withheld_of(tx, number):
        apply_event(tx, delivery, Event.WITHDRAWN)


def progress_of(tx: Transaction, number: int) -> list[Progress]:
    return [progress_from(*row) for row in tx.run(_PROGRESS, number=number)]


def verdicts_on(tx: Transaction, number: int) -> list[tuple[str, str]]:
    """Return the name of each of a message's translations, with its verdict or why it has none."""
    return [
        (name, verdict or ("given up" if state is DeliveryState.CANCELLED else "no verdict yet"))
        for name, state, verdict in tx.run(_VERDICTS, number=number)
    ]


def objections_to(tx: Transaction, number: int, most: int) -> list[Acknowledgement]:
    """Return the acknowledgements that reject a message's translations, wholly or in part."""
    return list(map(codec.unpack, tx.run(_NOT_ACCEPTED, number=number, most=most).scalars()))


def answer_to(tx: Transaction, number: int) -> Acknowledgement | None:
    """Return the acknowledgement that counts for a delivery, in the original sender's terms."""
    answer: Acknowledgement | None = codec.unpack(tx.run(_ANSWER, number=number).scalar())
    return answer


# Queries by the ids and references that the partner saw

_TO_PARTNER = _column.partner == bindparam("partner")
_PARTIES = _column.party.in_(bindparam("parties", expanding=True))
_NAMED = ROWS.select.where(_column.name == bindparam("name"), _TO_PARTNER, _PARTIES)
_NAMED_VERSION = _NAMED.where(_column.version == bindparam("version"))
_NAMED_NO_VERSION = _NAMED.where(_column.version.is_(None))
_REFERENCED = ROWS.select.where(_column.reference.in_(bindparam("references", expanding=True)))
_HAS_LEFT = _column.left_at.is_not(None)
_NAMES_IN_USE = (
    select(_column.name)
    .where(
        _column.name.in_(bindparam("names", expanding=True)),
        _TO_PARTNER,
        _PARTIES,
        or_(
            _HAS_LEFT,
            (_column.state != DeliveryState.CANCELLED) & (_column.message_id != bindparam("own")),
        ),
        # In a format with versions, a copy has the same id as its original.
        or_(_column.purpose != Purpose.REPLY, _column.version.is_(None)),
    )
    .distinct()
)
_FROM_VERSION = _NAMES_IN_USE.where(_column.version >= bindparam("version"))


def named(
    tx: Transaction, partner: str, parties: Sequence[str], name: str, version: int | None
) -> list[Delivery]:
    """Return a partner's deliveries with this id and version, newest first.

    If `version` is None, every version matches. If no delivery has the version, those without a
    version are returned.
    """
    values = {"partner": partner, "parties": parties, "name": name}
    if not version:
        return sorted(ROWS.all(tx, _NAMED, **values), reverse=True)
    with_version = ROWS.all(tx, _NAMED_VERSION, version=version, **values)
    return sorted(with_version or ROWS.all(tx, _NAMED_NO_VERSION, **values), reverse=True)


def referenced(tx: Transaction, partner: str, references: Sequence[str]) -> Delivery | None:
    """Return the partner's newest delivery that has one of these UNB references."""
    rows = ROWS.all(tx, _REFERENCED, references=references)
    return max((delivery for delivery in rows if delivery.partner == partner), default=None)


def by_network_id(tx: Transaction, network_id: str) -> Delivery | None:
    return ROWS.first(tx, ROWS.select.where(_column.network_id == network_id).limit(1))


def names_in_use(
    tx: Transaction, partner: str, parties: Sequence[str], names: Sequence[str], own: int
) -> set[str]:
    """Return the names that are in use. The unsent deliveries of message `own` do not count."""
    used: set[str] = set()
    for start in range(0, len(names), MAX_IN_VALUES):
        values = {
            "partner": partner,
            "parties": parties,
            "names": names[start : start + MAX_IN_VALUES],
        }
        used.update(tx.run(_NAMES_IN_USE, own=own, **values).scalars())
    return used


def has_version_from(
    tx: Transaction, partner: str, parties: Sequence[str], name: str, version: int, own: int
) -> bool:
    """Return whether this version of a name, or a higher one, is in use."""
    values = {"partner": partner, "parties": parties, "names": [name], "version": version}
    return tx.run(_FROM_VERSION, own=own, **values).first() is not None


# Queries by chain or account

_CHAIN_PAGE = (
    ROWS.select.where(_column.chain == bindparam("chain"), _column.id < bindparam("before"))
    .order_by(_column.id.desc())
    .limit(bindparam("most"))
)
_IN_ACCOUNT = ROWS.select.where(
    _TO_PARTNER,
    _PARTIES,
    _column.account == bindparam("account"),
    _column.ends > bindparam("start"),
    _column.starts < bindparam("end"),
    _column.id > bindparam("after"),
)
_LAST_WITH_EFFECT = select(func.max(_column.id)).where(
    _PARTIES,
    _column.effect.in_(bindparam("effects", expanding=True)),
    _column.ends > bindparam("start"),
    _column.starts < bindparam("end"),
    _TO_PARTNER,
)
_NEWEST_IN_ACCOUNT = (
    _IN_ACCOUNT.where(_column.id < bindparam("before")).order_by(_column.id.desc()).limit(8)
)


def in_chain(tx: Transaction, chain: str) -> Iterator[Delivery]:
    """Yield the deliveries of a chain, newest first."""
    before, most = LARGEST_ID, 2
    while True:
        page = ROWS.all(tx, _CHAIN_PAGE, chain=chain, before=before, most=most)
        yield from page
        if len(page) < most:
            return
        before, most = page[-1].id, min(8 * most, MAX_IN_VALUES)


_IN_CHAIN = ROWS.select.where(_column.chain == bindparam("chain"), _column.effect.is_not(None))
_LAST_ACCEPTED = (
    _IN_CHAIN.where(_column.verdict == Verdict.ACCEPTED).order_by(_column.id.desc()).limit(1)
)


def last_accepted(tx: Transaction, chain: str) -> Delivery | None:
    return ROWS.first(tx, _LAST_ACCEPTED, chain=chain)


_STOP_WAITING = (
    deliveries.update()
    .where(
        _column.chain == bindparam("own_chain"),
        _column.message_id < bindparam("number"),
        _column.ends > bindparam("start"),
        _column.starts < bindparam("end"),
    )
    .values(answer_due=None, is_lost=False)
)
# These are two statements because each can use an index, and one with OR could not.
_STOP_WAITING_FOR_EARLIER = (
    _STOP_WAITING.where(_column.answer_due > ALL_TIME.start),
    _STOP_WAITING.where(_column.id.in_(select(_column.id).where(_column.is_lost == true()))),
)


def stop_awaiting_earlier(tx: Transaction, chain: str, number: int, period: Interval) -> None:
    """Stop waiting for verdicts on a chain's earlier messages, once a later one is accepted."""
    for statement in _STOP_WAITING_FOR_EARLIER:
        tx.run(statement, own_chain=chain, number=number, start=period.start, end=period.end)


def in_account(
    tx: Transaction,
    partner: str,
    parties: Sequence[str],
    account: str,
    period: Interval,
    after: int = 0,
) -> list[Delivery]:
    """Return the deliveries in a partner's account that overlap the period, oldest first."""
    values = {"partner": partner, "parties": parties, "start": period.start, "end": period.end}
    return sorted(ROWS.all(tx, _IN_ACCOUNT, account=account, after=after, **values))


def last_with_effect(
    tx: Transaction,
    partner: str,
    parties: Sequence[str],
    effects: Sequence[Effect],
    period: Interval,
) -> int:
    """Return the number of the last delivery for the period with one of these effects, or 0."""
    values = {"partner": partner, "parties": parties, "start": period.start, "end": period.end}
    return tx.run(_LAST_WITH_EFFECT, effects=effects, **values).scalar() or 0


def newest_in_account(
    tx: Transaction, partner: str, parties: Sequence[str], account: str, period: Interval
) -> Iterator[Delivery]:
    """Yield the same deliveries as `in_account`, newest first, reading them only as needed."""
    values = {"partner": partner, "parties": parties, "start": period.start, "end": period.end}
    before = LARGEST_ID
    while page := ROWS.all(
        tx, _NEWEST_IN_ACCOUNT, account=account, after=0, before=before, **values
    ):
        yield from page
        before = page[-1].id


# Queries for sending


class Backlog(NamedTuple):
    """A summary of one partner's open deliveries. Until it changes, no more of them can be sent."""

    open: int
    due: int
    newest: int


_IS_DUE = (_column.state == DeliveryState.WAITING) & (_column.due <= bindparam("now"))
_BACKLOGS = (
    select(
        _column.partner,
        func.count(),
        func.sum(case((_IS_DUE, 1), else_=0), type_=Integer),
        func.max(_column.id),
    )
    .where(_column.state.in_(OPEN))
    .group_by(_column.state, _column.partner)
)
_IN_STATE = (
    ROWS.select.where(
        _column.state == bindparam("state"), _TO_PARTNER, _column.id > bindparam("after")
    )
    .order_by(_column.id)
    .limit(bindparam("most"))
)
_NUMBERED = _column.id.in_(bindparam("numbers", expanding=True))
_SEVERAL = ROWS.select.where(_NUMBERED)
_CHANGE_SEVERAL = deliveries.update().where(_NUMBERED)
_CLAIM = _CHANGE_SEVERAL.values(turn=_column.turn + 1, pauses_all=False)
_OVERDUE = ROWS.select.where(_column.alarmed == false(), _column.answer_due < bindparam("now"))
_PAUSING = select(_column.id).where(
    _column.state.in_(OPEN),
    _TO_PARTNER,
    _column.pauses_all,
    _column.due > bindparam("now"),
)
_LAST_TIME = select(_column.named_at).order_by(_column.id.desc()).limit(1)


def backlogs(tx: Transaction) -> dict[str, Backlog]:
    totals: dict[str, Backlog] = {}
    for partner, count, due, newest in tx.run(_BACKLOGS, now=tx.now):
        before = totals.get(partner, Backlog(0, 0, 0))
        totals[partner] = Backlog(before.open + count, before.due + due, max(before.newest, newest))
    return totals


def in_state(tx: Transaction, partner: str, state: DeliveryState) -> Iterator[Delivery]:
    """Yield a partner's deliveries in this state, oldest first."""
    after, most = 0, 32
    while True:
        page = ROWS.all(tx, _IN_STATE, state=state, partner=partner, after=after, most=most)
        yield from page
        if len(page) < most:
            return
        after, most = page[-1].id, min(4 * most, MAX_IN_VALUES)


def is_paused(tx: Transaction, partner: str) -> bool:
    """Return whether the partner has asked to be sent nothing for now."""
    return tx.run(_PAUSING.limit(1), partner=partner, now=tx.now).first() is not None


def get_many(tx: Transaction, numbers: Collection[int]) -> list[Delivery]:
    return sorted(ROWS.all(tx, _SEVERAL, numbers=list(numbers)))


def claim(tx: Transaction, numbers: Collection[int], until: datetime) -> None:
    """Lease these deliveries until the given time, and advance their turn."""
    tx.run(_CLAIM, numbers=list(numbers), due=until)


def set_due(tx: Transaction, numbers: Collection[int], due: datetime) -> None:
    tx.run(_CHANGE_SEVERAL, numbers=list(numbers), due=due)


def newly_overdue(tx: Transaction) -> list[Delivery]:
    """Return a batch of deliveries whose acknowledgement is overdue and has raised no alarm yet."""
    return ROWS.all(tx, _OVERDUE.limit(MAX_IN_VALUES), now=tx.now)
