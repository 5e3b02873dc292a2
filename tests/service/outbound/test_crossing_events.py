"""Versions, verdicts and failures that cross each other."""

from datetime import UTC, datetime, timedelta
from pathlib import Path

import pytest

from gateway.service.channels.files import FileOutbox
from gateway.service.journal import pruning
from gateway.service.monitoring import alarms
from gateway.service.workers.scheduler import Scheduler
from tests.builders.edifact import edit
from tests.builders.outputs import gist, tagged
from tests.builders.times import JUNE_DAY, june
from tests.builders.traffic import (
    acknowledgement_of,
    aperak_of,
    new_confirmation,
    new_document,
    new_plan,
    new_program,
    with_reference,
)
from tests.service.support.harness import REPLACES, operator, trader
from tests.service.support.probes import alarms_on, got, heard, hurry, states
from tests.support import printed_codes, run

FROM_XML = trader(format="energinet-v2"), operator(format="edine")
REPLACING = trader(REPLACES, format="energinet-v2"), operator(format="edine")
OUTBOX = Path("operator/out")
DAYS = [f"M1-202606{day}" for day in (15, 16, 17)]


@pytest.fixture(autouse=True)
def _before_the_days_begin(site):
    site.now = datetime(2026, 6, 1, tzinfo=UTC)


def acknowledge(site, names, function=29):
    for name in names:
        site.send("operator", aperak_of(name, function))


def test_a_corrected_document_goes_under_new_numbers_and_a_late_yes_is_not_for_it(each_site):
    site = each_site.configure(*FROM_XML)
    site.send("trader", new_document("M1", value=1, days=(15, 17)))
    acknowledge(site, DAYS[:1], 27)
    assert (got(site, "operator"), heard(site)) == (
        [f"DELFOR {day} 1" for day in DAYS],
        ["M1/1 no"],
    )
    site.send("trader", new_document("M1", value=2, days=(15, 17)))
    corrected = [line.split()[1] for line in got(site, "operator")]
    assert len({*corrected, *DAYS}) == 6
    acknowledge(site, DAYS)
    assert heard(site) == []
    acknowledge(site, corrected[:2])
    assert heard(site) == []
    acknowledge(site, corrected[2:])
    assert heard(site) == ["M1/1 yes"]


@pytest.mark.parametrize("code", ["A01", "A02"])
def test_an_acknowledgement_of_what_never_left_is_no_verdict(each_site, code):
    site = each_site.configure()
    OUTBOX.rmdir()
    site.send("trader", new_program("E1"))
    site.send("operator", acknowledgement_of("E1", 1, code))
    assert (heard(site), states(site)) == ([], ["queued", "unmatched"])
    OUTBOX.mkdir()
    hurry(site)
    assert (got(site, "operator"), heard(site)) == (["XML E1/1 1"], [])


def test_a_day_that_is_left_out_goes_on_as_zeros_and_must_be_accepted_too(each_site):
    site = each_site.configure(*FROM_XML)
    site.send("trader", new_document("M1", days=(15, 17)))
    site.take("operator")
    site.send("trader", new_document("M1", 2, value=2, days=(15, 16)))
    sent = site.take("operator")
    assert [(tagged(data, "DTM+163")[0][8:16], gist(data)[-1]) for data in sent] == [
        ("20260615", "2"),
        ("20260616", "2"),
        ("20260617", "0"),
    ]
    assert "left-out" in printed_codes(run("messages", "show", 2).stdout)
    names = [gist(data).split()[1] for data in sent]
    acknowledge(site, names[:2])
    assert heard(site) == []
    acknowledge(site, names[2:])
    assert heard(site) == ["M1/2 yes"]


@pytest.mark.parametrize("why", ["has begun", "another document"])
def test_a_day_that_is_left_out_may_have_to_stand(site, why):
    site.configure(*REPLACING).send("trader", new_document("M1", days=(15, 16)))
    if why == "has begun":
        site.now = JUNE_DAY.start(1)
    else:
        site.send("trader", new_document("M2", value=7))
    site.take("operator")
    site.send("trader", new_document("M1", 2, value=2, days=(16, 16)))
    assert got(site, "operator") == ["DELFOR M1-V2 2"]
    assert ("has begun" in run("messages", "show", len(states(site))).stdout) == (
        why == "has begun"
    )


@pytest.mark.parametrize("is_rejected", [False, True])
def test_a_program_made_in_2031_blocks_no_later_one(site, is_rejected):
    site.configure().send("trader", edit(new_program("E1"), "DTM+137:2026", "DTM+137:2031"))
    if is_rejected:
        site.send("operator", acknowledgement_of("E1", 1, "A02"))
    site.send("trader", edit(new_program("E2", 2), "DTM+137:20260110", "DTM+137:20260602"))
    assert got(site, "operator") == ["XML E1/1 1", "XML E1/2 2"]


def test_a_version_that_was_rejected_blocks_no_older_one(site):
    site.configure().send("trader", new_program("E2", 2, made="1200"))
    site.send("operator", acknowledgement_of("E2", 1, "A02"))
    site.send("trader", new_program("E1", 1, made="1100"))
    assert got(site, "operator") == ["XML E2/1 2", "XML E2/2 1"]


@pytest.mark.parametrize(("confirmed", "alarms"), [(100, []), (80, [2]), (120, [2])])
def test_a_confirmation_of_other_values_is_an_alarm(each_site, confirmed, alarms):
    site = each_site.configure()
    site.send("trader", new_program("E1", 100))
    site.send("operator", new_confirmation("V1", "E1", 1, confirmed))
    assert (got(site, "trader"), alarms_on(site)) == ([f"DELFOR V1 {confirmed}"], alarms)


@pytest.mark.parametrize(
    ("arriving", "told"),
    [
        ([("A02", "13:05"), ("A01", "13:00")], ["E1 no"]),
        ([("A01", "13:05"), ("A02", "13:00")], ["E1 yes"]),
        ([("A01", "13:00"), ("A02", "13:05")], ["E1 yes", "E1 no"]),
        ([("A02", "13:00"), ("A01", "13:00")], ["E1 no", "E1 yes"]),
        ([("A02", "13:00"), ("A02", "13:10"), ("A01", "13:05")], ["E1 no"]),
    ],
)
def test_the_receivers_later_word_counts(site, arriving, told):
    site.configure().send("trader", new_program("E1"))
    for code, made in arriving:
        site.send("operator", acknowledgement_of("E1", 1, code).replace(b"12:00", made.encode()))
    assert heard(site) == told


def pruned(site):
    site.now += timedelta(365)
    assert pruning.prune(site.service.journal, site.now) == 2
    site.take("operator"), site.take("trader")


def test_after_pruning_a_late_rejection_reaches_the_sender_and_its_duplicate(each_site):
    site = each_site.configure()
    site.send("trader", data := new_program("E1"))
    site.send("operator", acknowledgement_of("E1"))
    pruned(site)
    site.send("operator", acknowledgement_of("E1", 1, "A02"))
    site.send("trader", with_reference(data))
    assert heard(site) == ["E1 no", "E1 no"]


def test_after_pruning_a_series_that_is_left_out_is_still_zeroed(each_site):
    site = each_site.configure()
    site.send("trader", new_program("E1", 1, 5))
    site.send("operator", acknowledgement_of("E1"))
    pruned(site)
    site.send("trader", new_program("E2", 2))
    assert got(site, "operator") == ["XML E1/2 2 0"]


def test_and_so_it_is_after_a_reprocessed_version_was_rejected(site):
    site.configure().send("trader", new_program("E1", 250, 500))
    site.send("operator", acknowledgement_of("E1"))
    site.configure(trader(), operator('unit = "MAW"'))
    run("messages", "reprocess", 1)
    hurry(site)
    site.send("operator", acknowledgement_of("E1", 2, "A02"))
    site.send("trader", new_program("E2", 750))
    assert got(site, "operator") == ["XML E1/1 250 500", "XML E1/2 1 2", "XML E1/3 3 0"]


def test_a_document_with_a_new_id_does_not_overtake_one_for_its_day(each_site):
    site = each_site.configure("retry_seconds = 300", *REPLACING)
    OUTBOX.rmdir()
    site.send("trader", new_document("OLD", value=1))
    OUTBOX.mkdir()
    site.send("trader", new_document("NEW", value=2))
    site.send("trader", new_document("ANOTHER-DAY", value=3, days=(16, 16)))
    assert got(site, "operator") == ["DELFOR ANOTHER-DAY 3"]
    hurry(site)
    assert got(site, "operator") == ["DELFOR OLD 1", "DELFOR NEW 2"]


@pytest.mark.parametrize("named", ["P1", None])
def test_an_original_that_comes_after_its_replacement_is_refused(site, named):
    site.configure(trader(format="ediel"), operator())
    site.send("trader", new_plan("P2", 2, function=5, replaces=named))
    site.send("trader", new_plan("P1", 1))
    assert (got(site, "operator"), heard(site)) == (["XML P2/1 2"], ["P1 no"])


@pytest.mark.parametrize("action", ["reprocess", "resend"])
def test_a_program_does_not_go_again_after_its_update(site, action):
    site.configure().send("trader", new_program("E1", 250))
    site.send("trader", new_program("U1", 500, kind="update"))
    site.take("operator")
    site.configure(trader(), operator('unit = "MAW"'))
    result = run("messages", action, 1)
    hurry(site)
    assert (result.exit_code, got(site, "operator")) == (1, [])
    assert "message 2 has come since" in result.stderr


def test_other_rounding_gets_another_number(site):
    def rounding(mode):
        return site.configure(FROM_XML[0], operator(f'rounding = "{mode}"', format="edine"))

    rounding("down").send("trader", new_document("M1", value="1.5"))
    rounding("half-up")
    run("messages", "reprocess", 1)
    hurry(site)
    assert got(site, "operator") == ["DELFOR M1 1", "DELFOR M1-V2 2"]


def test_a_rejected_id_that_comes_again_for_another_day_gets_another_id(site):
    site.configure().send("trader", new_program("E1"))
    site.send("operator", acknowledgement_of("E1", 1, "A02"))
    site.send("trader", new_program("E1", 2, span=june(16)))
    assert got(site, "operator") == ["XML E1/1 1", "XML E1-2/1 2"]
    site.send("operator", acknowledgement_of("E1-2"))
    assert heard(site) == ["E1 no", "E1 yes"]


@pytest.mark.parametrize("order", [1, -1])
def test_version_2_of_w_and_the_id_w_v2_get_different_numbers(site, order):
    site.configure(*FROM_XML).send("trader", new_document("W"))
    site.take("operator")
    documents = {"W/2": new_document("W", 2, 2), "W-V2/1": new_document("W-V2", 1, 3, (16, 16))}
    numbers = {}
    for name in list(documents)[::order]:
        site.send("trader", documents[name])
        numbers[name] = got(site, "operator")[0].split()[1]
    assert len(set(numbers.values())) == 2
    acknowledge(site, numbers.values())
    assert heard(site) == [f"{name} yes" for name in numbers]


def test_more_decimals_are_the_same_content(site):
    site.configure(trader(format="energinet-v2"), operator())
    for value in ("1.5", "1.50", "1.05"):
        site.send("trader", new_document("M1", value=value))
    assert states(site) == ["delivered", "duplicate", "refused"]


@pytest.mark.parametrize("name", ["E1", "E2"])
def test_a_refusal_is_no_alarm_once_its_replacement_is_accepted(site, name):
    site.configure().send("trader", edit(new_program("E1", 5), "CNT+1:5", "CNT+1:6"))
    site.send("trader", new_program("OTHER-DAY", span=june(16)))
    site.send("operator", acknowledgement_of("OTHER-DAY"))
    assert alarms_on(site) == [1]
    site.send("trader", new_program(name, 6))
    site.send("operator", acknowledgement_of(name))
    assert alarms_on(site) == []


def test_an_acceptance_made_in_2031_is_not_the_last_word(site):
    site.configure().send("trader", new_program("E1"))
    site.send("operator", acknowledgement_of("E1").replace(b"2026-01-10", b"2031-01-10"))
    site.send("operator", acknowledgement_of("E1", 1, "A02"))
    assert heard(site) == ["E1 yes", "E1 no"]


def test_a_replacement_that_comes_after_its_own_replacement_is_refused(site):
    site.configure(trader(format="ediel"), operator())
    site.send("trader", new_plan("P1", 1))
    site.send("trader", new_plan("P3", 3, function=5, replaces="P2", serial="S2"))
    site.send("trader", new_plan("P2", 2, function=5, replaces="P1"))
    assert (got(site, "operator"), alarms_on(site)) == (["XML P1/1 1", "XML P3/1 3"], [3])


def test_nobody_waits_for_the_verdict_on_a_version_once_the_next_is_accepted(site):
    site.configure().send("trader", new_program("E1"))
    site.send("trader", new_program("E2", 2))
    site.send("trader", new_program("OTHER-DAY", span=june(16)))
    site.send("operator", acknowledgement_of("E1", 2))
    site.now += timedelta(hours=1)
    with site.service.journal.read() as tx:
        late = [(each.message_id, kind) for each, kind in alarms.late_deliveries(tx)]
        assert late == [(3, "unanswered")]


def test_a_resend_sends_although_the_acknowledgement_overtook_the_record_of_sending(site):
    def publish(self, parcel, real=FileOutbox.publish):
        real(self, parcel)
        patch.undo()
        site.drop("operator", acknowledgement_of("E1", 1, "A02"))
        Scheduler(site.service.journal).run_until_idle()

    (patch := pytest.MonkeyPatch()).setattr(FileOutbox, "publish", publish)
    site.configure().send("trader", new_program("E1"))
    assert (got(site, "operator"), heard(site)) == (["XML E1/1 1"], ["E1 no"])
    run("messages", "resend", 1)
    hurry(site)
    assert got(site, "operator") == ["XML E1/1 1"]


@pytest.mark.parametrize("is_gone", [False, True], ids=["it fetches", "it is gone"])
def test_what_is_never_tried_can_be_given_up_too(site, is_gone):
    fetcher = operator(f'token_hash = "sha256:{"0" * 64}"', folders=False)
    site.configure(trader(), fetcher).send("trader", new_program("E1"))
    if is_gone:
        site.configure(trader())
        assert run("messages", "resend", 1).exit_code == 1
    assert "not delivered" in run("messages", "dismiss", 1).stdout
    hurry(site)
    assert (states(site), heard(site)) == (["rejected"], ["E1 no"])
