"""The tables of states, as tables."""

from itertools import product

import pytest

from gateway.service.journal.states import (
    MEANINGS,
    DeliveryState,
    Event,
    MessageState,
    Progress,
    next_delivery_state,
    next_message_state,
)

WAITING, GIVEN_UP = (
    Progress(DeliveryState(state), False, None) for state in ("waiting", "cancelled")
)
SENT, YES, PARTLY, NO = (
    Progress(DeliveryState.SENT, True, verdict)
    for verdict in (None, "accepted", "partial", "rejected")
)


@pytest.mark.parametrize(
    ("before", "days", "news", "after", "told"),
    [
        ("queued", [SENT, WAITING], None, "queued", None),
        ("queued", [SENT, SENT], None, "delivered", None),
        ("delivered", [YES, SENT], "accepted", "delivered", None),
        ("delivered", [YES, YES], "accepted", "accepted", "accepted"),
        ("delivered", [PARTLY, SENT], "partial", "delivered", None),
        ("delivered", [PARTLY, YES], "accepted", "partial", "partial"),
        ("queued", [NO, WAITING], "rejected", "rejected", "rejected"),
        ("queued", [YES, GIVEN_UP], "rejected", "rejected", "rejected"),
        ("rejected", [NO, YES], "accepted", "rejected", None),
        ("rejected", [NO, NO], "rejected", "rejected", "rejected"),
        ("rejected", [YES, YES], "accepted", "accepted", "accepted"),
        ("accepted", [YES, NO], "rejected", "rejected", "rejected"),
        ("answered", [NO], "rejected", "answered", None),
    ],
)
def test_what_a_messages_days_add_up_to(before, days, news, after, told):
    assert next_message_state(MessageState(before), days, news) == (after, told)


def test_nothing_but_a_yes_for_every_day_is_told_as_accepted():
    all_days = product([WAITING, GIVEN_UP, SENT, YES, PARTLY, NO], repeat=3)
    for state, days, news in product(MessageState, all_days, [None, "accepted", "rejected"]):
        if next_message_state(state, days, news).to_sender == "accepted":
            assert days == (YES, YES, YES)


def test_only_an_operator_makes_a_delivery_wait_again():
    ways_back = {
        (state, event)
        for state, event in product(DeliveryState, Event)
        if state != "waiting" and next_delivery_state(state, event) == "waiting"
    }
    assert ways_back == {("sent", Event.RESENT), ("stuck", Event.RESENT)}


def test_every_state_is_explained():
    assert list(MEANINGS) == list(MessageState)
