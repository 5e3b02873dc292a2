"""The rules of every market, and those that only some markets demand."""

import pytest

from tests.builders.ess import INWARD, SALE, ess_period, ess_schedule, ess_series
from tests.builders.ids import DE, NL, OTHER, POWER, THIRD, TRADER
from tests.builders.times import hours
from tests.support import codes, faults, refusal, told

QUARTERS = ess_period([1, 2, 3, 4], hours(0, 1))


def hour(**changes):
    return ess_series(QUARTERS, **changes)


ALWAYS = {
    "a position missing": (
        ess_schedule(ess_series(ess_period({1: 1, 2: 1, 4: 1}, hours(0, 1)))),
        "positions",
    ),
    "a position twice": (ess_schedule(hour()).replace(b'Pos v="2"', b'Pos v="1"'), "positions"),
    "a position too far": (ess_schedule(ess_series(ess_period([1] * 5, hours(0, 1)))), "positions"),
    "curve A03 from 2": (
        ess_schedule(ess_series(ess_period({2: 1}, hours(0, 1)), CurveType="A03")),
        "positions",
    ),
    "a step that does not divide": (
        ess_schedule(ess_series(ess_period([1], hours(0, 1), "PT45M"))),
        "resolution",
    ),
    "a period outside": (ess_schedule(hour(), span=hours(0.5, 24)), "outside-period"),
    "a period backwards": (
        ess_schedule(ess_series(ess_period([1], hours(1, 0), "PT1H"))),
        "bad-time",
    ),
    "periods that overlap": (
        ess_schedule(ess_series(QUARTERS, ess_period([1], hours(0.75, 1)))),
        "overlap",
    ),
    "a minus in an unsigned type": (
        ess_schedule(ess_series(ess_period([-1], hours(0, 0.25)), BusinessType="A02")),
        "sign",
    ),
    "a plus sign": (ess_schedule(ess_series(ess_period(["+1"], hours(0, 0.25)))), "sign"),
    "a series ahead of its document": (
        ess_schedule(hour(SendersTimeSeriesVersion=2)),
        "series-version",
    ),
    "one id twice": (ess_schedule(hour(), hour(OutParty=THIRD)), "series-id"),
    "A03 with no agreement": (ess_schedule(hour(BusinessType="A03")), "missing-agreement"),
    "a matching period outside": (
        ess_schedule(hour(), MatchingPeriod=hours(12, 36)),
        "matching-period",
    ),
    "a time that is not UTC": (
        ess_schedule(hour(), span="2026-06-15T00:00+02:00/2026-06-16T00:00+02:00"),
        "schema",
    ),
    "an element missing": (ess_schedule(hour(), SenderRole=None), "schema"),
    "an element of v2 in v1": (ess_schedule(hour(CurveType="A01"), version="v1"), "schema"),
}


@pytest.mark.parametrize("engine", ["lxml", "xmlschema"])
@pytest.mark.parametrize(("data", "code"), ALWAYS.values(), ids=ALWAYS)
def test_a_rule_of_every_market(data, code, engine):
    errors = refusal(data, "ess-2.3", engine=engine)
    assert code in codes(errors)
    assert all(error.place.line for error in errors)


SOLD = {"id": "S2", "InParty": THIRD, "OutParty": TRADER}
PRODUCTION = {"BusinessType": "A01", "OutArea": None, "OutParty": None}


def flat(values, **changes):
    return ess_series(ess_period(values, hours(0, 1), f"PT{60 // len(values)}M"), **changes)


# the setting, a document that keeps the rule, one that breaks it, and the code
MARKETS = [
    (
        {"rules": ("balanced",)},
        ess_schedule(flat([1], unit="MAW"), flat([250] * 4, **SOLD)),
        ess_schedule(flat([1], unit="MAW"), flat([250, 250, 249, 251], **SOLD)),
        "unbalanced",
    ),
    (
        {"rules": ("balanced",)},
        ess_schedule(hour(**PRODUCTION), hour(**SOLD)),
        ess_schedule(hour(**PRODUCTION), hour(id="S2")),
        "unbalanced",
    ),
    (
        {"rules": ("netted",)},
        ess_schedule(
            flat([1, 0], BusinessType="A02"), flat([0, 1], id="S2", BusinessType="A02", **SALE)
        ),
        ess_schedule(hour(BusinessType="A02"), hour(id="S2", BusinessType="A02", **SALE)),
        "not-netted",
    ),
    (
        {"rules": ("own-party",)},
        ess_schedule(hour(**PRODUCTION)),
        ess_schedule(hour(InParty=OTHER, **PRODUCTION)),
        "own-party",
    ),
    (
        {"rules": ("in-domain",)},
        ess_schedule(hour(**INWARD | {"OutArea": DE})),
        ess_schedule(hour(InArea=DE, OutArea=DE)),
        "outside-domain",
    ),
    (
        {"rules": ("complete",)},
        ess_schedule(hour()),
        ess_schedule(hour(OutParty=None)),
        "incomplete-series",
    ),
    (
        {"allow": {"sender": (TRADER,)}},
        ess_schedule(),
        ess_schedule(SenderIdentification=OTHER),
        "sender-not-allowed",
    ),
    (
        {"allow": {"sender_role": ("A08",)}},
        ess_schedule(),
        ess_schedule(SenderRole="A01"),
        "sender-not-allowed",
    ),
    (
        {"allow": {"receiver_role": ("A04",)}},
        ess_schedule(),
        ess_schedule(ReceiverRole="A05"),
        "receiver-not-allowed",
    ),
    (
        {"allow": {"process": ("A17",)}},
        ess_schedule(),
        ess_schedule(ProcessType="A01"),
        "process-not-allowed",
    ),
    ({"allow": {"domain": (NL,)}}, ess_schedule(), ess_schedule(Domain=DE), "domain-not-allowed"),
    (
        {"allow": {"business_type": ("A08",)}},
        ess_schedule(hour()),
        ess_schedule(hour(BusinessType="A02")),
        "business-not-allowed",
    ),
    (
        {"allow": {"unit": ("KWH",)}},
        ess_schedule(hour()),
        ess_schedule(hour(unit="MAW")),
        "not-allowed",
    ),
    (
        {"allow": {"resolution": ("PT1H",)}},
        ess_schedule(flat([1])),
        ess_schedule(hour()),
        "resolution",
    ),
]


@pytest.mark.parametrize(
    ("setting", "good", "bad", "code"), MARKETS, ids=[row[3] for row in MARKETS]
)
def test_a_market_s_rule_is_off_until_it_is_set(setting, good, bad, code):
    assert faults(bad) == faults(good, **setting) == set()
    assert faults(bad, **setting) == set(codes(refusal(bad, "energinet-v2", **setting))) == {code}


def test_a_market_may_limit_the_decimals():
    assert faults(ess_schedule(flat(["1.2340"])), decimals=3) == set()
    assert faults(ess_schedule(flat(["1.2345"])), decimals=3) == {"decimals"}


def test_a_product_that_contradicts_its_unit_is_refused_unless_the_numbers_are_the_same():
    assert faults(ess_schedule(hour(Product=POWER))) == {"product-unit"}
    hourly = ess_schedule(ess_series(ess_period([4] * 24, step="PT60M"), Product=POWER))
    assert (faults(hourly), faults(hourly, "warning")) == (set(), {"product-unit"})


def test_an_unknown_namespace_is_refused_with_those_that_are_read():
    assert "v13" in told(refusal(ess_schedule(hour(), version="v3")))
