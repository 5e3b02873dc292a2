"""Each fact is carried or reported as lost. One that changes the meaning is a refusal."""

from dataclasses import fields, replace

import pytest

from gateway import Options, Party, Period, Schedule, Series
from gateway.formats.registry import FORMATS
from gateway.model.parties import Channel, Contact
from tests.builders.dutch import IMPORT, dutch, dutch_points, program
from tests.builders.ediel import ediel, ediel_points, group, plan
from tests.builders.ess import ess_period, ess_schedule, ess_series
from tests.builders.files import case
from tests.builders.ids import DK1, NL, OPERATOR, OTHER, TRADER
from tests.builders.outputs import amounts, tagged
from tests.builders.times import JUNE, day
from tests.support import codes, content, convert, refusal, remarks, told

FROM, TO, ONE = f"NAD+FR+{TRADER}::9", f"NAD+DO+{OPERATOR}::9", ediel_points([1])
QUARTERS = ess_period(day(4))

# the input, a target with no place for the fact, and a word of the finding
DESCRIBING = {
    "contact": (plan(1, parties=[FROM, "CTA+MS+:Desk", TO]), "energinet-v1", "Desk"),
    "city": (plan(1, parties=[f"{FROM}++++Odense", TO]), "ess-2.3", "Odense"),
    "in care of": (plan(1, parties=[FROM, TO, f"NAD+C1+{OTHER}::9"]), "energinet-v1", OTHER),
    "agreement": (plan(1, references=["RFF+CT:K7"]), "energinet-v1", "K7"),
    "no acknowledgement": (plan(1, bgm="BGM+241+M1+9+NA"), "energinet-v1", "acknowledge"),
    "national product": (ediel(*group(*ONE, product="1027:::SVK")), "energinet-v1", "1027"),
    "country of origin": (dutch("program", *IMPORT, *dutch_points(day(1))), "energinet-v1", "DE"),
    "bid": (case("capacity-year.edi"), "ess-2.3", "BID0007"),
    "confirmed program": (case("v-program-fiat.edi"), "energinet-v1", "E26061400011"),
    "series id": (ess_schedule(ess_series(QUARTERS, id="NIGHT")), "edine", "NIGHT"),
    "role": (ess_schedule(SenderRole="A01"), "edine", "A01"),
    "subject": (ess_schedule(SubjectParty=OTHER), "energinet-v1", OTHER),
    "seconds": (ess_schedule(MessageDateTime="2026-01-10T09:00:19Z"), "edine", "19"),
}


@pytest.mark.parametrize(("data", "to", "word"), DESCRIBING.values(), ids=DESCRIBING)
def test_a_fact_that_only_describes_is_a_loss_which_strict_refuses(data, to, word):
    assert word in told(remarks(data, to))
    assert word in told(refusal(data, to, strict=True))


@pytest.mark.parametrize("to", ["edine", "ess-2.3", "energinet-v13", "cim-5.2"])
@pytest.mark.parametrize("status", ["136", "99", "346"], ids=["reached", "estimated", "count"])
def test_values_that_are_not_planned_never_become_a_nomination(status, to):
    data = ediel(*group(*ediel_points([4] * 24, JUNE, status=status)))
    expected = "cannot-hold" if (status, to) == ("346", "edine") else "meaning-lost"
    assert codes(refusal(data, to, domain=NL)) == [expected]


MEANING = {
    "currency": (ediel(*group("CUX+2:EUR", *ONE)), "energinet-v1"),
    "no value": (ediel(*group(*ediel_points([0], status="Z03"))), "ess-4.1"),
    "instant": (ediel(*group("QTY+135:1", "DTM+324:202606150300:203")), "energinet-v1"),
    "a unit that ESS lacks": (plan(1, unit="GV"), "energinet-v1"),
    "test flag": (plan(1, tail="++++++1"), "energinet-v1"),
    "update": (case("update.edi"), "ediel"),
    "confirmed update": (case("update-confirmed-active.edi"), "ess-2.3"),
    "temperature": (ess_schedule(ess_series(QUARTERS, unit="CEL")), "edine"),
    "reactive product": pytest.param(
        ess_schedule(ess_series(QUARTERS, Product="8716867000047")), "edine"
    ),
    "another market": (ess_schedule(Domain=DK1), "edine"),
}


@pytest.mark.parametrize(("data", "to"), MEANING.values(), ids=MEANING)
def test_a_fact_that_changes_the_meaning_is_a_refusal(data, to):
    assert set(codes(refusal(data, to))) == {"cannot-hold"}


def test_v2_without_extensions_follows_the_same_rule():
    assert "Desk" in told(remarks(DESCRIBING["contact"][0], extensions=False))
    assert codes(refusal(MEANING["currency"][0], extensions=False)) == ["cannot-hold"]


def test_the_test_flag_is_carried_or_dropped_by_a_setting():
    data = plan(1, tail="++++++1")
    assert tagged(convert(convert(data)), "UNB")[0].endswith("++++++1")
    assert "--test" in told(refusal(data, "ess-2.3"))
    assert "test" in told(remarks(data, "ess-2.3", test=True))


def test_a_dropped_test_flag_passes_verification():
    assert amounts(convert(plan(1, tail="++++++1"), "ess-2.3", test=True, verify=True)) == ["1"]


def test_long_ids_are_shortened_alike_and_stay_unique():
    data = ess_schedule(*(ess_series(QUARTERS, id="X" * 34 + last) for last in "12"))
    ids = [one.id for one in content(convert(data, "ediel")).series]
    assert len(set(ids)) == 2 and max(map(len, ids)) <= 25
    assert (
        content(convert(ess_schedule(ess_series(ess_period(day(9)), id="X" * 34 + "2")), "ediel"))
        .series[0]
        .id
        == ids[1]
    )
    assert codes(remarks(data, "ediel")).count("shortened") == 2


def test_a_letter_outside_the_character_set_is_refused_by_name():
    errors = refusal(ess_schedule(ess_series(QUARTERS, id="Łódź")), "ediel")
    assert codes(errors) == ["character"] and "Ł" in told(errors)


RECORDS = {
    "": Schedule,
    "series.": Series,
    "series.periods.": Period,
    "sender.": Party,
    "sender.contacts.": Contact,
}
RECORDS["sender.contacts.channels."] = Channel
# No schedule format has a phone number; only a REQDOC or an APERAK does.
HELD_BY_NONE = {
    "sender.contacts.channels",
    "sender.contacts.channels.kind",
    "sender.contacts.channels.address",
}


def test_every_model_field_is_held_by_a_format_or_knowingly_listed():
    kinds = [replace(content(program(1)), type=code) for code in ("A01", "A08", "A16", "A23")]
    names = set(FORMATS.names()) - {"json"}  # which holds whatever the model has
    held = {path for name in names for one in kinds for path in schedule_fields(name, one)}
    paths = {
        prefix + field.name
        for prefix, record in RECORDS.items()
        for field in fields(record)
        if field.compare
    }
    assert {
        path for path in paths if not any(f"{one}.".startswith(f"{path}.") for one in held)
    } == HELD_BY_NONE


def schedule_fields(name, schedule):
    return FORMATS.find(name).shape(schedule, Options()).holds
