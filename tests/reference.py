"""Generates the manual's pages of findings, flags, settings and routes from the code.

`python -m tests.reference` writes them again. Each page keeps its introduction.
"""

import ast
import inspect
import json
import re
from dataclasses import MISSING, fields
from itertools import pairwise
from typing import Literal, NamedTuple, get_args, get_origin

import click

from gateway import options
from gateway.cli import gateway as command
from gateway.findings.catalogue import CATALOGUE
from gateway.options.constraints import OneOf
from gateway.service.web import api, api_journal, security
from gateway.service.web.app import make_app
from gateway.settings import channels, tables
from tests.builders.files import ROOT

DOCS = ROOT / "docs"
MARK = "<!-- The rest of this page is generated: python -m tests.reference -->\n\n"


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


class SettingsTable(NamedTuple):
    """A section of the page on settings."""

    title: str
    record: type
    headers: tuple  # under which its keys stand in gateway.toml. "" is the top of the file
    guide: str  # the page that shows its use


SETTINGS_TABLES = [
    SettingsTable("Translation", options.Options, ("",), "docs/translating.md"),
    SettingsTable("Parties", options.KnownParty, ("[[party]]",), "docs/connecting.md"),
    SettingsTable(
        "Series",
        options.KnownSeries,
        ("[[series]]",),
        "docs/mapping.md#a-direction-that-is-not-stated",
    ),
    SettingsTable(
        "Borders", options.KnownBorder, ("[[border]]",), "docs/mapping.md#series-and-signs"
    ),
    SettingsTable("Areas", options.KnownArea, ("[[area]]",), "docs/intraday.md"),
    SettingsTable("Sheets", options.Sheet, ("[sheet]",), "docs/sheets.md"),
    SettingsTable(
        "Columns of a sheet", options.SheetColumn, ("[sheet.columns]",), "docs/sheets.md"
    ),
    SettingsTable(
        "Buy and sell marks",
        options.SheetSide,
        ("[sheet.side]",),
        "docs/sheet-layouts.md#a-list-of-deals",
    ),
    SettingsTable("Formats of your own", options.OwnFormat, ("[[format]]",), "docs/own-formats.md"),
    SettingsTable(
        "A document for trades abroad",
        options.ForeignDocument,
        ("[foreign]",),
        "docs/connecting.md#profiles",
    ),
    SettingsTable("Limits", options.Limits, ("[limits]",), "docs/formats.md#limits"),
    SettingsTable("The service", tables.Settings, ("",), "docs/running.md"),
    SettingsTable("Partners", tables.Partner, ("[[partner]]",), "docs/partners.md"),
    SettingsTable("Deadlines", tables.Deadline, ("[[deadline]]",), "docs/operations.md#deadlines"),
    SettingsTable("Notifiers", tables.Notify, ("[[notify]]",), "docs/operations.md#notifications"),
    SettingsTable("Checks", tables.Check, ("[[check]]",), "docs/checks.md"),
    SettingsTable("Portfolios", tables.Portfolio, ("[[portfolio]]",), "docs/portfolios.md"),
    SettingsTable("Accounts", tables.Operator, ("[[operator]]",), "docs/team.md"),
    SettingsTable("Single sign-on", tables.Oidc, ("[oidc]",), "docs/team.md#single-sign-on"),
    SettingsTable(
        "The intraday check",
        tables.Intraday,
        ("[partner.intraday]",),
        "docs/intraday.md#in-the-service",
    ),
    SettingsTable("SFTP", channels.Sftp, ("[partner.sftp]",), "docs/channels.md#sftp"),
    SettingsTable("Mail", channels.Mail, ("[partner.mail]",), "docs/channels.md#mail"),
    SettingsTable("HTTP push", channels.Push, ("[partner.push]",), "docs/channels.md#http-push"),
    SettingsTable(
        "OAuth",
        channels.OAuth,
        ("[partner.mail.oauth]", "[partner.push.oauth]"),
        "docs/channels.md#oauth",
    ),
    SettingsTable("AMQP", channels.Amqp, ("[partner.amqp]",), "docs/channels.md#amqp"),
]


def anchor_of(heading):
    return heading.lower().replace(" ", "-")


def with_links(text):
    """Turns each docs/page.md#anchor into a link that is named by its heading."""

    def link(match):
        page, anchor = match.groups()
        if page == "settings.md":
            titles = [table.title for table in SETTINGS_TABLES]
        else:
            titles = re.findall(r"^#+ (.*)", (DOCS / page).read_text(), re.M)
        title = next(title for title in titles if anchor in (None, anchor_of(title)))
        return f"[{title}]({match[0].removeprefix('docs/')})"

    return re.sub(r"docs/([\w-]+\.md)(?:#([\w-]+))?", link, text)


def paragraphs_of(docstring):
    """Each paragraph, or each item of a list, is put on one line."""
    paragraphs = with_links(inspect.cleandoc(docstring)).split("\n\n")
    return [re.sub(r"\n(?!- ) *", " ", paragraph) for paragraph in paragraphs]


def documented_fields(record):
    """The group, name and docstring of each field. A comment between fields starts a group."""
    for owner in reversed(record.__mro__[:-1]):
        source, group = inspect.getsource(owner), ""
        lines = source.splitlines()
        for field, following in pairwise(ast.parse(source).body[0].body):
            if isinstance(field, ast.AnnAssign) and isinstance(following, ast.Expr):
                above = lines[field.lineno - 3].strip()
                group = above.removeprefix("# ") if above.startswith("#") else group
                yield group, field.target.id, following.value.value


def default_of(field):
    if field.default is MISSING and field.default_factory is MISSING:
        return "required"
    return f"`{json.dumps(field.default)}`" if isinstance(field.default, str | int) else ""


def choices_of(annotation):
    if isinstance(annotation, OneOf):
        return annotation.choices
    if get_origin(annotation) is Literal:
        return get_args(annotation)
    is_collection = getattr(get_origin(annotation), "__name__", "") in ("tuple", "Mapping")
    parts = () if is_collection else get_args(annotation)
    return [choice for part in parts for choice in choices_of(part)]


def keys_of(record):
    """A table of keys for each group of fields. Further paragraphs about a key follow its table."""
    by_name, groups = {field.name: field for field in fields(record)}, {}
    for group, name, docstring in documented_fields(record):
        rows, notes = groups.setdefault(group, ([], []))
        meaning, *details = paragraphs_of(docstring)
        choices = [f"`{choice}`" for choice in choices_of(by_name[name].type)]
        if choices and choices[-1] not in meaning:
            meaning += f" One of {', '.join(choices)}."
        if channels.NamedSecret in (by_name[name].type, *get_args(by_name[name].type)):
            meaning += " Give it as a secret."
        rows.append(f"| `{name}` | {default_of(by_name[name])} | {meaning} |\n")
        notes += [f"**`{name}`:** {details[0]}", *details[1:]] if details else []
    for group, (rows, notes) in groups.items():
        yield f"### {group}\n\n" if group else ""
        yield f"| key | default | meaning |\n|---|---|---|\n{''.join(rows)}\n"
        yield from (f"{note}\n\n" for note in notes)


def settings():
    for title, record, headers, guide in SETTINGS_TABLES:
        where = " or ".join(
            f"under `{name}`" if name else "at the top of the file" for name in headers
        )
        yield f"## {title}\n\nThese keys stand {where}. {with_links(guide)} shows their use.\n\n"
        yield from keys_of(record)


CALLERS = {
    security.partner_of: "a partner",
    security.partner_or_user: "a partner or a person",
    security.partner_or_local: "a partner or a person. Until there are accounts, any local program",
    security.api_operator: "an operator",
    security.api_user: "an operator or a viewer",
}


def caller_of(dependant):
    """Who may call a route, by the first of its dependencies that authenticates."""
    found = (CALLERS.get(inner.call) or caller_of(inner) for inner in dependant.dependencies)
    return next(filter(None, found), None)


def routes():
    description = make_app(None).openapi()
    callers = {
        (route.path, *route.methods): caller_of(route.dependant)
        for route in api.router.routes + api_journal.router.routes
    }
    for path, methods in description["paths"].items():
        for method, operation in methods.items():
            yield f"## {method.upper()} {path}\n\n"
            yield from (f"{text}\n\n" for text in paragraphs_of(operation["description"]))
            body = operation.get("requestBody", {}).get("content", {}).get("application/json")
            model = (
                body and description["components"]["schemas"][body["schema"]["$ref"].split("/")[-1]]
            )
            query = [one["name"] for one in operation.get("parameters", ()) if one["in"] == "query"]
            facts = {
                "Who": callers.get((path, method.upper())),
                "Query parameters": ", ".join(f"`{name}`" for name in query),
                "JSON body": model and ", ".join(f"`{name}`" for name in model["properties"]),
            }
            if listed := "".join(f"- {name}: {text}\n" for name, text in facts.items() if text):
                yield f"{listed}\n"


GENERATED = {DOCS / f"{page.__name__}.md": page for page in (findings, flags, settings, routes)}


def generated(page):
    introduction = page.read_text().partition(MARK)[0]
    return f"{introduction}{MARK}{''.join(GENERATED[page]()).rstrip()}\n"


if __name__ == "__main__":
    for page in GENERATED:
        page.write_text(generated(page))
