"""What the manual shows is pinned in surface.txt, and all that is pinned stands in the manual.

A pinned line is a promise to users' programs. `python -m tests.test_surface` adds what is new. To
break a promise, delete its line and say so in CHANGELOG.md.
"""

import inspect
import re
from enum import Enum
from pathlib import Path

import gateway
from gateway import batch, formats, options, resources
from gateway.cli import gateway as command
from gateway.findings.catalogue import CATALOGUE
from gateway.formats.registry import FORMATS
from gateway.options.constraints import table_keys
from gateway.service.journal.states import MessageState
from gateway.service.web.app import make_app
from tests.builders.files import ROOT
from tests.reference import SETTINGS_TABLES, commands

PINNED = Path(__file__).with_name("surface.txt")


def flags_of(member):
    spellings = (flag for one in member.params for flag in (*one.opts, *one.secondary_opts))
    return [flag for flag in spellings if flag.startswith("-")]


def names_in(text):
    """The words that a page shows as code."""
    code = " ".join(re.findall(r"`[^`\n]+`|^\$ .*|^\w+ =|^## [A-Z]+ /.*", text, re.M))
    return lambda name: re.search(rf"(?<![\w-]){re.escape(name)}(?![\w-])", code)


def library():
    """A function is pinned with the order of its parameters, and a class with its fields."""
    rows = (ROOT / "docs" / "library.md").read_text().splitlines()
    for module in (gateway, batch, formats):
        for name in module.__all__:
            value, path = getattr(module, name), f"{module.__name__}.{name}"
            yield f"library {path}", [name]
            has_no_fields = isinstance(value, type) and issubclass(value, Exception | dict | Enum)
            if module is formats or has_no_fields:
                continue
            is_named = names_in("\n".join(row for row in rows if re.search(rf"\b{name}\b", row)))
            for number, parameter in enumerate(inspect.signature(value).parameters.values(), 1):
                if not isinstance(value, type):
                    place = number if parameter.kind != parameter.KEYWORD_ONLY else "by keyword"
                    yield f"library {path}({parameter.name}) {place}", []
                elif is_named(parameter.name):
                    yield f"library {path}.{parameter.name}", []
    for name in inspect.signature(formats.Shape).parameters.keys() & {"name", "holds", "sizes"}:
        yield f"library gateway.formats.Shape.{name}", [name]
    for name in ("detect", "read", "shape", "write", "documents"):
        parameters = " ".join(inspect.signature(getattr(formats.Format, name)).parameters)
        yield f"library gateway.formats.Format.{name}({parameters})", [name]


def surface():
    """Each line of the pin, with the words that the manual must have for it."""
    yield from library()
    for path, member in (("gateway", command), *commands()):
        yield f"command {path}", [path.split()[-1]]
        yield from ((f"command {path} {flag}", [flag]) for flag in flags_of(member))
    for table in SETTINGS_TABLES:
        for header in table.headers:
            prefix = f"{header.strip('[]')}." if header else ""
            yield from ((f"setting {prefix}{name}", [name]) for name in table_keys(table.record))
    for path, methods in make_app(None).openapi()["paths"].items():
        yield from (
            (f"route {method.upper()} {path}", [f"{method.upper()} {path}"]) for method in methods
        )
    named = {
        "format": FORMATS.names(),
        "codes": resources.table("codes"),
        "finding": CATALOGUE,
        "state": MessageState,
    }
    named |= {"rule": options.MarketRule, "allow": options.AllowKey}
    yield from ((f"{kind} {name}", [name]) for kind, names in named.items() for name in names)


def pinned_lines():
    return set(PINNED.read_text().splitlines())


def current_lines():
    return {line for line, _ in surface()}


def test_every_pinned_line_still_holds():
    assert pinned_lines() - current_lines() == set()


def test_all_that_is_public_is_pinned():
    assert current_lines() - pinned_lines() == set(), "run `python -m tests.test_surface`"


def test_the_manual_names_all_of_it():
    is_named = names_in("\n".join(page.read_text() for page in ROOT.glob("docs/*.md")))
    assert {word for _, words in surface() for word in words if not is_named(word)} == set()


if __name__ == "__main__":
    PINNED.write_text("".join(f"{line}\n" for line in sorted(pinned_lines() | current_lines())))
