"""Where the sample files are."""

from pathlib import Path

import pytest

ROOT = Path(__file__).parent.parent.parent
CASES = ROOT / "tests" / "cases"
EXAMPLES = ROOT / "examples"
EXAMPLE_PLAN = (EXAMPLES / "plan.edi").read_bytes()
_SHARED = ROOT.parent / "shared"


def case(name):
    return (CASES / name).read_bytes()


def shared(path):
    """A file of the reference folder beside the checkout, which is not ours to copy."""
    if not (_SHARED / path).exists():
        pytest.skip("the reference files in ../shared are absent")
    return _SHARED / path


def shared_files(pattern):
    """Paths for `shared`, to parametrize with. With no such folder there is one, which skips."""
    return sorted(str(path.relative_to(_SHARED)) for path in _SHARED.glob(pattern)) or [pattern]
