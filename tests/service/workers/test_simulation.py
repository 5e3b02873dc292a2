"""A partner with `simulate = true`, and a profile's conventions in the service."""

from datetime import UTC, date, datetime

import pytest

from gateway import SettingsError
from tests.builders.ess import FROM_OPERATOR, ess_schedule
from tests.builders.ids import TRADER
from tests.builders.portfolios import flat, produced, schedule_of
from tests.builders.traffic import acknowledgement_of
from tests.service.support.harness import operator, trader
from tests.service.support.nominations import X, Y, document, dutch_program
from tests.service.support.portfolios import position_rows
from tests.service.support.probes import alarm_kinds, heard, listed, rows, states, whole_files  # noqa: F401
from tests.service.support.web import client, words
from tests.support import content, run

DAY, TEST, SIMULATE = date(2026, 6, 15), "test = true", "simulate = true"
ABROAD = {"BusinessType": "A06", "OutArea": "10YDE-EON------1"}


@pytest.fixture(autouse=True)
def day_before(site):
    site.now = datetime(2026, 6, 14, 9, tzinfo=UTC)


def rehearsing(site, *lines, format="cim-5.2", sender="energinet-v2"):
    simulated = operator(SIMULATE, *lines, format=format, folders=False)
    return site.configure(trader(TEST, "answers = false", format=sender), simulated)


def position(site):
    """Each line's nominated, accepted and confirmed value."""
    return {
        row.line.counterparty or row.line.detail: [cell.value for cell in row.cells]
        for row in position_rows(site, DAY, "trader")
    }


@pytest.mark.parametrize("format", ["edine", "ediel", "ess-2.3", "cim-5.2", "energinet-v2"])
def test_each_version_is_accepted_and_is_confirmed_where_the_format_can(each_site, format):
    site = rehearsing(each_site, format=format)
    for version in (1, 2):
        site.send("trader", document("D", {X: 4 * version}, version))
    assert position(site) == {X: [8, 8, None if format == "ediel" else 8]}
    assert (heard(site), alarm_kinds(site)) == (["D/1 yes", "D/2 yes"], [])


def test_an_update_is_confirmed_as_an_update(site):
    rehearsing(site).send("trader", document("D", {X: 4}))
    site.send("trader", document("U", {X: 1}, ProcessType="A02"))
    assert (position(site), alarm_kinds(site)) == ({X: [5, 5, 5]}, [])


@pytest.mark.parametrize("sender", ["edine", "energinet-v2"])
def test_everything_that_the_sender_gets_is_marked(site, sender):
    rehearsing(site, sender=sender)
    site.send("trader", dutch_program("E1", {X: 4}) if sender == "edine" else document("D", {X: 4}))
    assert [b"SIMULATED" in data for data in site.take("trader")] == [True, True]
    assert "operator (simulated)" in run("messages", "show", 1).stdout
    for path in ("/", "/messages", f"/position?day={DAY}&partner=trader"):
        assert "simulated" in words(client(site).get(path).text)
    assert "simulated" in run("position", "--day", DAY, "--json").stdout


def test_it_rejects_by_its_own_rules(site):
    site.configure(trader(TEST), operator(TEST, folders=False) + '\noutbox = "gone/out"')
    site.settings.partner[1].outbox.rmdir()
    site.settings.partner[1].outbox.touch()  # so the schedule waits for the stricter settings
    site.send("trader", document("D", {X: 4}))
    site.now = datetime(2026, 6, 14, 10, tzinfo=UTC)
    rehearsing(site, 'rules = ["balanced"]', format="energinet-v2").step()
    assert heard(site) == ["D/1 no"]


def test_production_traffic_is_refused_and_never_hears_an_acceptance(site):
    site.configure(trader(), operator(SIMULATE, folders=False))
    site.send("trader", document("D", {X: 4}))
    assert (states(site), heard(site)) == (["refused"], ["D/1 no"])
    assert "is only simulated" in rows(site)[0].summary


def test_after_going_live_the_same_schedule_is_new_and_no_rehearsal_can_be_resent(site):
    rehearsing(site).send("trader", document("D", {X: 4}))
    site.take("trader")
    site.configure(trader(), operator(format="cim-5.2"))
    assert position(site) == {}
    site.send("trader", document("D", {X: 4}))
    assert (len(site.take("operator")), heard(site)) == (1, [])
    assert "was a test" in run("messages", "reprocess", 1).stderr
    assert [one["simulated"] for one in listed() if one["from"] == "trader"] == [False, True]
    run("messages", "resend", 1)
    site.now = None
    site.step()
    assert site.take("operator") == []


@pytest.mark.parametrize(
    "line", ['outbox = "out"', 'inbox = "in"', 'push_url = "http://127.0.0.1/"', "test = false"]
)
def test_a_simulated_partner_has_no_channel_and_no_production(site, line):
    with pytest.raises(SettingsError, match="a simulated partner"):
        rehearsing(site, line)


def test_germanys_fixed_party_is_no_difference_between_nominated_and_confirmed(site):
    german = (
        'profile = "germany"',
        'domain = "10YDE-EON------1"',
        'allow.coding_scheme = ["A01", "A10"]',
    )
    no_areas = {"InArea": None, "OutArea": None}
    series = produced(7, TRADER, **no_areas), flat(-7, OutParty=X, **no_areas)
    rehearsing(site, *german, format="ess-2.3")
    site.send("trader", schedule_of(TRADER, *series, Domain=None))
    assert len(position_rows(site, DAY, "trader")) == 2 * 96
    assert (position(site), alarm_kinds(site)) == ({"production": [7] * 3, X: [-7] * 3}, [])


# [foreign]


def two_documents(site):
    foreign = 'foreign = { type = "A13", aggregation = "A04" }'
    return site.configure(trader(format="energinet-v2"), operator(foreign))


def sent(site):
    return [
        (one.id, one.version, one.type, [series.periods[0].values[0] for series in one.series])
        for one in map(content, site.take("operator"))
    ]


def test_each_of_the_two_documents_has_its_own_verdict(site):
    both = schedule_of(TRADER, flat(4, OutParty=X), flat(8, "S2", OutParty=Y, **ABROAD))
    two_documents(site).send("trader", both)
    assert sorted(sent(site)) == [("M1", 1, "A01", [4]), ("M1-F", 1, "A13", [8])]
    site.send("operator", acknowledgement_of("M1"))
    assert heard(site) == []
    site.send("operator", acknowledgement_of("M1-F", 1, "A02"))
    assert (heard(site), position(site)) == (["M1/1 no"], {X: [4, 4, None], Y: [8, None, None]})


def test_a_trade_abroad_that_comes_and_goes_is_cancelled_in_its_own_document(site):
    domestic, foreign = flat(4, OutParty=X), flat(8, "S2", OutParty=Y, **ABROAD)
    two_documents(site).send("trader", schedule_of(TRADER, domestic))
    site.send("trader", schedule_of(TRADER, domestic, foreign, version=2))
    site.send("trader", schedule_of(TRADER, domestic, version=3))
    in_foreign = [(kind, values) for name, _, kind, values in sent(site) if name == "M1-F"]
    assert in_foreign == [("A13", [8]), ("A13", [0])]


def test_there_is_no_fiat_while_the_zeros_for_a_dropped_trade_abroad_are_open(site):
    def confirm(name, version):
        named = f'<gw:ConfirmedMessage v="{name}"/><gw:ConfirmedVersion v="{version}"/>'
        extensions = (
            f'<gw:Extensions xmlns:gw="urn:delfor-gateway:extensions:1">{named}</gw:Extensions>'
        )
        header = {"MessageIdentification": f"C-{name}", "MessageType": "A08", **FROM_OPERATOR}
        site.send("operator", ess_schedule(extensions, flat(4, OutParty=X), **header))

    site.configure(trader(), operator('foreign = { type = "A13" }'))
    site.send(
        "trader", schedule_of(TRADER, flat(4, OutParty=X), flat(8, "S2", OutParty=Y, **ABROAD))
    )
    site.send("trader", dutch_program("E2", {X: 4}))
    site.take("trader")
    confirm("M1", 2)
    assert [content(data).kind for data in site.take("trader")] == ["inconsistent"]


def test_a_schedule_with_only_trades_abroad_gets_its_next_version(site):
    two_documents(site)
    for version in (1, 2):
        site.send("trader", schedule_of(TRADER, flat(version, **ABROAD), version=version))
    assert sent(site) == [("M1-F", 1, "A13", [1]), ("M1-F", 2, "A13", [2])]


def test_a_trade_abroad_moves_when_the_setting_comes_during_a_day(site):
    series = flat(4, OutParty=X), flat(8, "S2", OutParty=Y, **ABROAD)
    site.configure(trader(format="energinet-v2"), operator())
    site.send("trader", schedule_of(TRADER, *series))
    site.take("operator")
    two_documents(site).send("trader", schedule_of(TRADER, *series, version=2))
    assert sorted((name, values) for name, _, _, values in sent(site)) == [
        ("M1", [4, 0]),
        ("M1-F", [8]),
    ]
