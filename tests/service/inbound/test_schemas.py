"""The user's schemas in the service."""

from tests.builders.archives import put
from tests.builders.bids import BID, OTHER_BID, OTHER_SCHEMA, SCHEMAS
from tests.service.support.harness import operator, trader
from tests.service.support.web import client
from tests.support import run


def test_the_api_has_the_schemas_of_the_settings(site):
    put({"s/2.xsd": OTHER_SCHEMA})
    api = client(site.configure(f'xsd = ["{SCHEMAS}", "s"]', trader(), operator()))
    reply = api.post("/api/validate", content=OTHER_BID).json()
    assert (reply["valid"], reply["checked"].endswith("2.xsd alone")) == (True, True)
    assert not api.post("/api/validate", content=BID.replace(b"12.5", b"x")).json()["valid"]
    assert run("serve", "--check").exit_code == 0


def test_a_valid_bid_in_an_inbox_is_still_refused(site):
    site.configure(f'xsd = "{SCHEMAS}"', trader(), operator()).send("trader", BID)
    assert "unknown-format" in run("messages", "show", 1).stdout
