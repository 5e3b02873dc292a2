"""`diff` on folders and archives pairs messages by what they are."""

import json
import random
from pathlib import Path

import pytest

from tests.builders.archives import put, tree, zipped
from tests.builders.edifact import edit
from tests.builders.ess import SALE, ess_period, ess_schedule, ess_series
from tests.builders.files import CASES, case
from tests.builders.ids import THIRD, TRADER
from tests.builders.times import day, june
from tests.builders.traffic import (
    acknowledgement_of,
    new_document,
    new_plan,
    new_program,
    with_reference,
)
from tests.support import convert, run

ONE, BAD = new_program("E1"), case("faulty/wrong-total.edi")
THREE_DAYS = new_document("D1", days=(15, 17))


def verdicts(*flags, sides=("a", "b")):
    result = run("diff", *sides, "--json", *flags)
    report = json.loads(result.stdout)
    pairs = [
        (*(pair[side] and Path(pair[side]).name for side in "ab"), pair["verdict"])
        for pair in report["pairs"]
    ]
    is_same = {verdict for *_, verdict in pairs} == {"same"}
    assert (report["same"], result.exit_code) == (is_same, 0 if is_same else 1)
    assert run("diff", *sides, *flags).exit_code == result.exit_code
    return sorted(pairs, key=str)


def shuffle_names(folder):
    names = tree(folder)
    files = [Path(folder, name).read_bytes() for name in names]
    random.Random(1).shuffle(files)
    put({f"{folder}/{name}": data for name, data in zip(names, files, strict=True)})


@pytest.mark.parametrize("jobs", ["-j1", "-j2"])
def test_all_the_cases_are_the_same_as_their_translations_under_any_names(jobs):
    put({f"a/{path.name}": path.read_bytes() for path in CASES.glob("*.edi")})
    assert run("translate", "a", "-o", "b").exit_code == 0
    shuffle_names("b")
    assert [verdict for *_, verdict in verdicts(jobs)] == ["same"] * len(tree("b"))


def test_one_changed_digit_and_one_missing_file_are_found():
    put(
        {
            f"a/{n}.edi": new_program(f"E{n}", 100 + n, span=june(10 + n, 10 + n))
            for n in range(1, 6)
        }
    )
    run("translate", "a", "-o", "b")
    Path("b/2.xml").write_bytes(edit(Path("b/2.xml").read_bytes(), '"102"', '"182"'))
    Path("b/4.xml").unlink()
    put({"b.zip": zipped({name: Path("b", name).read_bytes() for name in tree("b")})})
    assert [pair for pair in verdicts(sides=("a", "b.zip")) if pair[2] != "same"] == [
        ("2.edi", "2.xml", "different"),
        ("4.edi", None, "only-a"),
    ]
    text = run("diff", "b", "a").stdout
    assert "2026-06-12 00:00 to 00:15 CEST: 182 kWh against 102 kWh" in text
    assert "3 the same, 1 different, 0 only in A, 1 only in B, 0 unreadable" in text


def test_message_2_is_not_paired_with_the_tenth_file():
    put({"x.edi": b"".join(new_program(f"E{n}", n) for n in range(1, 12))})
    run("translate", "x.edi", "-o", "b")
    pairs = json.loads(run("diff", "x.edi", "b", "--json").stdout)["pairs"]
    assert [(pair["a_message"], pair["b"], pair["verdict"]) for pair in pairs] == [
        (n, f"b/x.{n}.xml", "same") for n in range(1, 12)
    ]


@pytest.mark.parametrize("to", ["edine", "ediel", "cim-5.2", "xlsx"])
def test_versions_are_paired_with_their_own(to):
    documents = [new_document("D1", version, version, days=(15, 16)) for version in (1, 2, 3)]
    put({f"a/{n}.xml": data for n, data in enumerate([*documents, new_document("D2", value=9)])})
    run("translate", "a", "-o", "b", "--to", to)
    assert {(a[0], b[0], verdict) for a, b, verdict in verdicts()} == {
        (n, n, "same") for n in "0123"
    }


@pytest.mark.parametrize("sides", [("a", "b"), ("b", "a")])
@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_document_that_became_several_needs_all_of_them_unchanged(number, sides):
    put({"a/d.xml": THREE_DAYS})
    run("translate", "a", "-o", "b", "--tolerate", "control-total")
    assert [pair[2] for pair in verdicts(sides=sides)] == ["same"] * 3
    part = Path(f"b/d.{number}.edi")
    part.write_bytes(
        edit(edit(part.read_bytes(), "QTY+26E:1:", "QTY+26E:2:"), "CNT+1:1", "CNT+1:2")
    )
    assert sorted(pair[2] for pair in verdicts(sides=sides)) == ["different", "same", "same"]
    part.unlink()
    assert sorted(pair[2] for pair in verdicts(sides=sides)) == [
        f"only-{'ab'[sides.index('a')]}",
        "same",
        "same",
    ]


def test_a_shifted_hour_is_a_difference():
    put({"a/1": new_plan("P1"), "b/1": edit(new_plan("P1"), "DTM+ZZZ:1", "DTM+ZZZ:2")})
    assert verdicts() == [("1", "1", "different")]


def test_other_parties_or_another_kind_are_no_pair():
    put({"a/1": new_document("D1"), "b/1": new_document("D1", ReceiverIdentification=THIRD)})
    put(
        {
            "a/2": acknowledgement_of("X"),
            "b/2": new_document("D2", MessageType="A08", SenderRole="A04", ReceiverRole="A08"),
        }
    )
    assert sorted(pair[2] for pair in verdicts()) == ["only-a", "only-a", "only-b", "only-b"]


def test_an_unreadable_file_is_never_the_same_even_as_itself():
    put({"a/1": ONE, "a/bad": BAD, "b/1": ONE, "b/bad": BAD})
    assert verdicts() == [
        ("1", "1", "same"),
        ("bad", None, "unreadable"),
        (None, "bad", "unreadable"),
    ]
    assert verdicts(sides=("a/bad", "b/bad")) == [("bad", "bad", "unreadable")]


@pytest.mark.parametrize("second", [ONE, new_program("E1", 2)], ids=["a copy", "a rival"])
def test_an_ambiguous_pairing_is_never_the_same(second):
    put({"a/1": ONE, "b/1": convert(ONE), "b/2": convert(second)})
    assert sorted(pair[2] for pair in verdicts()) == ["only-a", "only-b", "only-b"]
    assert "3 are ambiguous" in run("diff", "a", "b").stdout


def test_copies_on_both_sides_are_pairs():
    put({"a/1": ONE, "a/resent": with_reference(ONE)})
    run("translate", "a", "-o", "a/out")
    assert [pair[2] for pair in verdicts(sides=("a", "a/out"))] == ["same", "same"]


def test_an_acknowledgement_of_a_version_meets_its_aperak():
    put({"a/1": acknowledgement_of("D1", 86)})
    run("translate", "a", "-o", "b", "--to", "edine")
    assert verdicts() == [("1", "1.edi", "same")]


def test_strict_counts_a_difference_in_description():
    put({"a/1": new_document("D1"), "b/1": new_document("D1", SenderRole="A01")})
    assert (verdicts()[0][2], verdicts("--strict")[0][2]) == ("same", "different")


def balanced():
    """In MW. Rounded to whole kWh one by one, 0.25 + 0.25 - 0.5 would not net to zero."""
    return ess_schedule(
        ess_series(ess_period(day("0.001")), id="S1", unit="MAW"),
        ess_series(ess_period(day("0.001")), id="S2", unit="MAW", OutParty=THIRD),
        ess_series(
            ess_period(day("0.002")),
            id="S3",
            unit="MAW",
            **SALE | {"InParty": "4030001000019", "OutParty": TRADER},
        ),
    )


@pytest.mark.parametrize(
    ("target", "flags"),
    [
        (["--to", "edine"], ["--rounding", "half-up"]),
        (["--to", "cim-5.2", "--unit", "KWH"], ["--rounding", "half-even", "--decimals", "1"]),
    ],
)
def test_with_the_rounding_of_the_translation_it_agrees_with_verify(target, flags):
    put({"a/d.xml": balanced()})
    assert run("translate", "a", "-o", "b", "--verify", *target, *flags).exit_code == 0
    output = f"b/{tree('b')[0]}"
    for sides in (("a", "b"), ("b", "a"), ("a/d.xml", output)):
        assert verdicts(sides=sides)[0][2] == "different"
        assert verdicts(*flags, sides=sides)[0][2] == "same"
        assert "The same in meaning, after rounding." in run("diff", *sides, *flags).stdout


def test_rounding_is_no_tolerance():
    put({"a": new_document("D1", value="1.26"), "b": new_document("D1", value="1.2")})
    assert verdicts("--rounding", "down", "--decimals", "1")[0][2] == "same"
    assert verdicts("--rounding", "half-up", "--decimals", "1")[0][2] == "different"
    assert run("diff", "a", "b", "--decimals", "1").exit_code == 2
