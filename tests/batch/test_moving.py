"""Another writer takes a name between the check and the rename."""

import errno
from pathlib import Path

import pytest

from gateway.batch import outputs
from tests.builders.files import EXAMPLES
from tests.support import run


def unsupported(*_):
    raise OSError(errno.EINVAL, "not on this file system")


@pytest.mark.parametrize(
    "missing",
    [[], ["_rename_exclusively"], ["_rename_exclusively", "_link_and_remove"]],
    ids=["rename", "link", "check"],
)
def test_a_file_moves_to_a_free_name_and_never_to_a_taken_one(monkeypatch, missing):
    for name in missing:
        monkeypatch.setattr(outputs, name, unsupported)
    for name in ("ours", "theirs"):
        Path(name).write_text(name)
    with pytest.raises(FileExistsError):
        outputs.move_to_new_name(Path("ours"), Path("theirs"))
    outputs.move_to_new_name(Path("ours"), Path("free"))
    assert {path.name: path.read_text() for path in Path().iterdir()} == {
        "free": "ours",
        "theirs": "theirs",
    }


def test_translate_keeps_a_file_that_appears_while_it_writes(monkeypatch):
    def with_another_writer(path, real=outputs.temporary_for):
        path.write_text("theirs")
        return real(path)

    monkeypatch.setattr(outputs, "temporary_for", with_another_writer)
    assert run("translate", EXAMPLES / "plan.edi", "-o", "plan.xml").exit_code == 1
    assert {path.name: path.read_text() for path in Path().iterdir()} == {"plan.xml": "theirs"}
