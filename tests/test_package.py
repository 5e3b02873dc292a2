"""Installed outside the checkout, in each of the four ways, it translates there and back."""

import shutil
import subprocess
import sys
import sysconfig
from pathlib import Path

import pytest

from tests.builders.files import ROOT, case
from tests.builders.outputs import body

pytestmark = pytest.mark.slow
JSON_SCHEMA = "json-schema/message-1.json"


def call(*args, **more):
    done = subprocess.run(list(map(str, args)), capture_output=True, **more)
    assert done.returncode == 0, done.stderr.decode()
    return done.stdout


@pytest.fixture(scope="module")
def sources(tmp_path_factory):
    """What pip is given for each way, from a copy of the files as they are now."""
    copy, dist = tmp_path_factory.mktemp("copy"), tmp_path_factory.mktemp("dist")
    for name in ("gateway", "xsd", "json-schema", "templates", "mappings"):
        shutil.copytree(ROOT / name, copy / name, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md", ".gitignore"):
        shutil.copy(ROOT / name, copy)
    git = ["git", "-C", copy, "-c", "user.name=Test", "-c", "user.email=test@example.org"]
    for step in (["init"], ["add", "."], ["commit", "-m", "Everything"]):
        call(*git, *step)
    call(sys.executable, "-m", "build", "--outdir", dist, copy)
    return {
        "wheel": list(dist.glob("*.whl")),
        "sdist": list(dist.glob("*.tar.gz")),
        "git": [f"git+{copy.as_uri()}"],
        "editable": ["--editable", copy],
    }


@pytest.mark.parametrize("way", ["wheel", "sdist", "git", "editable"])
def test_an_installed_package_translates_both_ways(way, sources):
    call(sys.executable, "-m", "venv", "--without-pip", "env")
    python, command = Path("env/bin/python").absolute(), Path("env/bin/gateway").absolute()
    # The wheel proves that the declared dependencies suffice. The others borrow ours, which is
    # quicker.
    borrow = [] if way == "wheel" else ["--no-deps"]
    call(sys.executable, "-m", "pip", "--python", python, "install", *borrow, *sources[way])
    if borrow:
        (packages,) = Path("env/lib").glob("*/site-packages")
        (packages / "zz_borrowed.pth").write_text(sysconfig.get_path("purelib"))
    home = Path(call(python, "-c", "import gateway; print(gateway.__path__[0])").decode().strip())
    assert ROOT.resolve() not in home.parents and (home / "py.typed").is_file()
    Path("gateway.toml").write_text("strict = true")
    for name in ("e-program.edi", "ediel-prices.edi"):
        there = call(command, "translate", "-", input=case(name))
        assert body(call(command, "translate", "-", input=there)) == body(case(name))
    Path("gateway.toml").unlink()
    call(command, "translate", "-", "--to", "xlsx", "--verify", input=case("e-program.edi"))
    assert (home.parent if way == "editable" else home / "_data").joinpath(JSON_SCHEMA).is_file()
