"""Other people's APERAKs and CONTRLs."""

import pytest

from tests.builders.files import shared
from tests.builders.outputs import texts
from tests.support import codes, content, convert, refusal


def outside(name):
    return shared(f"outside/{name}").read_bytes()


def test_the_contrl_named_accepted_says_no():
    data = outside("edifact/mako-contrl_accepted.edi")
    assert content(data).verdict == "rejected"
    assert texts(convert(data, "cim-5.2"), "Reason/code")[0] == "A02"


def test_the_contrl_named_rejected_says_readable_and_no_more():
    data = outside("edifact/mako-contrl_rejected.edi")
    assert content(data).verdict == "readable"
    assert codes(refusal(data, "cim-5.2")) == ["cannot-hold"]


def test_a_contrl_without_uci_is_refused():
    assert "missing-segment" in codes(refusal(outside("edifact/mako-contrl_missing_uci.edi")))


@pytest.mark.parametrize("name", ["v3_aperak", "v3_aperak_rejected", "v4_aperak_rejected"])
def test_an_aperak_with_its_verdict_in_free_text_alone_is_not_guessed_at(name):
    """All three have 27 in the place of the document's name, and 9 or 7 as the function."""
    data, lenient = outside(f"edifact/pydifact-{name}.edi"), {"tolerate": ("segment-count",)}
    assert codes(refusal(data)) == ["segment-count"]
    answer = content(data, **lenient)
    assert (answer.verdict, answer.answers) == ("unknown", "PO123456")
    assert codes(refusal(data, "cim-5.2", **lenient)) == ["cannot-hold"]


def test_an_aperak_with_two_unbs_and_no_function_is_refused():
    assert "envelope" in codes(refusal(outside("edifact/edinet-apperak_edi_out_issue235.edi")))


@pytest.mark.parametrize(
    "name", ["ediclue-1b_aperak", "mako-aperak_beispiel_29002_anerkennungsmeldung"]
)
def test_an_aperak_of_a_later_directory_gives_its_verdict(name):
    """BGM 312 is a positive acknowledgement."""
    assert content(convert(outside(f"edifact/{name}.edi"))).verdict == "accepted"
