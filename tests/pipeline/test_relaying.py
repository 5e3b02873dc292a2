"""Random acknowledgements and requests, through every format."""

from datetime import UTC, datetime, timedelta

from hypothesis import given
from hypothesis import strategies as st

import gateway
from gateway import FaultyInterval, FaultySeries
from gateway.model.schedule import Reason
from tests.builders.ids import OPERATOR, TRADER
from tests.builders.outputs import official_faults
from tests.support import CIM, FORMATS, content

LETTERS = "AZaz09+:'?<>&\"-/.Æø"
names = st.text(LETTERS, min_size=1, max_size=35)
words = st.text(LETTERS, min_size=1, max_size=12) | st.sampled_from([69, 70, 71]).map(
    "w".__mul__
)  # an FTX line has 70
prose = st.lists(words, min_size=1, max_size=2).map(" ".join)
moments = st.integers(0, 5_000_000).map(
    lambda minutes: datetime(2020, 1, 1, tzinfo=UTC) + timedelta(minutes=minutes)
)
intervals = st.builds(
    lambda at, n: gateway.Interval(at, at + timedelta(minutes=n)), moments, st.integers(1, 50_000)
)
reason = st.builds(
    Reason, st.sampled_from(["A04", "A20", "A42", "A51", "A69", "A94", "999"]), st.none() | prose
)
reasons = st.lists(reason, min_size=1, max_size=2).map(tuple)
spans = st.lists(
    st.builds(FaultyInterval, intervals, reasons), max_size=2, unique_by=lambda one: one.interval
)
faulty = st.builds(FaultySeries, names, st.none() | st.integers(1, 999), reasons, spans.map(tuple))
HEADER = {
    "id": names,
    "created": moments,
    "sender": st.sampled_from([OPERATOR, "10X1001A1001A361"]).map(
        lambda one: gateway.Party(gateway.Id.of(one), "A04")
    ),
    "receiver": st.just(gateway.Party(gateway.Id.of(TRADER), "A08")),
}
answers = st.builds(
    gateway.Acknowledgement, **HEADER, answers=names, verdict=st.just("accepted")
) | st.builds(
    gateway.Acknowledgement,
    **HEADER,
    answers=names,
    verdict=st.sampled_from(["rejected", "partial"]),
    reasons=st.just(()) | reasons,
    faulty_series=st.lists(faulty, max_size=2, unique_by=lambda one: one.id).map(tuple),
    intervals=spans.map(tuple),
)
requests = st.builds(gateway.Request, **HEADER, interval=intervals)


def written(message, to):
    return gateway.write(message, to).documents[0].data


def meaning(message):
    header = (message.created, message.sender, message.receiver)
    if isinstance(message, gateway.Request):
        return *header, message.id, message.document, message.interval, message.items
    own = [
        one for one in message.reasons if one.code not in ("A01", "A02", "A03")
    ]  # those repeat the verdict
    return *header, message.verdict, message.answers, own, message.faulty_series, message.intervals


@given(answers | requests, st.permutations(FORMATS))
def test_a_message_means_the_same_after_every_format_in_turn(message, route):
    relayed = message
    for to in (
        one for one in route if one != "edine" or message.sender.id.value == OPERATOR
    ):  # edine has no EICs
        relayed = content(written(relayed, to))
        assert meaning(relayed) == meaning(message), to


@given(answers | requests)
def test_its_cim_documents_pass_the_official_schemas(message):
    assert [fault for to in CIM for fault in official_faults(written(message, to))] == []
