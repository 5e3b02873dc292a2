"""A finding points into the XML as it was received."""

import pytest

from tests.builders.edifact import edit
from tests.builders.small import DECLARATION, large, small_cim, small_ess
from tests.support import errors

XML_FORMS = {
    "plain": lambda text: text,
    "blank lines before the declaration": lambda text: "\n\n" + DECLARATION + text,
    "comment": lambda text: text.replace("<Period>", "<!--\n\n--><Period>"),
    "large": large,
}


@pytest.mark.parametrize("name", XML_FORMS)
@pytest.mark.parametrize(
    ("document", "path"), [(small_cim, "/Point[2]/quantity"), (small_ess, "/Interval[2]/Qty")]
)
def test_xml_place(name, document, path):
    text = XML_FORMS[name](edit(document(), "-3.5", "oops"))
    found = errors(text.encode())[0]
    assert found.place.line == text[: text.index("oops")].count("\n") + 1
    assert found.place.path.endswith("/Period" + path)
    assert "oops" in found.message


@pytest.mark.parametrize("document", [small_cim, small_ess])
def test_xml_place_past_line_65535(document):
    text = edit(document(), "-3.5", "oops").replace("<Period>", "\n" * 70_000 + "<Period>")
    place = errors(text.encode())[0].place
    assert place.line == 0  # libxml2 counts no further, and no line is better than a wrong one
    assert "[2]/" in place.path
