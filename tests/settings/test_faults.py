"""One run names every fault of gateway.toml, and what loaded in the release still loads."""

from pathlib import Path

import pytest

import gateway
from tests.builders.ediel import TWO_SIDES, ediel, ediel_points, group
from tests.builders.outputs import tagged
from tests.support import codes, convert, refusal, run


def faults(text):
    Path("gateway.toml").write_text(text)
    result = run("formats")
    lines = [line.removeprefix("gateway: gateway.toml: ") for line in result.stderr.splitlines()]
    assert result.exit_code == (2 if lines else 0)
    return lines


@pytest.mark.parametrize(
    ("text", "fault"),
    [
        ("decimals = true", "decimals is true; expected a number"),
        ("attempts = true", "attempts is true; expected a number"),
        ("[limits]\npoints = true", "limits.points is true; expected a number"),
        ("[limits]\npoints = 0", "limits.points is 0; expected a number above zero"),
        ("decimals = 2.5", "decimals is 2.5; expected a whole number"),
        ('strict = "perhaps"', "strict is 'perhaps'; expected true or false"),
        ('tolerate = "control-total"', "tolerate is 'control-total'; expected a list"),
        ('[[party]]\ngln = "abc"', "party[1].gln is 'abc'; expected digits, as in a GLN"),
        ('allow.sendr = ["1"]', "unknown key 'sendr' in allow; did you mean 'sender'?"),
        ("database = 5", "database is 5; expected text, in quotes"),
        ('database = { en = "A" }', "unknown key 'en' in database; did you mean 'env'?"),
        ('sheet.positive = "buy"', "sheet.positive is 'buy'; expected one of: purchase, sale"),
        (
            'sheet.columns.A.prty = "1"',
            "unknown key 'prty' in sheet.columns.A; did you mean 'party'?",
        ),
        ("partner = 5", "partner is 5; expected a list"),
        (
            'codes.processes.A17 = "progam"',
            "codes.processes.A17 is 'progam'; did you mean 'program'?",
        ),
        (
            'codes.verdicts.29 = "acepted"',
            "codes.verdicts.29 is 'acepted'; did you mean 'accepted'?",
        ),
        (
            'codes.business_types.capacty = "A26"',
            "unknown key 'capacty' under codes.business_types; did you mean 'capacity'?",
        ),
        (
            'codes.statuses.135 = "reached"',
            "codes.statuses.135 is 'reached'; "
            'that leaves no code for "planned", so give that meaning to another code too',
        ),
    ],
)
def test_a_fault_names_its_key_its_value_and_what_was_expected(text, fault):
    assert faults(text) == [fault]


def test_one_run_names_every_fault_and_a_common_one_once():
    lines = faults("""
        decimals = true
        roundin = "down"
        codes.processes.A17 = "progam"
        [[party]]
        gln = "abc"
        [[partner]]
        name = "a"
        format = "edin"
        utc_offset = 99
        [[partner.party]]
        gln = "1"
        [[partner]]
        name = "a"
        push_token = "hunter2"
        [partner.sftp]
        host = "localhost"
        user = "u"
        key = "k"
    """)
    assert sorted(line.partition(";")[0] for line in lines) == [
        "codes.processes.A17 is 'progam'",
        "decimals is true",
        "partner a: format is 'edin'",
        "partner a: name is 'a'",
        "partner a: push_token is a secret",
        "partner a: sftp.host_key is required",
        "partner a: utc_offset is 99",
        "party[1].gln is 'abc'",
        "unknown key 'roundin'",
    ]
    assert "hunter2" not in "".join(lines)


@pytest.mark.parametrize(
    "text",
    [
        'decimals = "3"',
        "decimals = 3.0",
        "strict = 1",
        'verify = "yes"',
        "poll_seconds = 5",
        '[[party]]\ngln = "82800"\neic = "NORDPOOL"',
        'codes.processes.A18 = ""',
        'codes.statuses = { 135 = "reached", 136 = "planned" }',
        'codes.statuses.Z01 = "planned"\n[[partner]]\nname = "a"\ncodes.statuses.135 = "reached"',
    ],
)
def test_what_is_unusual_but_works_still_loads(text):
    assert faults(text) == []


def test_a_program_gets_the_same_checks():
    with pytest.raises(gateway.SettingsError) as raised:
        gateway.Options(decimals=True, unit="MW")
    assert [line.partition(";")[0] for line in str(raised.value).splitlines()] == [
        "unit is 'MW'",
        "decimals is true",
    ]
    with pytest.raises(gateway.SettingsError, match="did you mean 'program'"):
        gateway.Options(codes={"processes": {"A17": "progam"}})


def test_a_status_that_the_settings_leave_no_code_for_is_not_written_as_another():
    reached = convert(ediel(*group(*ediel_points([1], status="136"))))
    assert codes(refusal(reached, "ediel", codes={"statuses": {"136": "planned"}})) == [
        "cannot-hold"
    ]
    swapped = {"statuses": {"135": "reached", "136": "planned"}}
    assert tagged(convert(reached, "ediel", codes=swapped), "QTY") == ["QTY+135:1"]


@pytest.mark.parametrize(
    ("build", "toml"),
    [
        (lambda: gateway.KnownParty(gln="abc"), '[[party]]\ngln = "abc"'),
        (lambda: gateway.KnownArea(id=871), "[[area]]\nid = 871"),
        (lambda: gateway.SheetColumn(skip="maybe"), 'sheet.columns.A.skip = "maybe"'),
        (lambda: gateway.Options(test="perhaps"), 'test = "perhaps"'),
        (lambda: gateway.Options(domain=10), "domain = 10"),
        (lambda: gateway.Options(tolerate="control-total"), 'tolerate = "control-total"'),
        (lambda: gateway.Options(party=[{"gnl": "1"}]), '[[party]]\ngnl = "1"'),
        (lambda: gateway.Options(allow={"unit": "MAW"}), 'allow.unit = "MAW"'),
        (lambda: gateway.Options(codes={"units": {"Z01": 1}}), "codes.units.Z01 = 1"),
        (lambda: gateway.Options(codes={"unit": {}}), "codes.unit = {}"),
        (lambda: gateway.Options(limits=5), "limits = 5"),
    ],
)
def test_python_and_toml_refuse_the_same_values_in_the_same_words(build, toml):
    with pytest.raises(gateway.SettingsError) as raised:
        build()
    (fault,) = faults(toml)
    assert fault.endswith(str(raised.value))


def test_the_text_false_does_not_let_a_test_schedule_out_as_a_real_one():
    test_schedule = ediel(*group(*ediel_points([1]), location=TWO_SIDES), tail="++++++1")
    assert codes(refusal(test_schedule, "ess-2.3", test="false")) == ["cannot-hold"]
    assert convert(test_schedule, "ess-2.3", test="true")


def test_a_program_may_give_lists_tables_and_names_of_files_as_toml_does():
    Path("codes.toml").write_text('processes.A19 = "program"')
    given = gateway.Options(party=[{"gln": "1"}], rules=["balanced"], codes="codes.toml")
    assert given == gateway.Options(
        party=(gateway.KnownParty(gln="1"),),
        rules=("balanced",),
        codes={"processes": {"A19": "program"}},
    )
