"""What differs on Windows, as far as another system can show it."""

import ntpath
import os
import subprocess
import sys
from pathlib import Path
from types import SimpleNamespace

import pytest

from gateway.batch import inputs
from tests.builders.archives import put
from tests.builders.ediel import plan
from tests.builders.sheets import SUMMER, as_xlsx
from tests.support import GATEWAY, run

# Click asks `os.name` whether to expand the patterns among the arguments.
AS_ON_WINDOWS = """
import os, types, click.core
click.core.os = types.SimpleNamespace(**vars(os) | {"name": "nt"})
from gateway.cli import main
main()
"""


@pytest.mark.parametrize(
    ("paths", "names"),
    [
        ([r"C:\in\a.edi", r"D:\in\a.edi"], [r"C\in\a.edi", r"D\in\a.edi"]),
        ([r"C:\in\a.edi", r"\\host\share\a.edi"], [r"C\in\a.edi", r"host\share\a.edi"]),
        ([r"C:\in\x\a.edi", r"c:\IN\y\a.edi"], [r"x\a.edi", r"y\a.edi"]),
    ],
)
def test_inputs_on_two_drives_get_a_folder_for_each(monkeypatch, paths, names):
    monkeypatch.setattr(inputs, "os", SimpleNamespace(path=ntpath))
    root = inputs.common_root(list(map(ntpath.dirname, paths)))
    assert [inputs.name_below(root, path) for path in paths] == names


def test_a_quoted_pattern_reaches_the_command_as_it_is():
    put({"in/deep/a.edi": plan(1), "in/deep/b.edi": plan(2)})
    command = [sys.executable, "-c", AS_ON_WINDOWS, "translate", "in/**/*.edi", "-o", "out"]
    subprocess.run(command, check=True, capture_output=True)
    assert sorted(map(str, Path("out").rglob("*.xml"))) == ["out/deep/a.xml", "out/deep/b.xml"]


def test_suggest_expands_a_pattern_itself():
    put({"a.edi": plan(1), "b.edi": plan(2)})
    assert run("suggest", "*.edi").stderr.count("reads back the same") == 2


def test_a_library_that_cannot_be_imported_is_no_damaged_workbook():
    put({"site/python_calamine.py": b"raise ImportError('DLL load failed')"})
    put({"a.xlsx": as_xlsx(SUMMER.rows())})
    environment = os.environ | {"PYTHONPATH": str(Path("site").absolute())}
    told = subprocess.run(
        [*GATEWAY, "validate", "a.xlsx"], env=environment, capture_output=True, text=True
    ).stderr
    assert "internal: a library that reads workbooks cannot be imported: DLL load" in told
