import subprocess
import sys

from tests.builders.files import EXAMPLES


def test_the_demo_shows_one_value_in_both_worlds():
    shown = subprocess.run(
        [sys.executable, EXAMPLES / "demo.py"], capture_output=True, text=True, check=True
    ).stdout
    assert shown.count("QTY+135:-3.250'") == 2
    assert '<Pos v="2"/><Qty v="-3.250"/>' in shown
    assert "2026-01-19T23:00Z/2026-01-20T01:00Z" in shown
