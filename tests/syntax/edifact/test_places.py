"""A finding points into the file as it was received."""

import json

import pytest

from tests.builders.edifact import edit, interchange
from tests.builders.small import SMALL_PLAN, small_ediel
from tests.support import errors, run

# The second QTY is segment 17 of its message. The name before it has letters and releases that take
# extra bytes.
FAULTY = edit(interchange(small_ediel(name="Ærø ?+?'??")), b"-3.5", b"oops").decode("latin_1")
LINES = FAULTY.replace("'Q", "'\nQ")
FORMS = {
    "one line": (FAULTY, "latin_1", 1),
    "LF": (LINES, "latin_1", 3),
    "CRLF": (LINES.replace("\n", "\r\n"), "latin_1", 3),
    "CR": (LINES.replace("\n", "\r"), "latin_1", 3),
    "indented": ("\n\n" + LINES.replace("\n", "\n \t"), "latin_1", 5),
    "breaks in UNA and after a release": (LINES.replace("?", "?\n"), "latin_1", 8),
    "UTF-8 with a BOM": ("\ufeff" + LINES, "utf_8", 3),
    "UTF-16": ("\ufeff" + LINES, "utf_16_le", 3),
    "UTF-32": ("\ufeff" + LINES, "utf_32_be", 3),
}


@pytest.mark.parametrize("name", FORMS)
def test_edifact_place(name):
    text, codec, line = FORMS[name]
    data = text.encode(codec)
    (place,) = (found.place for found in errors(data))
    assert (place.line, place.offset) == (line, data.index("QTY+135:oops".encode(codec)))
    assert (place.message, place.segment, place.element, place.component) == (1, 17, 2, 2)
    assert place.text == "QTY+135:oops'"


def test_a_later_interchange_is_shown_with_its_own_separators():
    data = SMALL_PLAN + b"\n" + FAULTY.translate(str.maketrans(":+'", "|*~")).encode("latin_1")
    (place,) = (found.place for found in errors(data))
    assert (place.line, place.message, place.segment, place.text) == (2, 2, 17, "QTY*135|oops~")
    assert place.offset == data.index(b"QTY*135|oops")


def test_the_command_reports_the_same_place():
    data = LINES.encode("latin_1")
    (found,) = json.loads(run("validate", "-", "--json", stdin=data).stdout)["files"][0]["findings"]
    assert (found["place"]["line"], found["place"]["offset"]) == (3, data.index(b"QTY+135:oops"))
    assert run("validate", "-", stdin=data).stderr.startswith("<stdin>:3: error: bad-number: ")
