"""The console's actions on a message. An action that sends something asks for confirmation."""

import re

from fastapi import HTTPException, Request, Response
from starlette.datastructures import FormData

from gateway.findings import clip, errors
from gateway.findings.catalogue import TOLERANCES
from gateway.options.constraints import SettingsError
from gateway.service.journal import bodies, deliveries, messages
from gateway.service.journal.records import Delivery, MessageRecord
from gateway.service.journal.states import MessageState
from gateway.service.journal.transaction import Transaction
from gateway.service.operations import NotDone, actions, reprocessing
from gateway.service.web import security
from gateway.service.web.console.message import View, record_of, title_of, values_for
from gateway.service.web.console.page import Page, operators_router, see_other
from gateway.service.web.security import Form, RunningService

router = operators_router()


def _describe_delivery(tx: Transaction, delivery: Delivery) -> str:
    return f"{title_of(tx, delivery)}, in {delivery.format}, to {delivery.partner}"


def _describe_resend(tx: Transaction, record: MessageRecord) -> list[str]:
    chosen, others = actions.deliveries_to_resend(tx, record)
    return [
        *(f"Sent again, byte for byte: {_describe_delivery(tx, delivery)}." for delivery in chosen),
        *(
            f"Also sent, for message {other.message_id}: {_describe_delivery(tx, other)}."
            for other in others
        ),
    ]


def _describe_reprocess(tx: Transaction, record: MessageRecord) -> list[str]:
    portfolio = tx.partners.portfolio(record.target)
    addressed = [portfolio] if portfolio else tx.partners.addressed_as(record.receiver)
    target = next((partner for partner in addressed if partner.options.test == record.test), None)
    recipient = (
        f"{target.name}, in {target.format}" if target else "the partner that it is addressed to"
    )
    days = f", from {record.day} on," if record.day else ""
    return [
        *([f"{record.summary}."] if record.state is MessageState.HELD else []),
        f"The original of {record.name or 'this message'}{days} is read with today's settings.",
        f"If it passes, its translation goes to {recipient}, and {record.source} gets the verdict.",
        "If it is refused again, or its translation is unchanged, nothing is sent.",
    ]


def _describe_release(tx: Transaction, record: MessageRecord) -> list[str]:
    if not reprocessing.awaits_release(record):
        raise NotDone(f"message {record.id} is not held by a check")
    return [
        f"{record.summary}.",
        f"It goes to {record.target} as it is, and {record.source} gets the verdict.",
    ]


def _tolerable_codes(tx: Transaction, record: MessageRecord) -> list[str]:
    """Return the codes of a message's errors that an operator may accept for it alone."""
    header = bodies.header(tx, record.id)
    codes = {fault.code for fault in errors(header.findings)} if header else set()
    return sorted(codes.intersection(TOLERANCES))


def _describe_part_reprocess(record: MessageRecord, part: int) -> list[str]:
    return [
        f"Part {part} of its mail is read as a file from {record.source}, and becomes a message.",
        f"If it passes, its translation is sent. If it is refused, {record.source} is told so.",
    ]


def _describe_dismiss(tx: Transaction, record: MessageRecord) -> list[str]:
    withdrawn = actions.deliveries_to_give_up(tx, deliveries.of_message(tx, record.id))
    lines = [f"Given up: {_describe_delivery(tx, delivery)}." for delivery in withdrawn]
    if any(map(actions.is_unsent_translation, withdrawn)):
        lines.append(f"A rejection goes to {record.source}.")
    if record.state is MessageState.HELD and not record.replaced:
        lines.append(f"It is not passed on, and a rejection goes to {record.source}.")
    return lines or ["The message is marked as handled. Nothing is sent."]


def _describe_arrived(tx: Transaction, record: MessageRecord) -> list[str]:
    chosen = actions.deliveries_to_mark_as_arrived(tx, record)
    return [
        f"Counted as delivered, and not sent again: {_describe_delivery(tx, delivery)}."
        for delivery in chosen
    ]


_CONSEQUENCES = {
    "resend": _describe_resend,
    "reprocess": _describe_reprocess,
    "release": _describe_release,
    "dismiss": _describe_dismiss,
    "arrived": _describe_arrived,
}
_IN_THIS_PROCESS = {
    "resend": actions.resend,
    "dismiss": actions.dismiss,
    "arrived": actions.mark_as_arrived,
}


def _check_action_exists(action: str) -> None:
    if action not in _CONSEQUENCES:
        raise HTTPException(404, "there is no such action")


@router.get("/messages/{number}/{action}")
def ask(
    request: Request, page: Page, service: RunningService, number: int, action: str, part: int = 0
) -> Response:
    """Show what an action would do, and ask the operator to confirm it."""
    _check_action_exists(action)
    security.check_may_act(page.user)
    with service.journal.read() as tx:
        revision = messages.revision(tx, record_of(tx, number).id)
        record = record_of(tx, number)
        try:
            lines = (
                _describe_part_reprocess(record, part)
                if part
                else _CONSEQUENCES[action](tx, record)
            )
        except NotDone as error:
            return see_other(request, f"/messages/{number}", f"Not done: {error}")
        codes = _tolerable_codes(tx, record) if action == "reprocess" and not part else []
    return page(
        "ask", row=record, revision=revision, action=action, lines=lines, part=part, codes=codes
    )


def _number_in(form: FormData, name: str) -> int | None:
    text = str(form.get(name, ""))
    if text and not re.fullmatch("[0-9]{1,18}", text):
        raise NotDone(f"{name} is {clip(text, 30)!r}; expected a number")
    return int(text) if text else None


def _reprocess(
    service: RunningService, operator_action: actions.OperatorAction, form: FormData
) -> str:
    adds = "adds" in form
    replaces = None if adds else _number_in(form, "replaces")
    tolerate = list(map(str, form.getlist("tolerate")))
    return service.reprocess(operator_action, replaces, adds, tolerate, _number_in(form, "part"))


@router.post("/messages/{number}/{action}")
def act(
    request: Request, page: Page, service: RunningService, form: Form, number: int, action: str
) -> Response:
    """Carry out an action, and redirect to the message's page.

    The console's own forms have the field `page`. A script does not send it, and gets status 409 if
    the action is refused.
    """
    _check_action_exists(action)
    try:
        operator_action = actions.OperatorAction(number, page.who, _number_in(form, "seen"))
        if action == "reprocess":
            notice = _reprocess(service, operator_action, form)
        elif action == "release":
            notice = service.scheduler.processes.call(reprocessing.release, operator_action)
        else:
            notice = _IN_THIS_PROCESS[action](service.journal, operator_action)
    except (NotDone, SettingsError) as error:
        notice = f"Not done: {error}"
        if "page" not in form:
            return page("message", 409, notice=notice, **values_for(service, number, View()))
    service.scheduler.wake()
    return see_other(request, f"/messages/{number}", notice)
