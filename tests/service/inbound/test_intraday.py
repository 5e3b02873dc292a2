import pytest

from gateway.service.journal import bodies
from tests.builders.ess import ess_period, ess_schedule, ess_series
from tests.builders.ids import OPERATOR, OTHER, TRADER
from tests.builders.intraday import BORDERS, HOME, capacity_notice, day_program, whole_hour
from tests.builders.times import JUNE_DAY, day, hours
from tests.service.support.harness import partner
from tests.service.support.probes import rows
from tests.support import content, convert_with_borders, files_written, intraday


@pytest.fixture(autouse=True)
def _at_four_in_the_morning(site):
    """With the usual gate closure, quarter-hour 20 is the first open one."""
    site.now = JUNE_DAY.start(16)


def start(site, *setting, on="trader", operator="edine"):
    own = {on: ["[partner.intraday]", 'contracts = "?E[0-9]"', *setting]}
    parties = (("trader", TRADER, "edine"), ("operator", OPERATOR, operator))
    return site.configure(BORDERS, HOME, *(partner(*one, *own.get(one[0], ())) for one in parties))


def outcome(site, program):
    """Whether it was passed on, and the codes of its findings."""
    site.take("operator")
    site.send("trader", program)
    with site.service.journal.read() as tx:
        found = bodies.header(tx, rows(site)[-1].id).findings
    return bool(site.take("operator")), [one.code for one in found if one.severity != "loss"]


FIAT = day_program({OTHER: {19: 5}}, "fiat", made=-9)
SOUND, REFUSE = {OTHER: {19: 5}, "DE1": whole_hour(5, 2500)}, 'action = "refuse"'


@pytest.mark.parametrize(
    ("setting", "changes", "expected"),
    [
        ("", {"DE1": whole_hour(5, 2499)}, ["capacity-mismatch"]),
        ("", {OTHER: {19: 5, 20: 1}, "YEAR": {40: 1}}, []),
        ("", {OTHER: {19: 6}}, ["closed-changed"]),
        ("gate_closure_minutes = 45", {OTHER: {19: 6}}, []),
        ("gate_closure_minutes = 46", {OTHER: {19: 6}}, ["closed-changed"]),
        ("trade_only = true", {}, ["unbalanced"]),
    ],
)
def test_the_rules_with_the_journals_messages(site, setting, changes, expected):
    start(site, REFUSE, setting)
    for data in (
        FIAT,
        capacity_notice("DE1", {5: 4}, made=-8),
        capacity_notice("DE1", {5: 10}),
        capacity_notice("YEAR", {10: 3}),
    ):
        site.send("operator", data)
    assert outcome(site, day_program(SOUND | changes)) == (not expected, expected)


@pytest.mark.parametrize(
    ("on", "setting", "passed"), [("trader", "", True), ("operator", REFUSE, False)]
)
def test_a_warning_or_a_refusal(each_site, on, setting, passed):
    site = start(each_site, setting, on=on, operator="energinet-v2")
    for data in (FIAT, capacity_notice("DE1", {5: 11})):
        site.send("operator", convert_with_borders(data, "energinet-v2"))
    site.take("trader")
    assert outcome(site, day_program(SOUND)) == (passed, ["capacity-mismatch"])
    assert [content(data).verdict for data in site.take("trader")] == (
        [] if passed else ["rejected"]
    )


def test_a_warning_still_asks_for_attention_after_delivery(site):
    start(site).send("operator", FIAT)
    site.send("trader", day_program({}))
    assert rows(site)[-1].attention


def test_without_the_setting_nothing_is_checked(site):
    start(site, on="nobody").send("operator", FIAT)
    assert outcome(site, day_program({})) == (True, [])


def test_a_contract_with_no_notice_is_a_warning(site):
    start(site, REFUSE).send("operator", FIAT)
    assert outcome(site, day_program(SOUND)) == (True, ["not-checked"])


def test_a_confirmed_update_counts(site):
    start(site, REFUSE).send("operator", FIAT)
    site.send("operator", day_program({OTHER: {19: 2}}, "update-confirmed"))
    assert outcome(site, day_program({OTHER: {19: 5}}, made=1)) == (False, ["closed-changed"])
    assert outcome(site, day_program({OTHER: {19: 7}}, made=2)) == (True, [])


def test_the_separate_aperak_makes_belgian_values_firm(site):
    start(site).send("operator", day_program({}, "fiat", made=-9))
    site.send("trader", ours := day_program({"BE1": {19: 400}}))
    answers = intraday(
        "decide", ours, matched=day_program({"BE1": {19: 300}}), now=JUNE_DAY.at(1), output="out"
    )
    start(site, REFUSE)
    for data in (
        *files_written(answers).values(),
        day_program({"BE1": {19: 350}}, "inconsistent", made=12),
    ):
        site.send("operator", data)
    for made, (value, passed) in enumerate(
        {0: False, 400: False, 300: True, 350: True}.items(), 13
    ):
        assert outcome(site, day_program({"BE1": {19: value}}, made=made))[0] == passed, value


def test_with_no_fiat_an_accepted_program_of_several_days_stands(site):
    span = hours(0, 48)
    site.configure(
        partner("trader", TRADER, "energinet-v2", "[partner.intraday]", 'contracts = "I*"', REFUSE),
        partner("operator", OPERATOR, "energinet-v2", "answers = false"),
    )

    def version(number, *first):
        periods = ess_period(day(*first, size=192), span)
        return ess_schedule(
            ess_series(periods, SendersTimeSeriesVersion=number), span=span, MessageVersion=number
        )

    assert outcome(site, version(1, 5)) == (True, ["not-checked"])
    assert outcome(site, version(2, 6)) == (False, ["closed-changed"])
    assert outcome(site, version(3, 5, *[0] * 99, 1)) == (True, [])
