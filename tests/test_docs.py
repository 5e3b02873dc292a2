"""Every command that the manual shows is run: each page in order, in a folder of its own."""

import os
import re
import shutil
import signal
import subprocess
import sys
from contextlib import suppress
from pathlib import Path
from typing import NamedTuple

import pytest

from gateway import resources, settings
from gateway.service.channels.faults import channel_faults
from tests.builders.files import ROOT
from tests.service.support.harness import free_port, is_listening, wait_for

PAGES = [ROOT / "README.md", ROOT / "CHANGELOG.md", *sorted(ROOT.glob("docs/*.md"))]
# The pages use port 8080, which may be taken here.
PRELUDE = """
gateway() {{
  [ "$1" != serve ] || find . -name gateway.toml -exec sed -i s/:8080/:{port}/ {{}} +
  command gateway "$@"; local status=$?
  [ "$1" != init ] || find . -name gateway.toml -exec sed -i s/:8080/:{port}/ {{}} +
  return $status
}}
"""


# `(exit ...)` hands the status of one command to an `echo $?` in the next.
STEP = """
set {pipefail} pipefail
(exit ${{last:-0}}); {{ {text}
}} >$OUT/{n}.txt 2>&1; last=$?; echo $last >$OUT/{n}.status
"""
# These stop reading early, which may kill a sound writer before them with SIGPIPE.
STOPS_READING = re.compile(r"\| *(head|grep -q)\b")


class Step(NamedTuple):
    text: str
    output: list  # the lines that are shown for it
    status: int = 0


def blocks(page, language):
    return re.findall(rf"^```{language}\n(.*?)^```", page.read_text(), re.M | re.S)


def steps(console):
    """Each command. It must exit with 0, unless an `echo $?` after it shows another status."""
    commands = []
    for part in re.split(r"^\$ ", console, flags=re.M)[1:]:
        first, *rest = part.splitlines()
        text = "\n".join([first, *(line[2:] for line in rest if line.startswith(">"))])
        output = [line for line in rest if line != "..." and not line.startswith(">")]
        if text == "echo $?":
            (status,) = output
            commands[-1] = commands[-1]._replace(status=int(status))
        commands.append(Step(text, output))
    return commands


def follow(console):
    """Runs the commands in one shell, and holds each to the output and the status shown."""
    shown, port = steps(console), free_port()
    script = PRELUDE.format(port=port)
    for number, step in enumerate(shown):
        pipefail = "+o" if STOPS_READING.search(step.text) else "-o"
        script += STEP.format(
            pipefail=pipefail, text=step.text.replace(":8080", f":{port}"), n=number
        )
    (out := Path(".out").resolve()).mkdir()
    environment = os.environ | {
        "PATH": f"{Path(sys.executable).parent}{os.pathsep}{os.environ['PATH']}",
        "OUT": str(out),
    }
    shell = subprocess.Popen(["bash", "-c", script], env=environment, start_new_session=True)
    try:
        shell.wait(300)
        if any("gateway serve" in step.text and step.text.endswith("&") for step in shown):
            wait_for(lambda: is_listening(port))
    finally:
        with suppress(ProcessLookupError):
            os.killpg(shell.pid, signal.SIGKILL)
    for number, step in enumerate(shown):
        printed = (out / f"{number}.txt").read_text(errors="replace")
        status = int((out / f"{number}.status").read_text())
        report = f"{step.text}\nexits with {status}, and prints\n{printed[:3000]}"
        assert [line for line in step.output if line not in printed] == [], report
        assert "Traceback" not in printed, report
        assert status == step.status, report


def need(tool):
    if not shutil.which(tool):
        pytest.skip(f"{tool} is not installed")


@pytest.mark.slow
@pytest.mark.parametrize(
    "page", [page for page in PAGES if blocks(page, "console")], ids=lambda page: page.name
)
def test_each_command_prints_and_exits_as_shown(page):
    need("bash")
    if "curl" in page.read_text():
        need("curl")
    for folder in ("examples", "templates", "xsd"):
        shutil.copytree(ROOT / folder, folder)
    follow("".join(blocks(page, "console")))


@pytest.mark.parametrize(
    ("console", "status"),
    [
        pytest.param("$ echo no; false\nno\n", 1, id="a failure that prints"),
        pytest.param("$ false | cat\n", 1, id="a failure in a pipe"),
        pytest.param("$ true\n$ echo $?\n1\n", 0, id="a success shown as a failure"),
        pytest.param("$ (exit 2)\n$ echo $?\n1\n", 2, id="another failure"),
    ],
)
def test_a_status_that_the_page_does_not_show_is_caught(console, status):
    need("bash")
    with pytest.raises(AssertionError, match=f"exits with {status},"):
        follow(console)


WITH_PYTHON = [page for page in PAGES if blocks(page, "python")]


@pytest.mark.parametrize("page", WITH_PYTHON, ids=lambda page: page.name)
def test_the_python_examples_run(page):
    shutil.copytree(ROOT / "examples", "examples")
    program = "".join(blocks(page, "python"))
    assert "\nassert " in program
    exec(program, {})


@pytest.mark.slow
def test_the_python_examples_pass_mypy():
    for page in WITH_PYTHON:
        Path(f"{page.stem}_page.py").write_text("".join(blocks(page, "python")))
    command = [sys.executable, "-m", "mypy", "--strict", "--follow-imports=silent", "."]
    environment = os.environ | {"MYPYPATH": str(ROOT)}
    result = subprocess.run(command, env=environment, capture_output=True, text=True)
    assert result.returncode == 0, result.stdout


@pytest.mark.parametrize("example", blocks(ROOT / "docs/channels.md", "toml"), ids=lambda _: "")
def test_each_channels_example_is_sound(example):
    Path("gateway.toml").write_text(example)
    assert list(channel_faults(*settings.load(Path("gateway.toml")).partner)) == []


def test_each_code_table_has_an_example_that_loads():
    examples = re.findall(
        r"\| `(codes\..* = .*)` \|$", (ROOT / "docs/templates.md").read_text(), re.M
    )
    Path("gateway.toml").write_text("\n".join(examples))
    assert set(settings.load(Path("gateway.toml")).options.codes) == set(resources.table("codes"))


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
def test_the_readme_sets_a_fresh_clone_up(monkeypatch):
    monkeypatch.delenv("MAKEFLAGS", raising=False)  # it has the VENV of the make that runs us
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
