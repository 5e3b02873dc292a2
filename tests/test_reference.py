"""The reference pages that are generated from the code, and the manual as a site."""

import re
import subprocess
import sys
from pathlib import Path

import pytest

from gateway.options.constraints import table_keys
from tests.builders.files import ROOT
from tests.reference import DOCS, GENERATED, SETTINGS_TABLES, documented_fields, generated

LONGEST_CELL = 160  # characters, as they are shown


@pytest.mark.parametrize("page", GENERATED, ids=lambda page: page.name)
def test_a_generated_page_is_current(page):
    assert page.read_text() == generated(page), "run `python -m tests.reference`"


@pytest.mark.parametrize("table", SETTINGS_TABLES, ids=lambda table: table.title)
def test_every_setting_has_a_docstring(table):
    assert [name for _, name, _ in documented_fields(table.record)] == table_keys(table.record)


@pytest.mark.parametrize("page", [ROOT / "CHANGELOG.md", *DOCS.glob("*.md")], ids=lambda p: p.name)
def test_no_table_cell_holds_a_paragraph(page):
    rows = re.findall(r"^ *\|.*", re.sub(r"\]\([^)]*\)|[`[]", "", page.read_text()), re.M)
    assert [cell for row in rows for cell in row.split(" | ") if len(cell) > LONGEST_CELL] == []


def test_the_site_builds_with_every_page_and_no_broken_link():
    build = [sys.executable, "-m", "mkdocs", "build", "-f", ROOT / "mkdocs.yml"]
    built = subprocess.run([*build, "-d", Path("site").absolute()], capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    assert "What replaces what" in Path("site/search/search_index.json").read_text()
