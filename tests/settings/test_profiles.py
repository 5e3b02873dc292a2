"""Profiles, and the settings for a system operator's conventions that they use."""

from datetime import datetime, timedelta
from pathlib import Path

import pytest
from lxml import etree

from gateway import KnownParty, SettingsError, settings
from tests.builders.files import ROOT, shared
from tests.builders.ids import NL, OPERATOR, OTHER, TRADER
from tests.builders.outputs import values_of
from tests.builders.portfolios import flat, produced, schedule_of
from tests.support import codes, convert, refusal, run

DE, PROD, CONS = "10YDE-EON------1", "11XFC-PROD-----E", "11XFC-CONS-----0"
ABROAD = {"BusinessType": "A03", "OutArea": DE, "CapacityAgreementIdentification": "K1"}


EICS = {
    TRADER: "11XSWSE-DBA-VZRL",
    OPERATOR: "10XDE-RWENET---W",
    "7300009012343": "11XHYDRO-NORD--R",
}
PARTIES = "".join(f'[[party]]\ngln = "{gln}"\neic = "{eic}"\n' for gln, eic in EICS.items())


def translated(data, *flags):
    Path("input").write_bytes(data)
    result = run("translate", "input", "--verify", "-o", "out/", *flags)
    assert result.exit_code == 0, result.stderr
    return [path.read_bytes() for path in sorted(Path("out").glob("*.xml"))]


def loaded(*lines):
    Path("gateway.toml").write_text("\n".join(lines))
    return settings.load(Path("gateway.toml")).partner[0]


def facts_of(element):
    return {child.tag: dict(child.attrib) for child in element if child.get("v")}


def contents_of(data):
    """A ScheduleMessage's header and series, without the ids, versions and creation time."""
    root, own = etree.fromstring(data), ("MessageI", "MessageV", "MessageD", "SendersTime")
    header, *series = (
        {name: value for name, value in facts_of(element).items() if not name.startswith(own)}
        | {"period": [leaf.get("v") for leaf in element.iterfind("Period//*[@v]")]}
        for element in (root, *root.iter("ScheduleTimeSeries"))
    )
    return header, series


def column_for(series, owner, area):
    """The entry that a trader would write: a counterparty or a kind, or else both sides."""
    kind, *sides = (
        series[name]["v"] for name in ("BusinessType", "InParty", "OutParty", "InArea", "OutArea")
    )
    if sides in ([owner, PROD, area, area], [CONS, owner, area, area]):
        return f'business_type = "{kind}"'
    if kind == "A02" and owner in sides:
        party, positive = (sides[1], "purchase") if sides[0] == owner else (sides[0], "sale")
        return f'party = "{party}", business_type = "A02", positive = "{positive}"'
    keys = zip(("in_party", "out_party", "in_area", "out_area"), sides, strict=True)
    return f'business_type = "{kind}", ' + ", ".join(f'{key} = "{value}"' for key, value in keys)


@pytest.mark.parametrize("number", [1, 2, 3])
def test_a_plain_sheet_gives_each_german_sample(number):
    header, series = contents_of(shared(f"outside/xml/ess23-schedule-{number}.xml").read_bytes())
    owner, area = header["SenderIdentification"]["v"], series[0]["InArea"]["v"]
    start = datetime.fromisoformat(header["ScheduleTimeInterval"]["v"].split("/")[0])
    columns = [[f"{float(value):g}" for value in one["period"][3::2]] for one in series]
    rows = [["Time", *(f"C{n}" for n in range(len(series)))]] + [
        [(start + timedelta(minutes=15 * n)).isoformat(), *values]
        for n, values in enumerate(zip(*columns, strict=True))
    ]
    Path("gateway.toml").write_text(
        f'[sheet]\nsender = "{owner}"\nreceiver = "{header["ReceiverIdentification"]["v"]}"\n'
        f'domain = "{area}"\nunit = "MAW"\ndecimal = "point"\n[sheet.columns]\n'
        + "".join(f"C{n} = {{ {column_for(one, owner, area)} }}\n" for n, one in enumerate(series))
    )
    (output,) = translated("\n".join(map(",".join, rows)).encode(), "--profile", "germany")
    assert contents_of(output) == (header, series)


def test_germany_gets_a_net_series_as_production_and_consumption_with_their_fixed_parties():
    Path("gateway.toml").write_text(PARTIES)
    net = flat([5] * 12 + [-2] * 12, BusinessType="A07", InParty=TRADER, OutParty=TRADER)
    (output,) = translated(schedule_of(TRADER, net), "--profile", "germany")
    assert values_of(output, "BusinessType") == ["A01", "A04"]
    assert values_of(output, "InParty") + values_of(output, "OutParty") == [
        *(EICS[TRADER], CONS),
        *(PROD, EICS[TRADER]),
    ]
    assert values_of(output, "Qty") == ["5.000"] * 48 + ["0.000"] * 96 + ["2.000"] * 48
    assert values_of(output, "InArea") == values_of(output, "OutArea") == [NL, NL]


@pytest.mark.parametrize("kind", ["A01", "A04", "A07"])
@pytest.mark.parametrize("side", [b"", b"+7300009012343::9"])
def test_a_nordic_series_with_no_area_gets_every_side_that_germany_needs(kind, side):
    plan = (ROOT / "examples/connecting/plant.edi").read_bytes()
    Path("gateway.toml").write_text(
        f'series = [{{ id = "HYDRO-1", business_type = "{kind}" }}]\n{PARTIES}'
    )
    data = plan.replace(b"SVK+7300009012343::9", b"SVK" + side)
    (output,) = translated(data, "--profile", "germany", "--domain", DE)
    plant = EICS["7300009012343"]
    expected = {"A01": [PROD], "A04": [plant], "A07": [PROD, plant]}
    assert values_of(output, "OutParty") == expected[kind]
    assert set(values_of(output, "InArea") + values_of(output, "OutArea")) == {DE}


@pytest.mark.parametrize(
    "series, fault",
    [
        (flat(1, OutParty=OTHER), f"the id {OTHER} is in the coding scheme A10"),
        (produced(1, TRADER, InArea="10YSE-1--------K"), f"expected the domain {DE}"),
    ],
)
def test_germany_refuses_an_id_that_is_no_eic_and_an_area_abroad(series, fault):
    Path("gateway.toml").write_text(PARTIES)
    data = schedule_of(TRADER, series, Domain=None)
    result = run("translate", "-", "--profile", "germany", "--domain", DE, stdin=data)
    assert (result.exit_code, fault in result.stderr) == (1, True)


def test_a_national_number_is_converted_only_in_its_own_scheme_and_gets_that_back():
    party = (KnownParty("82800", EICS[TRADER], "NSE"),)
    plan = (ROOT / "examples/plan.edi").read_bytes()
    swedish, finnish = (
        plan.replace(f"{OTHER}::9".encode(), b"82800::" + a) for a in (b"SVK", b"SLY")
    )
    outputs = [convert(data, "ess-2.3", party=party, ids="eic") for data in (swedish, finnish)]
    assert [values_of(data, "OutParty") for data in outputs] == [[EICS[TRADER]], ["82800"]]
    assert b"82800::SVK" in convert(outputs[0], "ediel", party=party, ids="gln")


def test_a_fixed_party_is_removed_on_reading_and_a_real_one_is_kept():
    series = produced(1, TRADER, OutParty=PROD), produced(2, TRADER, "B", OutParty=OTHER)
    output = convert(schedule_of(TRADER, *series), "energinet-v2", production_party=PROD)
    assert values_of(output, "OutParty") == [PROD, OTHER]
    assert PROD.encode() not in convert(output, "json", production_party=PROD)


def test_an_area_is_never_guessed():
    data = schedule_of(TRADER, produced(1, TRADER, InArea=None), Domain=None)
    assert codes(refusal(data, "ess-2.3", areas_in_series=True)) == ["missing-setting"]
    output = convert(data, "ess-2.3", areas_in_series=True, domain=DE)
    assert (values_of(output, "InArea"), values_of(output, "Domain")) == ([DE], [])


def test_padding_never_rounds():
    data = schedule_of(TRADER, flat("0.1234"))
    assert codes(refusal(data, "ess-2.3", decimals=3, pad_decimals=True)) == ["inexact"]


def test_tennet_gets_a_domestic_and_a_foreign_document():
    data = schedule_of(TRADER, flat(4), flat(8, "S2", **ABROAD))
    names = "mRID", "type", "process.classificationType", "TimeSeries/objectAggregation"
    names += "TimeSeries/businessType", "TimeSeries/curveType", "TimeSeries/Period/Point/quantity"
    found = [
        [root.findtext(name, namespaces=root.nsmap) for name in names]
        for root in map(etree.fromstring, translated(data, "--profile", "tennet-nl"))
    ]
    assert found == [
        ["M1", "A01", "A02", "A03", "A02", "A01", "1000"],
        ["M1-F", "A13", "A01", "A04", "A03", "A01", "2000"],
    ]


def test_the_two_documents_never_share_an_id():
    data = schedule_of(TRADER, flat(4), flat(8, "S2", **ABROAD)).replace(b"M1", b"M1-F")
    roots = map(etree.fromstring, translated(data, "--profile", "tennet-nl"))
    assert [root.findtext("mRID", namespaces=root.nsmap) for root in roots] == ["M1-F", "M1-F-F"]


def test_a_later_version_with_only_one_of_the_two_documents_is_a_warning():
    Path("input").write_bytes(schedule_of(TRADER, flat(4), version=2))
    assert "left-out" in run("translate", "input", "--profile", "tennet-nl").stderr


def test_apg_needs_a_contract_type():
    Path("input").write_bytes(data := schedule_of(TRADER, flat(8, **ABROAD)))
    assert "has no contract type" in run("translate", "input", "--profile", "apg").stderr
    loaded("[[partner]]", 'name = "grid"', 'profile = "apg"', 'contract_type = "A04"')
    assert values_of(*translated(data, "--partner", "grid"), "CapacityContractType") == ["A04"]


@pytest.mark.parametrize(
    "profile, element, value",
    [
        ("energinet", "ProcessType", "DK-TIS-SCH"),
        ("esett", "ProcessType", "A59"),
        ("swissgrid", "BusinessType", "A02"),
    ],
)
def test_a_profile_writes_its_operators_codes(profile, element, value):
    (output,) = translated(schedule_of(TRADER, flat(4)), "--profile", profile)
    assert value.encode() in next(line for line in output.splitlines() if element.encode() in line)


def test_a_partners_keys_override_its_profiles_which_override_the_common_ones():
    Path("mine.toml").write_text('format = "cim-5.1"\nunit = "KWH"\ndecimals = 1\nanswers = false')
    common = 'unit = "MWH"', "decimals = 5", 'rounding = "down"'
    own = 'name = "grid"', f'id = "{OPERATOR}"', 'profile = "mine.toml"', "decimals = 2"
    partner = loaded(*common, "[[partner]]", *own)
    assert (partner.format, partner.answers) == ("cim-5.1", False)
    assert (partner.options.unit, partner.options.decimals) == ("KWH", 2)
    assert partner.options.rounding == "down"


@pytest.mark.parametrize(
    "name, text, fault",
    [
        ("germny", "", "did you mean 'germany'"),
        ("gone.toml", "", "cannot read gone.toml"),
        ("mine.toml", 'name = "x"', "cannot have the key name"),
        ("mine.toml", 'unti = "MAW"', "unit"),
    ],
)
def test_a_faulty_profile_is_refused_in_the_settings_and_as_a_flag(name, text, fault):
    Path("mine.toml").write_text(text)
    result = run("translate", "-", "--profile", name, stdin=b"")
    assert (result.exit_code, fault in result.stderr) == (2, True)
    with pytest.raises(SettingsError, match=fault):
        loaded("[[partner]]", 'name = "grid"', f'profile = "{name}"')


def test_formats_lists_each_profile_with_its_evidence():
    listed = run("formats").stdout.partition("Profiles.")[2]
    names = [line.split()[0] for line in listed.splitlines()[1:] if not line.startswith(" ")]
    assert names == ["apg", "energinet", "esett", "germany", "swissgrid", "tennet-nl"]
    assert (listed.count("  evidence "), "from 2011" in listed) == (6, True)
