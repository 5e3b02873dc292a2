"""Fills the ledger of a journal from before format 0005, by booking each forwarded schedule.

Nothing is sent. Each chain remains the document that its receiver knows. If two chains overlap, the
later one counts, as it did for `position` in those formats. An alarm is raised where the receiver
holds other values for a day that is not over.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import replace

from sqlalchemy import func, select

from gateway.adapt import directory
from gateway.model import times
from gateway.model.acknowledgements import Acknowledgement, FaultySeries, Verdict
from gateway.model.codes import CONFIRMATIONS, Kind, ProcessType, Versioning
from gateway.model.parties import Id, Party
from gateway.model.schedule import Schedule
from gateway.model.times import ALL_TIME, Interval, days_of, local_text
from gateway.options.code_tables import CodeTable, ProcessMeaning
from gateway.service.journal import bodies, codec, deliveries, messages, tables
from gateway.service.journal import contributions as rows_of
from gateway.service.journal.accounts import (
    Effect,
    NominationKind,
    Overlap,
    RejectedParts,
    account_kind,
)
from gateway.service.journal.records import Contribution, Delivery, MessageRecord
from gateway.service.journal.states import ALARMING_STATES, Caution, Purpose
from gateway.service.journal.transaction import Transaction
from gateway.service.ledger import amounts, composing, contributions, holdings, nominating
from gateway.service.ledger.nominating import Account, Nomination
from gateway.service.ledger.pieces import Piece, PositionLine, pieces_of, times_of
from gateway.service.ledger.positions import AccountReader
from gateway.views.table import zone_of

_TRANSLATION_PURPOSES = (Purpose.TRANSLATION, Purpose.FORMER)
_MOST_DAYS_CHECKED = 62  # only the first open days of each account are checked


def fill(tx: Transaction) -> None:
    """Book every forwarded message in order, and warn where a receiver holds other values."""
    _remember_partners(tx)
    forwarded = select(tables.messages.c.id).where(tables.messages.c.chain.is_not(None))
    for number in tx.run(forwarded.order_by(tables.messages.c.id)).scalars().all():
        record = _correct_kind(tx, messages.get(tx, number))
        sent = [
            delivery
            for delivery in deliveries.of_message(tx, number)
            if delivery.purpose in _TRANSLATION_PURPOSES
        ]
        _book(tx, record, sent)
        if record.kind in CONFIRMATIONS:
            messages.save(tx, record, _with_confirmation_links(tx, record))
    _convert_partial_verdicts(tx)
    _warn_where_receivers_differ(tx)


def _remember_partners(tx: Transaction) -> None:
    """Fill the table of partners from the messages.

    A partner that was renamed at the time of the upgrade is recognised by the id in its last
    message.
    """
    columns, known = tables.messages.c, {}
    for name, company in ((columns.source, columns.sender), (columns.target, columns.receiver)):
        last = select(func.max(columns.id)).where(columns.chain.is_not(None)).group_by(name)
        for row in tx.run(select(name, company, columns.test).where(columns.id.in_(last))):
            known[row[0]] = {"name": row[0], "company": row[1], "test": bool(row[2])}
    if gone := [row for name, row in known.items() if not tx.partners.find(name)]:
        tx.connection.execute(tables.partners.insert(), gone)
    if present := [
        {"name": partner.name, "company": partner.id or partner.name, "test": partner.options.test}
        for partner in map(tx.partners.find, known)
        if partner
    ]:
        tx.connection.execute(tables.partners.insert(), present)


def _correct_kind(tx: Transaction, record: MessageRecord) -> MessageRecord:
    """Correct the kind of a process A02 message that its receiver took as a whole program.

    The earlier formats recorded every such message as an update.
    """
    options = tx.partners.options_of(record.target)
    meaning = CodeTable.PROCESSES.meaning(ProcessType.INTRADAY_INCREMENTS, options)
    header = bodies.header(tx, record.id) if record.kind == Kind.UPDATE else None
    is_a02 = header and isinstance(header.header, Schedule) and header.header.adds
    if header and is_a02 and not header.envelope and meaning == ProcessMeaning.PROGRAM:
        return messages.save(tx, record, record._replace(kind=Kind.PROGRAM))
    return record


def _book(tx: Transaction, record: MessageRecord, sent: list[Delivery]) -> None:
    """Enter a message in the ledger, dated at the time when it was forwarded."""
    version_id = bodies.last_version_of(tx, record.id)
    booked_at = min(
        (delivery.at for delivery in sent if delivery.version_id == version_id), default=record.at
    )
    backdated_tx = Transaction(tx.connection, tx.partners, booked_at)
    new, owner = _nomination(backdated_tx, record, version_id)
    row = new.row
    rows = set(rows_of.of_chain(tx, row.chain, min(row.starts, booked_at)))
    if not row.source.stands_alone:
        account_key = tx.partners.ids_of(row.party), row.receiver, row.account, row.period
        rows.update(rows_of.in_account(tx, *account_key))
    pieces = contributions.pieces_in(sorted(rows), tx.partners.settings.options)
    account = Account(sorted(rows), pieces, contributions.states_of_zeros(tx, rows))
    change = nominating.apply(new, account, lambda _: Overlap.REPLACES, continues=False)
    entry = contributions.entry_for(new, account, change, owner, codec.Packer())
    entry._replace(emptied=set()).record(backdated_tx, record)
    for delivery in sent:
        _set_ledger_fields(tx, delivery, row, change.own)


def _nomination(
    tx: Transaction, record: MessageRecord, version_id: int | None
) -> tuple[Nomination, Id]:
    """Return the nomination that a forwarded message made, and the id of its owner.

    The stored version also has zeros for the series that the message left out. Those are dropped,
    because the sender did not nominate them.
    """
    outline, options = bodies.outline(tx, version_id), tx.partners.settings.options
    period = record.interval or Interval(record.at, record.at)
    pruned = Schedule(sender=Party(Id.of(record.sender or "")), interval=period)
    schedule = directory.with_standard_ids(outline.sent if outline else pruned, options)
    source_format = tx.partners.formats.get(record.format)
    versioning = source_format.versioning if source_format else Versioning.NUMBERED
    pieces = pieces_of(schedule, bool(source_format and source_format.has_serial_ids), options)
    account = account_kind(schedule.other_subject or record.kind, record.test)
    row = contributions.row_template(record, schedule, versioning, account, tx.now)
    zone = zone_of(schedule, tx.partners.options_of(record.target))
    new = Nomination(
        row=row._replace(version_id=version_id),
        pieces=pieces[: len(outline.senders_series)] if outline else [],
        replaces=nominating.replaced_times(row.source, row.period, zone, tx.now),
        zone=zone,
        by_serial_id=False,
    )
    return new, schedule.owner


def _set_ledger_fields(
    tx: Transaction, delivery: Delivery, row: Contribution, pieces: list[Piece]
) -> None:
    """Set the account and the effect of a delivery from before the ledger."""
    delivery_format = tx.partners.formats.get(delivery.format)
    effect = (
        composing.effect_of(row.source, delivery_format) if delivery_format else Effect.DOCUMENT
    )
    values: dict[str, object] = {"account": row.account, "effect": effect}
    if effect is Effect.DOCUMENT and delivery.days:  # it also withdrew the days that it left out
        dropped = times_of(piece for piece in pieces if piece.document == row.chain)
        values["starts"], values["ends"] = times.span([delivery.days, *dropped])
    deliveries.change(tx, delivery.id, **values)


def _with_confirmation_links(tx: Transaction, record: MessageRecord) -> MessageRecord:
    """Return a confirmation's record, with the nomination and the document that it confirms."""
    record = record._replace(nomination_id=_compared_with(tx, record))
    for sent in deliveries.translations_of(tx, record.related_id or 0)[-1:]:
        if sent.effect is Effect.ADDS and record.kind == Kind.FINAL_CONFIRMATION:
            record = record._replace(kind=Kind.UPDATE_CONFIRMATION)
        if sent.effect is not Effect.DAY:
            record = record._replace(confirmed_document=sent.chain)
    return record


def _compared_with(tx: Transaction, confirmation: MessageRecord) -> int | None:
    """Return the number of the message that a confirmation is compared with.

    A final confirmation is about the last version that had been sent, whichever version it names.
    """
    named, period = confirmation.related_id, confirmation.interval
    if not period or (
        confirmation.kind != Kind.FINAL_CONFIRMATION if named else confirmation.is_update
    ):
        return named
    chain = messages.get(tx, named).chain if named else None
    account_key = (
        tx.partners.ids_of(confirmation.receiver),
        account_kind(Kind.PROGRAM, confirmation.test),
    )
    for sent in deliveries.newest_in_account(tx, confirmation.source, *account_key, period):
        had_left = sent.left_at and sent.left_at <= confirmation.at and holdings.may_be_held(sent)
        if had_left and (sent.chain == chain if chain else sent.effect is not Effect.ADDS):
            return sent.message_id
    return named


def _convert_partial_verdicts(tx: Transaction) -> None:
    """Convert the stored partial verdicts to `RejectedParts`.

    The earlier formats stored the names of the rejected series, beside the acknowledgement.
    """
    for table in (tables.deliveries, tables.verdicts):
        is_partial = table.c.verdict == Verdict.PARTIAL
        key = table.c.id if table is tables.deliveries else table.c.delivery_id
        query = select(table.c.id, key, table.c.rejected, table.c.answer).where(is_partial)
        for number, delivery_id, names, answer in tx.run(query).all():
            outline = bodies.outline(tx, deliveries.get(tx, delivery_id).version_id)
            faults = tuple(map(FaultySeries, codec.unpack(names) or ()))
            acknowledgement = codec.unpack(answer) or Acknowledgement(faulty_series=faults)
            parts = RejectedParts(is_unknown=True)
            if outline:
                parts = holdings.rejected_parts(
                    replace(acknowledgement, verdict=Verdict.PARTIAL), outline.sent
                )
            tx.run(table.update().where(table.c.id == number).values(rejected=codec.pack(parts)))
        tx.run(
            table.update().where(~is_partial, table.c.rejected.is_not(None)).values(rejected=None)
        )


def _warn_where_receivers_differ(tx: Transaction) -> None:
    accounts: dict[tuple[tuple[str, ...], str, str], list[Contribution]] = defaultdict(list)
    future = Interval(tx.now, ALL_TIME.end)
    for row in rows_of.in_period(tx, future):
        if row.source is not NominationKind.SEPARATE:
            accounts[tx.partners.ids_of(row.party), row.receiver, row.account].append(row)
    zone = tx.partners.settings.zone
    for (parties, receiver, account), rows in accounts.items():
        windows = times.intersection(times.union(row.period for row in rows), (future,))
        open_days = sorted({day for window in windows for day in days_of(window, zone)})
        for day in open_days[:_MOST_DAYS_CHECKED]:
            current = rows_of.in_account(tx, parties, receiver, account, day)
            reader = AccountReader(tx, parties[0], receiver, day)
            for line, interval, numbers in _differences(reader, current):
                records = sorted(messages.get_many(tx, numbers).values())
                if not any(
                    record.state in ALARMING_STATES or record.attention for record in records
                ):
                    text = (
                        f"{receiver} does not hold what is nominated for {line}, "
                        f"{local_text(interval, zone)}: an earlier release sent other values"
                    )
                    messages.set_caution(tx, records[-1], Caution.RECEIVER_DIFFERS, text)


def _differences(
    reader: AccountReader, rows: list[Contribution]
) -> Iterator[tuple[PositionLine, Interval, set[int]]]:
    """Yield each position line that differs, the first such interval, and its messages.

    A file with no verdict yet counts as accepted.
    """
    held = reader.held(list(filter(holdings.may_be_held, reader.sent(rows[0].account))))
    by_line: dict[PositionLine, tuple[list[Piece], list[Piece]]] = defaultdict(lambda: ([], []))
    for side, pieces in enumerate((reader.nominated(rows).pieces, held)):
        for piece in pieces:
            if piece.line:
                by_line[piece.line][side].append(piece)
    for line, (nominated, accepted) in by_line.items():
        if interval := next(amounts.differences(nominated, accepted), None):
            programs = {piece.message for piece in nominated if not piece.is_update}
            yield line, interval, programs or {max(row.message_id for row in rows)}
