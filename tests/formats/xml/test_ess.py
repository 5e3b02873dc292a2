"""ESS 3.3 and 4.1, as they are published and as the first release wrote them."""

from pathlib import Path

import pytest

from tests.builders.cim import cim_acknowledgement, cim_reason
from tests.builders.files import EXAMPLES, case, shared
from tests.builders.outputs import outline
from tests.support import codes, content, convert, errors, findings, points, run

FORMER = ["schedule-4.1", "confirmation-3.3", "confirmation-4.1", "anomaly-3.3", "anomaly-4.1"]


def names(data):
    return [tag.rpartition("}")[2] for tag, _ in outline(data)]


@pytest.mark.parametrize("name", ["schedule", "confirmation", "anomaly"])
def test_a_published_4_1_document_is_read_and_written_with_its_own_elements(name):
    original = shared(f"outside/ess41/{name}.xml").read_bytes()
    assert codes(errors(original)) == (["product-unit"] if name == "confirmation" else [])
    assert names(convert(original, "ess-4.1", verify=True, tolerate=("product-unit",))) == names(
        original
    )


@pytest.mark.parametrize("name", FORMER)
def test_what_the_first_release_wrote_is_no_valid_ess(name):
    assert codes(errors(case(f"former/{name}.xml")))[0] == "schema"


def as_real_ess(name):
    Path("old.xml").write_bytes(case(f"former/{name}.xml"))
    config, version = EXAMPLES / "ess-of-release-1.0/gateway.toml", name[-3:]
    flags = "--config", config, "--partner", f"old-{version}", "--to", f"ess-{version}", "--verify"
    result = run("translate", "old.xml", *flags)
    assert result.exit_code == 0, result.stderr
    return result.stdout_bytes


@pytest.mark.parametrize("name", FORMER)
def test_what_the_first_release_wrote_opens_through_a_format_of_the_users(name):
    again = as_real_ess(name)
    assert [value for *_, value in points(content(again))] == ["5", "-7"]
    assert set(codes(findings(again))) <= {"partial-series"}


def test_3_3_has_its_imposed_series_first():
    written = names(as_real_ess("confirmation-3.3"))
    assert written.index("ImposedTimeSeries") < written.index("TimeSeriesConfirmation")


@pytest.mark.parametrize(
    ("to", "root"),
    [
        ("ess-2.3", "AcknowledgementMessage"),
        ("ess-3.3", "AcknowledgementDocument"),
        ("ess-4.1", "AcknowledgementDocument"),
    ],
)
def test_each_version_has_its_own_acknowledgement(to, root):
    written = convert(cim_acknowledgement(cim_reason("A02", "too late")), to)
    assert names(written)[0] == root
    assert (content(written).verdict, content(written).answers) == ("rejected", "PLAN-7")
