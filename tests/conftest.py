import os

import pytest
from hypothesis import HealthCheck, settings

from gateway.formats import json
from tests.builders.outputs import json_faults

# Seeded and quick. EXAMPLES=5000 searches further, with new values each time.
settings.register_profile(
    "gateway",
    max_examples=int(os.environ.get("EXAMPLES", "40")),
    derandomize="EXAMPLES" not in os.environ,
    deadline=None,
    database=None,
    suppress_health_check=list(HealthCheck),
)
settings.load_profile("gateway")


@pytest.fixture(autouse=True)
def _in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def _all_json_meets_its_schema(monkeypatch):
    write, faults = json.write, []

    def checked(content):
        faults.extend(json_faults(data := write(content)))
        return data

    monkeypatch.setattr(json, "write", checked)
    yield
    assert faults == []


@pytest.hookimpl(wrapper=True)
def pytest_runtest_makereport():
    return _no_skip_in_ci((yield))


@pytest.hookimpl(wrapper=True)
def pytest_make_collect_report():
    return _no_skip_in_ci((yield))


def _no_skip_in_ci(report):
    if report.skipped and os.environ.get("CI") and not hasattr(report, "wasxfail"):
        report.outcome, report.longrepr = "failed", f"in CI a skip is a failure: {report.longrepr}"
    return report


def pytest_addoption(parser):
    parser.addoption(
        "--full", action="store_true", help="also run the tests marked slow, as .ci/run does"
    )


def pytest_runtest_setup(item):
    if item.get_closest_marker("slow") and not item.config.getoption("--full"):
        pytest.skip("slow: run it with `make test ARGS=--full`")


def pytest_make_parametrize_id(val, argname):
    """Names bytes by their parameter. A workbook's have a time, so each worker's would differ."""
    return argname if isinstance(val, bytes) else None
