"""A partner's own template and schema, when they are faulty."""

from pathlib import Path

import pytest

from tests.builders.files import EXAMPLES, ROOT
from tests.builders.traffic import new_program
from tests.service.support.harness import operator, trader
from tests.support import run

STOCK = (ROOT / "templates/edifact/ediel.edi.j2").read_text()


def with_template(site, text):
    Path("own.j2").write_text(text)
    return site.configure(trader(), operator('template = "own.j2"', format="ediel"))


@pytest.mark.parametrize(
    ("old", "new", "said"),
    [
        ("", "", "ok      operator: template"),
        ("{{ response }}", "{{ respons }}", "line 3"),
        ("{{ id }}", "{{ id", "line 3"),
    ],
)
def test_check_tries_the_template(site, old, new, said):
    with_template(site, STOCK.replace(old, new, 1))
    result = run("serve", "--check")
    assert (result.exit_code, said in result.stdout) == (1 if old else 0, True)


def test_a_partner_is_not_told_of_the_gateways_files(site):
    with_template(site, STOCK.replace("{{ response }}", "{{ respons }}")).send(
        "trader", new_program("E1")
    )
    (answer,) = site.take("trader")
    assert (b"BGM+++27" in answer, b"own.j2" in answer) == (True, False)
    assert "own.j2, line 3" in (shown := run("messages", "show", 1).stdout)
    assert "those of its receiver, operator" in shown


def test_a_schema_without_the_file_that_it_includes_says_so():
    Path("own.xsd").write_text((ROOT / "xsd/ess/ScheduleMessage-2.3.xsd").read_text())
    result = run("translate", EXAMPLES / "plan.edi", "--to", "ess-2.3", "--xsd", "own.xsd")
    assert (result.exit_code, "beside it" in result.stderr, "core.xsd" in result.stderr) == (
        2,
        True,
        True,
    )
