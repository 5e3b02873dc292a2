"""A format of the user's own works wherever a packaged one does."""

from pathlib import Path

import pytest

import gateway
from gateway.batch import process_files
from tests.builders.files import EXAMPLE_PLAN
from tests.builders.outputs import gist, tagged, values_of
from tests.builders.own import own_formats
from tests.builders.traffic import acknowledgement_of
from tests.service.conftest import site  # noqa: F401
from tests.service.support.harness import operator, trader
from tests.service.support.probes import got, heard, states
from tests.service.support.web import client, post, words
from tests.support import run

pytestmark = pytest.mark.parametrize("name", ["house", "erp", "mill"])
AMOUNTS = ["12.500", "-3.250"]


@pytest.fixture
def own(name):
    """plan.edi, in that format."""
    own_formats()
    Path("plan.edi").write_bytes(EXAMPLE_PLAN)
    assert run("translate", "plan.edi", "--to", name, "--verify", "-o", "own.txt").exit_code == 0
    return Path("own.txt").read_bytes()


def test_it_is_written_told_by_its_content_and_means_the_same(own, name):
    marks = {"house": b"<PlanId ", "erp": b"<MW>12.500", "mill": b"LOC+172+"}
    assert marks[name] in own
    assert f"{name} " in run("validate", "own.txt").output
    assert run("diff", "plan.edi", "own.txt").exit_code == 0
    assert values_of(run("translate", "own.txt", "--to", "ess-2.3").stdout_bytes, "Qty") == AMOUNTS
    assert "12.5" in run("show", "own.txt").stdout
    assert f"\n{name} " in run("formats").stdout


def test_to_may_come_before_the_settings_are_named(own, name):
    Path("gateway.toml").rename("other.toml")
    assert run("translate", "plan.edi", "--to", name, "--config", "other.toml").stdout_bytes == own
    assert run("translate", "plan.edi", "--to", name).exit_code == 2


def test_it_is_acknowledged_in_its_parents_document(own, name):
    result = run("ack", "own.txt")
    assert gist(result.stdout_bytes) == (
        "APERAK PLAN-0120 29" if name == "mill" else "ACK PLAN-0120/1 A01"
    )


def test_in_a_batch_of_several_processes(own, name):
    Path("in").mkdir()
    for number in range(4):
        Path(f"in/{number}.edi").write_bytes(EXAMPLE_PLAN)
    assert run("translate", "in", "-o", "out", "--to", name, "-j", 2).exit_code == 0
    suffix = ".edi" if name == "mill" else ".xml"
    assert [(path.suffix, path.read_bytes()) for path in Path("out").iterdir()] == [
        (suffix, own)
    ] * 4


@pytest.mark.slow
def test_on_dask(own, name):
    import distributed

    Path("second.edi").write_bytes(EXAMPLE_PLAN)
    with distributed.LocalCluster(n_workers=1, host="127.0.0.1", dashboard_address=None) as cluster:
        flags = "-o", "out", "--to", name, "--scheduler", cluster.scheduler_address
        assert run("translate", "plan.edi", "second.edi", *flags).exit_code == 0
    assert [path.read_bytes() for path in Path("out").iterdir()] == [own] * 2


def test_in_the_library(own, name):
    entry = {
        "house": {
            "extends": "energinet-v2",
            "root": "Plan",
            "namespace": "urn:example:plan:3",
            "rename": {"MessageIdentification": "PlanId", "Qty": "Amount"},
        },
        "erp": {
            "extends": "energinet-v1",
            "root": "Export",
            "read_xslt": Path("from-export.xsl"),
            "write_xslt": Path("to-export.xsl"),
        },
        "mill": {
            "extends": "ediel",
            "identifier": "DELFOR:D:96A:ZZ:E2DK02",
            "rename": {"NAD+FR": "NAD+MS", "NAD+DO": "NAD+MR", "LOC+90": "LOC+172"},
        },
    }[name]
    options = gateway.Options(format=(gateway.OwnFormat(name=name, **entry),))
    (document,) = gateway.translate(EXAMPLE_PLAN, name, options=options).documents
    assert (document.data, document.suffix) == (own, ".edi" if name == "mill" else ".xml")
    assert gateway.read(own, options=options)[0].format == name
    assert gateway.read(own)[0].refused
    (outcome,) = process_files(["own.txt"], options=options)
    assert outcome.summary.startswith(name)


def test_in_the_service_and_its_console(own, name, site):  # noqa: F811
    site.configure(trader(format=name), operator(), own_formats()).send("trader", own)
    assert got(site, "operator") == ["XML PLAN-0120/1 12.500"]
    site.send("operator", acknowledgement_of("PLAN-0120"))
    assert heard(site) == ["PLAN-0120 yes" if name == "mill" else "PLAN-0120/1 yes"]
    browser = client(site)
    assert f"Original {name}" in words(browser.get("/messages/1").text)
    tried = post(browser, "/try", text=EXAMPLE_PLAN.decode(), to=name).text
    assert {"house": "PlanId", "erp": "Purchase", "mill": "E2DK02"}[name] in tried


def test_the_service_writes_it_too(own, name, site):  # noqa: F811
    site.configure(trader(format="ediel"), operator(format=name), own_formats())
    site.send("trader", EXAMPLE_PLAN)
    (sent,) = site.take("operator")
    assert states(site) == ["delivered"]
    assert tagged(sent, "LOC") == tagged(own, "LOC") if name == "mill" else sent == own
