"""All that is public is pinned in surface.txt, and stands in the manual."""

import inspect
import re
from dataclasses import fields
from pathlib import Path

import click

import gateway
from gateway import batch, mappers, resources, settings
from gateway.cli import gateway as command
from gateway.model import options
from gateway.model.catalogue import CATALOGUE
from gateway.service.queries import STATES
from gateway.service.web.app import make_app
from tests.builders.files import ROOT

PINNED, FINDINGS = Path(__file__).with_name("surface.txt"), ROOT / "docs" / "findings.md"
TABLES = {
    "": settings.Settings,
    "operator.": settings.Operator,
    "partner.": settings.Partner,
    "partner.mail.": settings.Mail,
    "partner.sftp.": settings.Sftp,
    "partner.intraday.": settings.Intraday,
    "limits.": options.Limits,
    "party.": options.KnownParty,
    "area.": options.KnownArea,
    "border.": options.KnownBorder,
    "series.": options.KnownSeries,
}


def commands(group, path="gateway"):
    context = click.Context(group)
    yield (
        path,
        [
            flag
            for one in group.params
            for flag in (*one.opts, *one.secondary_opts)
            if flag.startswith("-")
        ],
    )
    for name in group.list_commands(context) if isinstance(group, click.Group) else ():
        yield from commands(group.get_command(context, name), f"{path} {name}")


def surface():
    """Each line of the pin, with the words that the manual must have for it."""
    for module in (gateway, batch):
        for name in module.__all__:
            value = getattr(module, name)
            is_error = isinstance(value, type) and issubclass(value, Exception)
            parameters = "" if is_error else " ".join(inspect.signature(value).parameters)
            yield f"library {module.__name__}.{name}({parameters})", [name]
    for path, flags in commands(command):
        yield f"command {' '.join([path, *flags])}", [path.split()[-1], *flags]
    for prefix, table in [*TABLES.items(), ("", options.Options)]:
        names = [field.name for field in fields(table) if field.name not in ("options", "path")]
        yield from ((f"setting {prefix}{name}", [name]) for name in names)
    for path, methods in make_app(None).openapi()["paths"].items():
        yield from (
            (f"route {method.upper()} {path}", [f"{method.upper()} {path}"]) for method in methods
        )
    named = {
        "format": mappers.names(),
        "codes": resources.table("codes"),
        "finding": CATALOGUE,
        "state": STATES,
    }
    named |= {"rule": options.MARKET_RULES, "allow": options.ALLOW_KEYS}
    yield from ((f"{kind} {name}", [name]) for kind, names in named.items() for name in names)


def findings_page():
    head = FINDINGS.read_text().partition("| reason |\n")
    rows = ["|---|---|---|---|---|\n"]
    for code, one in CATALOGUE.items():
        severity = f"{one.severity}, can be tolerated" if one.tolerable else one.severity
        rows.append(f"| `{code}` | {severity} | {one.meaning} | {one.contrl} | {one.reason} |\n")
    return "".join([*head[:2], *rows])


def test_the_surface_is_as_pinned():
    assert [line for line, _ in surface()] == PINNED.read_text().splitlines()


def test_the_manual_names_all_of_it():
    manual = " ".join(
        re.findall(
            r"`[^`\n]+`|^\$ .*|^\w+ =",
            "\n".join(page.read_text() for page in ROOT.glob("docs/*.md")),
            re.M,
        )
    )
    words = {word for _, needed in surface() for word in needed}
    assert (
        sorted(
            word
            for word in words
            if not re.search(rf"(?<![\w-]){re.escape(word)}(?![\w-])", manual)
        )
        == []
    )


def test_the_list_of_findings_is_the_catalogue():
    assert FINDINGS.read_text() == findings_page()


if __name__ == "__main__":
    FINDINGS.write_text(findings_page())
    PINNED.write_text("".join(f"{line}\n" for line, _ in surface()))
