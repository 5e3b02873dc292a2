import pytest

from tests.builders.ids import OTHER, THIRD, TRADER
from tests.builders.intraday import day_program
from tests.builders.outputs import lines_in, tagged
from tests.builders.times import AUTUMN_DAY, DAYS, JUNE_DAY, SPRING_DAY
from tests.support import content, convert_with_borders, files_written, intraday

WAIT = (
    "Afstemmen van import/export nominaties met het buitenland is nog niet afgerond. "
    "Matching cross border nominations has not been completed yet."
)
EMPTY, ERRORS, POSTPONED = "1-aperak-empty", "1-aperak-errors", "1-aperak-postponed"
ADJUSTED = ["2-v-program-5", "2-aperak-imposed"]

# Consistent, German nomination, Belgian value after matching (400 is nominated), another party's
# Belgian nomination
SCENARIOS = {
    "1": (True, False, None, False, [EMPTY, "1-v-program-6"]),
    "2": (False, False, None, False, [ERRORS, "1-v-program-5"]),
    "3": (True, True, None, False, [EMPTY, "1-v-program-6"]),
    "4": (False, True, None, False, [ERRORS, "1-v-program-5"]),
    "5": (True, False, -400, False, [POSTPONED, "2-v-program-6"]),
    "6": (True, False, -300, False, [POSTPONED, *ADJUSTED]),
    "7": (False, False, -400, False, [ERRORS, "1-v-program-5"]),
    "8": (False, False, -300, False, [ERRORS, "1-v-program-5", *ADJUSTED]),
    "9": (True, True, -400, False, [POSTPONED, "2-v-program-6"]),
    "10": (True, True, -300, False, [POSTPONED, *ADJUSTED]),
    "11": (False, True, -400, False, [ERRORS, "1-v-program-5"]),
    "12": (False, True, -300, False, [ERRORS, "1-v-program-5", *ADJUSTED]),
    "1*": (True, False, None, True, [POSTPONED, "2-v-program-6"]),
    "3*": (True, True, None, True, [POSTPONED, "2-v-program-6"]),
    "2*": (False, False, None, True, [ERRORS, "1-v-program-5"]),
}


def decide(*programs, **options):
    return files_written(
        intraday(
            "decide",
            *programs,
            **{"output": "out", "force": True, "now": JUNE_DAY.at(30)} | options,
        )
    )


def sent_to(party, files):
    return {
        name.removeprefix(f"{party}-"): data
        for name, data in files.items()
        if name.startswith(party)
    }


def complaints(data):
    return [
        (series.id, str(span.interval), str(reason))
        for series in content(data).faulty_series
        for span in series.intervals
        for reason in span.reasons
    ]


@pytest.mark.parametrize(("day", "to"), [("spring", "edine"), ("autumn", "energinet-v2")])
@pytest.mark.parametrize("number", SCENARIOS)
def test_the_twelve_scenarios_and_the_footnote(number, day, to):
    consistent, german, matched, elsewhere, expected = SCENARIOS[number]
    day = DAYS[day]
    last = day.size - 1
    span = f"{day.at(last)}/{day.at(day.size)}"

    def program(lines, owner=TRADER, **details):
        data = day_program(
            {name: {last: value} for name, value in lines.items()}, owner=owner, day=day, **details
        )
        return data if to == "edine" else convert_with_borders(data, to)

    borders = {"DE1": 250} if german else {}
    borders |= {"BE1": -400} if matched else {}
    programs = [
        program({OTHER: 70} | borders, number="NEW"),
        program({TRADER: -70 if consistent else -69}, OTHER),
    ]
    after_matching = [program({"BE1": matched})] if matched else []
    if elsewhere:
        programs.append(program({"BE1": 8}, THIRD))
        after_matching.append(program({"BE1": 7}, THIRD))
    files = decide(
        *programs,
        previous=[
            program({OTHER: 50}, made=-9, number="OLD"),
            program({TRADER: -50}, OTHER, made=-9),
        ],
        matched=after_matching,
        now=day.at(30),
        to=to,
    )
    assert list(sent_to(TRADER, files)) == expected
    for name, data in sent_to(TRADER, files).items():
        if "aperak" in name:
            assert content(data).answers == "NEW"
            if to == "edine":
                assert tagged(data, "BGM") == ["BGM+++45"]
            assert (WAIT in [reason.text for reason in content(data).reasons]) == (
                name == POSTPONED
            )
            assert complaints(data) == {
                ERRORS: [(OTHER, span, f"A29: 70 kWh with {OTHER}, but its program gives 69 kWh")],
                ADJUSTED[1]: [("BE1", span, "A30: initial 400 kWh, imposed 300 kWh")],
            }.get(name, [])
            continue
        data = data if to == "edine" else convert_with_borders(data, "edine")
        held = (
            {OTHER: 70 if consistent else 50}
            | borders
            | ({"BE1": matched} if matched and name[0] == "2" else {})
        )
        assert lines_in(data, day) == {line: {last: value} for line, value in held.items()}
        assert tagged(data, "BGM")[0].split("+")[3] == name[-1]
        assert tagged(data, "RFF+ALM") == ["RFF+ALM:NEW" if consistent else "RFF+ALM:OLD"]
    # An adjustment keeps only its own party from being authorised.
    assert list(sent_to(OTHER, files))[-1].endswith("v-program-6") == consistent


@pytest.mark.parametrize("to", ["ess-2.3", "ess-4.1", "cim-5.2"])
def test_other_xml_holds_the_adjustment_and_can_be_restored_from(to):
    files = sent_to(
        TRADER,
        decide(day_program({"BE1": {40: 400}}), matched=day_program({"BE1": {40: 300}}), to=to),
    )
    result = intraday("restore", day_program({}, made=-9), *files.values())
    assert lines_in(result.stdout_bytes) == {"BE1": {40: 300}}


BOUGHT, SOLD = (
    day_program({OTHER: {40: 5}}, made=-9),
    day_program({TRADER: {40: -5}}, owner=OTHER, made=-9),
)


@pytest.mark.parametrize(
    ("lines", "previous", "reasons", "held"),
    [
        ({OTHER: {40: 5}}, [SOLD], [], {OTHER: {40: 5}}),
        ({OTHER: {40: -5}}, [SOLD], ["A29"], {}),
        ({}, [SOLD], ["A29"], {}),
        ({OTHER: {40: 5}}, [BOUGHT], [], {OTHER: {40: 5}}),
        ({OTHER: {40: 6}}, [BOUGHT], ["A28"], {OTHER: {40: 5}}),
        ({}, [BOUGHT], ["A28"], {OTHER: {40: 5}}),
        ({OTHER: {40: 5}}, [], ["A28"], {}),
    ],
    ids=lambda _: "",
)
def test_a_counterpart_with_no_new_program(lines, previous, reasons, held):
    answer, program = decide(day_program(lines), previous=previous).values()
    assert [text[:3] for _, _, text in complaints(answer)] == reasons
    assert lines_in(program) == held


def test_without_the_belgian_values_it_stops_at_the_postponement():
    result = intraday("decide", day_program({"BE1": {40: 1}}), output="out")
    assert list(files_written(result)) == [f"{TRADER}-{POSTPONED}"]
    assert "--matched" in result.stderr


def test_a_copy_of_the_adjusted_program_is_authorised_at_once():
    first = decide(day_program({"BE1": {40: 400}}), matched=day_program({"BE1": {40: 300}}))
    second = decide(day_program({"BE1": {40: 300}}, made=40), previous=list(first.values()))
    assert list(sent_to(TRADER, second)) == [EMPTY, "1-v-program-6"]


def test_matching_aligns_every_belgian_contract_and_no_german_one():
    ours, theirs = (
        {"BE1": {40: 4}, "DE1": {40: 4}},
        {"BE1": {40: 4}, "BE2": {40: 2}, "DE1": {40: 1}},
    )
    files = decide(day_program(ours), matched=day_program(theirs))
    assert lines_in(files[f"{TRADER}-2-v-program-5"]) == ours | {"BE2": {40: 2}}


@pytest.mark.parametrize(
    ("lines", "warning"), [({"BE1": {40: 1}}, "lack contract BE1"), ({}, "nothing is matched")]
)
def test_matched_values_that_do_not_fit_are_a_warning(lines, warning):
    assert (
        warning
        in intraday("decide", day_program(lines), matched=day_program({}), output="out").stderr
    )


@pytest.mark.parametrize(
    ("day", "now", "then"),
    [
        (JUNE_DAY, 31, 33),
        (JUNE_DAY, 32, 41),
        (SPRING_DAY, 5, 13),
        (AUTUMN_DAY, 9, 13),
        (AUTUMN_DAY, 17, 21),
    ],
)
def test_matching_is_a_quarter_past_the_next_even_hour(day, now, then):
    program = day_program({"BE1": {40: 1}}, day=day)
    fiat = decide(program, matched=program, now=day.at(now))[f"{TRADER}-2-v-program-6"]
    assert content(fiat).created == day.start(then)


@pytest.mark.parametrize(
    ("to", "lost"), [("edine", False), ("energinet-v2", False), ("ediel", True)]
)
def test_a_format_with_no_v_program_reports_the_loss(to, lost):
    assert (
        "loss" in intraday("decide", day_program({"DE1": {40: 1}}), output="out", to=to).stderr
    ) == lost


def test_refusals():
    program = day_program({"BE1": {40: 1}})
    assert (
        "which border contract BE1" in intraday("decide", program, output="out", settings="").stderr
    )
    assert "two new programs" in intraday("decide", program, program, output="out").stderr
    decide(program)
    assert "--force" in intraday("decide", program, output="out").stderr
