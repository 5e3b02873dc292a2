"""Every command that the manual shows is run: each page in order, in a folder of its own."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path

import pytest

from tests.builders.files import ROOT
from tests.service.harness import free_port, is_listening, wait_for

PAGES = [ROOT / "README.md", *sorted(ROOT.glob("docs/*.md"))]
# The pages use port 8080, which may be taken here.
PRELUDE = """
gateway() {{
  command gateway "$@"; local status=$?
  [ "$1" != init ] || find . -name gateway.toml -exec sed -i s/:8080/:{port}/ {{}} +
  return $status
}}
"""
STEP = (
    "(exit ${{last:-0}}); {{ {text}\n}} >$OUT/{n}.txt 2>&1; last=$?; echo $last >$OUT/{n}.status\n"
)


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def steps(page):
    """Each command, with the lines of output that are shown for it."""
    for step in re.split(r"^\$ ", "".join(blocks(page, "console")), flags=re.M)[1:]:
        first, *rest = step.splitlines()
        yield (
            "\n".join([first, *(line[2:] for line in rest if line.startswith(">"))]),
            [line for line in rest if line != "..." and not line.startswith(">")],
        )


@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "console")], ids=lambda page: page.name
)
def test_each_command_prints_what_is_shown(page):
    if absent := [
        tool
        for tool in ("bash", "curl")
        if not shutil.which(tool) and (tool == "bash" or tool in page.read_text())
    ]:
        pytest.skip(f"{absent[0]} is not installed")
    for folder in ("examples", "templates", "xsd"):
        shutil.copytree(ROOT / folder, folder)
    shown, port = list(steps(page)), free_port()
    commands = (
        STEP.format(text=text.replace(":8080", f":{port}"), n=n)
        for n, (text, _) in enumerate(shown)
    )
    script = PRELUDE.format(port=port) + "".join(commands)
    (out := Path(".out").resolve()).mkdir()
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "OUT": str(out),
    }
    shell = subprocess.Popen(["bash", "-c", script], env=environment, start_new_session=True)
    try:
        shell.wait(300)
        if any("gateway serve" in text and text.endswith("&") for text, _ in shown):
            wait_for(lambda: is_listening(port))
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    for number, (text, lines) in enumerate(shown):
        printed = (out / f"{number}.txt").read_text(errors="replace")
        assert [line for line in lines if line not in printed] == [], f"{text}\n{printed[:3000]}"
        assert "Traceback" not in printed
        assert int((out / f"{number}.status").read_text()) <= bool(lines), f"{text}\n{printed}"


def test_the_python_example_runs():
    shutil.copytree(ROOT / "examples", "examples")
    (example,) = blocks(ROOT / "docs" / "library.md", "python")
    names = {}
    exec(example, names)
    assert names["result"].documents


def test_each_make_command_is_a_target():
    targets = {
        target
        for page in PAGES
        for block in blocks(page, "sh")
        for target in re.findall(r"^make (\w+)", block, re.M)
    }
    assert {"demo", "test"} <= targets
    assert (
        subprocess.run(
            ["make", "--dry-run", *targets], cwd=ROOT, capture_output=True, check=False
        ).returncode
        == 0
    )


@pytest.mark.slow
def test_the_readme_sets_a_fresh_clone_up():
    subprocess.run(["git", "clone", "-q", ROOT, "clone"], check=True)
    (install,) = (block for block in blocks(PAGES[0], "sh") if block.startswith("pip"))
    script = f"make demo PYTHON={sys.executable}\n. .venv/bin/activate\n"
    script += f"{install}gateway init --demo demo"
    run = subprocess.run(
        ["bash", "-ec", script], cwd="clone", capture_output=True, text=True, check=False
    )
    assert (run.returncode, run.stdout.count("QTY+135:-3.250'")) == (0, 2), run.stderr[-2000:]


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)
def test_every_link_leads_somewhere(page):
    for path, anchor in re.findall(r"\]\(([^)#]*)#?([^)]*)\)", page.read_text()):
        target = page.parent / path if path else page
        assert target.exists()
        assert not anchor or re.search(
            rf"^#+ {anchor.replace('-', '.')}$", target.read_text(), re.M | re.I
        )
