"""Compiles the tables in mappings/edifact: what D.96A allows, overlaid with what a guide uses."""

import re
from collections.abc import Iterator
from functools import cache
from typing import Any, NamedTuple

from gateway import resources


class Component(NamedTuple):
    size: int
    numeric: bool
    need: str  # D.96A's: ! always, * if its element has any value
    name: str = ""  # empty if the guide does not use it
    required: bool = False
    codes: tuple[str, ...] = ()


class Use(NamedTuple):
    """One way in which a guide uses a segment."""

    key: str  # by which a mapper asks for it: LIN, DTM+163
    required: bool
    repeats: bool
    layout: tuple[tuple[Component, ...], ...]
    least: int  # the elements up to the last that must be there


class Entry:
    """A place for a segment in the message's structure. One that opens a group has the rest of it as `entries`."""

    def __init__(self, tag: str, mandatory: bool, most: int, entries: list["Entry"]) -> None:
        self.tag, self.mandatory, self.most, self.entries = tag, mandatory, most, entries
        self.uses: dict[str, Use] = {}  # by qualifier; "" takes any
        self.required: list[str] = []  # keys that the guide wants inside
        self.ahead: list[dict[str, int]] = []  # from each position inside: where each tag would go
        self.ends: frozenset[str] = frozenset()  # tags that belong further out
        self.last_mandatory = max((n for n, entry in enumerate(entries) if entry.mandatory), default=-1)


class Guide(NamedTuple):
    name: str
    root: Entry
    never_passed_over: tuple[str, ...]
    run_times: tuple[str, ...]
    run_decimals: bool


def reads(name: str, identifier: tuple[str, ...]) -> bool:
    return bool(re.fullmatch(resources.table(f"edifact/{name}")["identifier"], ":".join(identifier)))


@cache
def load(name: str) -> Guide:
    table = resources.table(f"edifact/{name}")
    outline = resources.table("edifact/d96a")["messages"][table["message"]]
    places: dict[str, Entry] = {}
    root = Entry("UNH", True, 1, _structure(iter(re.findall(r"[\w+]+|[\[\]]", outline)), "", places))
    for key, most in table.get("repeats", {}).items():
        places[key].most = most
    for key, spec in table["uses"].items():
        place, _, qualifiers = (key, "", "") if key in places else key.partition("+")
        entry, codes = places[place], qualifiers.split(",")
        use = _use(entry.tag + (f"+{codes[0]}" if qualifiers else ""), spec)
        entry.uses |= dict.fromkeys(codes, use)
    _link(root, frozenset())
    run = table.get("run", {"times": (), "decimals": False})
    return Guide(name, root, tuple(table.get("never_passed_over", ())), tuple(run["times"]), run["decimals"])


def _structure(tokens: Iterator[str], group: str, places: dict[str, Entry]) -> list[Entry]:
    entries = []
    for tag in tokens:
        if tag == "]":
            break
        status, inside, owner = next(tokens), [], group
        if tag.startswith("SG"):
            owner, _, tag = tag, next(tokens), next(tokens)
            inside = _structure(tokens, owner, places)
        entries.append(Entry(tag, status[0] == "M", int(status[1:]), inside))
        places[f"{owner} {tag}".strip()] = entries[-1]
    return entries


def _use(key: str, spec: str) -> Use:
    count, names = spec.split()
    used = {
        (element, component): text
        for element, part in enumerate(names.split("+"))
        for component, text in enumerate(part.split(":"))
    }
    sizes: Any = resources.table("edifact/d96a")["segments"][key[:3]]
    layout = tuple(
        tuple(_component(size, used.get((element, component), "")) for component, size in enumerate(part.split(":")))
        for element, part in enumerate(sizes.split("+"))
    )
    needed = [n for n, element in enumerate(layout, 1) if any(one.required or one.need == "!" for one in element)]
    return Use(key, count in "1+", count in "*+", layout, max(needed, default=0))


def _component(size: str, use: str) -> Component:
    name, _, codes = use.partition("=")
    required = bool(name) and not name.endswith("?")
    return Component(
        int(size.strip("n!*")),
        size[0] == "n",
        size.lstrip("n0123456789"),
        name.rstrip("?"),
        required,
        tuple(codes.split(",")) if codes else (),
    )


def _link(group: Entry, ends: frozenset[str]) -> None:
    group.ends = ends
    group.required = list(
        dict.fromkeys(use.key for entry in group.entries for use in entry.uses.values() if use.required)
    )
    following: dict[str, int] = {}
    for position, entry in reversed(list(enumerate(group.entries))):
        following = {**following, entry.tag: position} if entry.most else following
        group.ahead.insert(0, following)
        if entry.entries:
            _link(entry, ends | following.keys())
