"""For each finding code of the service, traffic that provokes it."""

from tests.builders.edifact import TEST, edit
from tests.builders.ids import THIRD
from tests.builders.mails import attached, letter
from tests.builders.traffic import (
    acknowledgement_of,
    aperak_of,
    long_program,
    new_document,
    new_plan,
    new_program,
    new_reqdoc,
    with_reference,
)
from tests.service.support.harness import operator, trader
from tests.service.support.mailboxes import reading
from tests.service.support.portfolios import SOURCES, check, with_portfolio
from tests.service.support.rabbitmq import status_document
from tests.service.support.updates import FROM_XML, update


def sending(*messages, sender="trader", settings=()):
    def provoke(site, request):
        site.configure(*settings)
        for data in messages:
            site.send(sender, data)

    return provoke


def automatic_reply(site, request):
    mailbox = request.getfixturevalue("box")
    mailbox.put(letter(attached(long_program()), "Auto-Submitted: auto-replied"))
    reading(site, mailbox).step()


def status_of_nothing(site, request):
    endpoint = request.getfixturevalue("endpoint")
    endpoint.put(status_document("FAILED"), "reply")
    site.configure(trader(), operator(endpoint.table(), folders=False)).step()


def corrected_update(site, request):
    site.configure(*FROM_XML).send("trader", update(1, 2))
    site.send("operator", aperak_of("U-20260616", 27))
    site.send("trader", update(1, 3))  # while its first day has no verdict


def joining_a_portfolio(site, request):
    site.configure(*SOURCES, operator()).send("desk", new_document("M1"))
    with_portfolio(site).send("desk", new_document("M1", 2))


def checked_by(line):
    return [trader(), operator(), check('partner = "trader"', line)]


SERVICE_FINDINGS = {
    "check-failed": sending(new_document("M1"), settings=checked_by("max_mw = 0")),
    "needs-approval": sending(new_document("M1"), settings=checked_by("approve = true")),
    "route-changed": joining_a_portfolio,
    "nominated-twice": sending(new_document("M1"), new_document("M2")),
    "process-unclear": sending(new_document("M1"), new_document("M1", 2, ProcessType="A02")),
    "wrong-sender": sending(new_document("M1", SenderIdentification=THIRD)),
    "unknown-receiver": sending(new_document("M1", ReceiverIdentification=THIRD)),
    "test-traffic": sending(new_program("E1", tail=TEST)),
    "reused-reference": sending(
        with_reference(new_program("E1"), 7), with_reference(new_program("E2", 2), 7)
    ),
    "reused-id": sending(new_document("M1", value=1), new_document("M1", value=2)),
    "stale-version": sending(new_document("M1", version=3), new_document("M1", version=2)),
    "several-chains": sending(new_plan("P1"), new_plan("P2"), new_plan("P3", 3, function=5)),
    "request-refused": sending(
        new_reqdoc("Q1"), settings=[trader(), operator('requests = "refuse"')]
    ),
    "untrusted-mail": automatic_reply,
    "transport-status": status_of_nothing,
    "new-chain": sending(new_plan("P1", function=5)),
    "left-out": sending(new_program("E1", 1, 5), new_program("E2", 2)),
    "misdated": sending(edit(new_program("E1"), "DTM+137:2026", "DTM+137:2096")),
    "update-twice": corrected_update,
    "unmatched": sending(acknowledgement_of("NEVER-SENT"), sender="operator"),
}
