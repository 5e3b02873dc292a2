"""The overview, the alarms, the deadlines and the actions, where several messages share a day."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from gateway.service.monitoring import alarms
from tests.builders.ids import THIRD
from tests.builders.traffic import acknowledgement_of
from tests.service.support.desk import Desk
from tests.service.support.harness import partner
from tests.service.support.nominations import AFTERNOON, TWO_DAYS, X, Y, document, dutch_program
from tests.service.support.probes import alarms_on, hurry, states, whole_files  # noqa: F401
from tests.service.support.web import CSRF, client
from tests.support import run

BEFORE, DUE = datetime(2026, 6, 14, 8, tzinfo=UTC), datetime(2026, 6, 14, 12, tzinfo=UTC)
ELSEWHERE = partner("elsewhere", THIRD, "energinet-v2", "answers = false")


@pytest.fixture
def desk(site):
    site.now = BEFORE
    return Desk(site)


def faulty(data):
    return data.replace(b'<Pos v="2"/>', b'<Pos v="1"/>')


def deadline(*more, day=1):
    return "\n".join(["[[deadline]]", 'partner = "trader"', 'by = "14:00"', f"day = {day}", *more])


def cell(desk, day, kind="cell"):
    """The words of each entry of the trader's cell, or with "due" of each deadline."""
    (row,) = desk.page("/?day=2026-06-15").xpath("//tr[th/a[text()='trader']]")
    (own,) = [each for each in row.iter("td") if f" {day} Jun" in each.get("data-day")]
    return [" ".join(each.text_content().split()) for each in own.find_class(kind)]


def open_alarms(desk):
    with desk.site.service.journal.read() as tx:
        return [(each.kind, each.day) for each in alarms.current_alarms(tx, 100)]


@pytest.mark.parametrize("format", ["edine", "energinet-v2"])
def test_a_refusal_stays_when_an_unrelated_document_is_accepted(desk, format):
    desk.to(format).send(faulty(document("A", {X: 10})), document("B", {Y: 4}))
    desk.accept()
    assert alarms_on(desk.site) == [1]
    assert [words.split()[1] for words in cell(desk, 15)] == ["refused", "accepted"]


def test_and_when_its_next_version_does_not_have_its_days(desk):
    desk.to("edine").send(
        faulty(document("A", {X: 10}, period=TWO_DAYS)), document("A", {X: 10}, 2)
    )
    desk.accept()
    assert (alarms_on(desk.site), cell(desk, 16)[0].split()[1]) == ([1], "refused")
    desk.send(document("A", {X: 10}, 3, TWO_DAYS))
    assert alarms_on(desk.site) == []


@pytest.mark.parametrize(
    ("refused", "correction"),
    [
        (faulty(document("A", {X: 10})), document("A", {X: 10})),
        (dutch_program("E1", {X: 1}).replace(b"CNT+1:", b"CNT+1:9"), dutch_program("E2", {X: 1})),
    ],
)
def test_a_dismissed_refusal_leaves_the_overview_with_its_correction(desk, refused, correction):
    desk.to("energinet-v2").send(refused)
    run("messages", "dismiss", 1)
    assert [words.split()[1] for words in cell(desk, 15)] == ["refused"]
    desk.send(correction)
    desk.accept()
    assert [words.split()[1] for words in cell(desk, 15)] == ["accepted"]


@pytest.mark.parametrize("format", ["edine", "energinet-v2"])
def test_a_day_that_is_dropped_is_neither_accepted_nor_met(desk, format):
    desk.to(format, deadline(day=2)).send(document("A", {X: 10}, period=TWO_DAYS))
    desk.accept()
    assert cell(desk, 16, "due")[0].split()[1] == "met"
    desk.send(document("A", {X: 10}, 2))
    desk.accept()
    assert [words.split()[1] for words in cell(desk, 16)] == ["withdrawn"]
    desk.site.now = DUE
    assert open_alarms(desk) == [("deadline", "2026-06-16")]


@pytest.mark.parametrize("format", ["edine", "energinet-v2"])
def test_reprocess_is_not_stopped_by_an_unrelated_document(desk, format):
    desk.to(format, top="limits.points = 30").send(document("A", {X: 10, THIRD: 1}))
    desk.to(format).send(document("B", {"5440001000015": 4}))
    assert states(desk.site) == ["refused", "delivered"]
    assert run("messages", "reprocess", 1).exit_code == 0
    desk.accept()
    assert len({party for party, _ in desk.receiver.position()}) == 3


def test_but_it_does_not_undo_a_later_program(desk):
    desk.to("edine", top="limits.points = 30").send(dutch_program("E1", {X: 10}))
    desk.to("edine").send(document("B", {Y: 4}))
    result = run("messages", "reprocess", 1)
    assert (result.exit_code, "message 2 has come since" in result.stderr) == (1, True)


@pytest.mark.parametrize("format", ["edine", "energinet-v2"])
def test_an_alarm_names_the_day_that_was_rejected(desk, format):
    desk.to(format).send(document("A", {X: 10}, period=(0, 96)))
    if format == "edine":
        answer = desk.receiver.answer(desk.receiver.files[2], accepts=False)
    else:
        answer = desk.receiver.answer(desk.receiver.files[0], series="1", quarter=2 * 96)
    desk.site.send("operator", answer)
    assert [day for _, day in open_alarms(desk)] == ["2026-06-17"]


def test_resend_sends_what_a_version_waits_for_and_its_page_names_that(desk):
    desk.to("energinet-v2", top="attempts = 1")
    Path("operator/out").rmdir()
    desk.site.send("trader", document("A", {X: 1}))
    Path("operator/out").mkdir()
    assert desk.send(document("A", {X: 2}, 2)) == []
    assert "It waits for message 1" in " ".join(desk.page("/messages/2").text_content().split())
    assert run("messages", "resend", 2).stdout == "Resent to operator, with message 1\n"
    assert desk.send() == ["A/1", "A/2"]


def test_resend_does_not_claim_to_have_sent_what_only_waits_to_be_fetched(desk):
    fetching = partner(
        "elsewhere", THIRD, "json", f'token_hash = "sha256:{"0" * 64}"', folders=False
    )
    desk.to("edine", fetching).send(document("A", {X: 1}, ReceiverIdentification=THIRD))
    result = run("messages", "resend", 1)
    assert (result.exit_code, "still waits" in result.stderr) == (1, True)


def test_the_console_can_say_that_a_held_message_adds(desk):
    desk.to("energinet-v2").send(document("A", {X: 10}), document("B", {X: 4}))
    assert "has nominated" in desk.page("/messages/2/reprocess").text_content()
    client(desk.site).post("/messages/2/reprocess", data={"csrf": CSRF, "adds": "", "page": ""})
    assert desk.send() == ["B/1"]


# Deadlines


@pytest.mark.parametrize(
    ("periods", "is_met"), [([(0, 3)], False), ([AFTERNOON], False), ([(0, 12), AFTERNOON], True)]
)
def test_a_deadline_needs_the_whole_day(desk, periods, is_met):
    desk.to("energinet-v2", deadline())
    desk.send(*(document(f"D{period[0]}", {X: 1}, period=period) for period in periods))
    desk.accept()
    desk.site.now = DUE
    assert open_alarms(desk) == ([] if is_met else [("deadline", "2026-06-15")])


@pytest.mark.parametrize(
    ("to", "receivers", "is_met"),
    [
        ("operator", ["elsewhere"], False),
        ("elsewhere", ["elsewhere", "operator"], True),
        (None, ["elsewhere"], True),
        (None, ["elsewhere", "operator"], False),
    ],
)
def test_and_it_needs_it_at_the_receiver_named_or_else_at_each(desk, to, receivers, is_met):
    desk.to("energinet-v2", ELSEWHERE, deadline(f'to = "{to}"' if to else ""))
    for name in receivers:  # only the operator has yet to acknowledge
        receiver = desk.site.settings.partner_named(name).id
        desk.send(document(name, {X: 1}, ReceiverIdentification=receiver))
    desk.site.now = DUE
    assert (("deadline", "2026-06-15") not in open_alarms(desk)) == is_met


def test_a_deadline_that_was_missed_says_when_the_schedule_came(desk):
    desk.to("energinet-v2", deadline()).send()
    desk.site.now = DUE + timedelta(minutes=19)
    desk.send(document("A", {X: 1}))
    desk.site.send("operator", acknowledgement_of("A"))
    (due,) = cell(desk, 15, "due")
    assert (due.split()[1], "14:20" in due, open_alarms(desk)) == ("late", True, [])
