"""The reference pages that are generated from the code, and the manual as a site.

`python -m tests.test_reference` writes the generated pages again. Each keeps its introduction.
"""

import subprocess
import sys
from pathlib import Path

import click
import pytest

from gateway.cli import gateway as command
from gateway.findings.catalogue import CATALOGUE
from tests.builders.files import ROOT

MARK = "<!-- The rest of this page is generated: python -m tests.test_reference -->\n\n"


def findings():
    yield "| code | severity | meaning | CONTRL | reason |\n|---|---|---|---|---|\n"
    for code, one in CATALOGUE.items():
        severity = f"{one.severity}, can be tolerated" if one.tolerable else one.severity
        yield f"| `{code}` | {severity} | {one.meaning} | {one.contrl} | {one.reason} |\n"


def commands(group=command, path="gateway"):
    context = click.Context(group)
    for name in group.list_commands(context):
        member = group.get_command(context, name)
        yield f"{path} {name}", member
        if isinstance(member, click.Group):
            yield from commands(member, f"{path} {name}")


def flags_of(member):
    """Each flag's long name, by its usage and its description."""
    context = click.Context(member)
    return {
        (flag.get_help_record(context)[0].replace("|", " or "), flag.help): max(flag.opts, key=len)
        for flag in member.params
        if isinstance(flag, click.Option)
    }


def flags():
    """Each command. The flags that it shares with translate are only named."""
    translate = command.get_command(click.Context(command), "translate")
    for path, member in commands():
        context = click.Context(member)
        arguments = (piece for one in member.params for piece in one.get_usage_pieces(context))
        usage = " ".join([path, *arguments])
        summary = " ".join(member.help.split("\n\n")[0].split())
        yield f"## {path}\n\n`{usage}`\n\n{summary}\n\n"
        own, shared = flags_of(member), {} if member is translate else flags_of(translate)
        if rows := [f"| `{flag}` | {text} |\n" for flag, text in own if (flag, text) not in shared]:
            yield f"| flag | what it does |\n|---|---|\n{''.join(rows)}\n"
        if names := [f"`{name}`" for key, name in own.items() if key in shared]:
            yield f"As for `translate`: {', '.join(names)}.\n\n"


GENERATED = {ROOT / "docs/findings.md": findings, ROOT / "docs/flags.md": flags}


def generated(page):
    introduction = page.read_text().partition(MARK)[0]
    return f"{introduction}{MARK}{''.join(GENERATED[page]()).rstrip()}\n"


@pytest.mark.parametrize("page", GENERATED, ids=lambda page: page.name)
def test_a_generated_page_is_current(page):
    assert page.read_text() == generated(page), "run `python -m tests.test_reference`"


def test_the_site_builds_with_every_page_and_no_broken_link():
    build = [sys.executable, "-m", "mkdocs", "build", "-f", ROOT / "mkdocs.yml"]
    built = subprocess.run([*build, "-d", Path("site").absolute()], capture_output=True, text=True)
    assert built.returncode == 0, built.stderr
    assert "What replaces what" in Path("site/search/search_index.json").read_text()


if __name__ == "__main__":
    for page in GENERATED:
        page.write_text(generated(page))
