"""Compiles the tables in mappings/edifact: what D.96A allows, overlaid with what a guide uses.

The directory gives a message's structure, as a tree of `Entry`. A guide gives some entries a `Use`,
with a name for each value that it reads. A segment that has an entry and no use is legal, and is
skipped (Energinet's rules, 1.3). docs/contributing.md explains the tables' notation.
"""

import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import Enum
from functools import cache
from typing import NamedTuple

from gateway import resources


class Need(Enum):
    """When D.96A demands a component, by its mark in the table."""

    NEVER = ""
    WITH_ITS_ELEMENT = "*"
    ALWAYS = "!"


class Component(NamedTuple):
    # By the directory
    size: int
    numeric: bool
    need: Need
    # By the guide
    name: str = ""  # empty if the guide does not use it
    required: bool = False
    codes: tuple[str, ...] = ()


class SegmentUse(NamedTuple):
    """One way in which a guide uses a segment."""

    key: str  # by which a mapper asks for it: LIN, DTM+163
    required: bool
    repeats: bool
    layout: tuple[tuple[Component, ...], ...]
    needed_elements: int  # up to the last that must be there
    only_with: tuple[str, ...] = ()  # its qualifiers, where the key has none


@dataclass(eq=False, repr=False)
class GuideEntry:
    """A place for a segment in the structure. If it opens a group, `entries` has the rest of it."""

    tag: str
    mandatory: bool
    most: int
    entries: list["GuideEntry"]
    uses: dict[str, SegmentUse] = field(default_factory=dict)  # by qualifier; "" takes any
    # Worked out once the guide is laid over the structure
    required_keys: list[str] = field(default_factory=list)
    last_mandatory: int = -1  # a position in `entries`
    next_position: list[dict[str, int]] = field(default_factory=list)  # from each one, by tag
    outer_tags: frozenset[str] = frozenset()  # those that end the group


class Guide(NamedTuple):
    root: GuideEntry
    never_skipped: tuple[str, ...]
    run_times: tuple[str, ...]  # the segments after each QTY of a regular run
    run_decimals: bool
    directory: str  # the one that it was written for, if it also reads others


def covers(name: str, identifier: tuple[str, ...]) -> bool:
    """Whether that guide is for a message with this identifier in its UNH."""
    pattern = resources.table(f"edifact/{name}")["identifier"]
    return bool(re.fullmatch(pattern, ":".join(identifier)))


def qualified_keys(name: str) -> set[str]:
    """Each tag and qualifier that the guide uses, such as NAD+FR."""
    return {key for key, _ in _qualified(load(name).root)}


def required_keys(name: str) -> set[str]:
    return {key for key, use in _qualified(load(name).root) if use.required and key == use.key}


def _qualified(group: GuideEntry) -> Iterator[tuple[str, SegmentUse]]:
    for entry in group.entries:
        for qualifier, use in entry.uses.items():
            for each in (qualifier,) if qualifier else use.only_with:
                yield f"{entry.tag}+{each}", use
        yield from _qualified(entry)


@cache
def load(name: str) -> Guide:
    table = resources.table(f"edifact/{name}")
    outline = resources.table("edifact/d96a")["messages"][table["message"]]
    places: dict[str, GuideEntry] = {}
    entries = _structure(iter(re.findall(r"[\w+]+|[\[\]]", outline)), "", places)
    for place, most in table.get("repeats", {}).items():
        places[place].most = most
    segments = resources.table("edifact/d96a")["segments"] | table.get("segments", {})
    for key, notation in table["uses"].items():
        if key in places:
            use = _use(places[key].tag, notation, segments)
            only_with = tuple(table.get("only_with", {}).get(key, ()))
            places[key].uses[""] = use._replace(only_with=only_with)
        else:
            place, _, listed = key.partition("+")
            entry, qualifiers = places[place], listed.split(",")
            use = _use(f"{entry.tag}+{qualifiers[0]}", notation, segments)
            entry.uses |= dict.fromkeys(qualifiers, use)
    root = GuideEntry("UNH", mandatory=True, most=1, entries=entries)
    _link(root, frozenset())
    run = table.get("run", {})
    return Guide(
        root=root,
        never_skipped=tuple(table.get("never_skipped", ())),
        run_times=tuple(run.get("times", ())),
        run_decimals=run.get("decimals", False),
        directory=table.get("directory", ""),
    )


def _structure(
    tokens: Iterator[str], group: str, places: dict[str, GuideEntry]
) -> list[GuideEntry]:
    """Reads `TAG C9` and `SG1 C9 [TAG ...]` up to the closing bracket, and notes each place."""
    entries = []
    for token in tokens:
        if token == "]":
            break
        repeats = next(tokens)
        if token.startswith("SG"):
            _bracket, tag = next(tokens), next(tokens)
            place, inside = f"{token} {tag}", _structure(tokens, token, places)
        else:
            tag, place, inside = token, f"{group} {token}".strip(), []
        places[place] = GuideEntry(tag, repeats.startswith("M"), int(repeats[1:]), inside)
        entries.append(places[place])
    return entries


def _use(key: str, notation: str, segments: dict[str, str]) -> SegmentUse:
    count, segment = notation.split()
    names = {
        (element, component): name
        for element, components in enumerate(segment.split("+"))
        for component, name in enumerate(components.split(":"))
    }
    sizes = segments[key[:3]]
    layout = tuple(
        tuple(
            _component(size, names.get((element, component), ""))
            for component, size in enumerate(components.split(":"))
        )
        for element, components in enumerate(sizes.split("+"))
    )
    needed = [
        number
        for number, element in enumerate(layout, 1)
        if any(component.required or component.need is Need.ALWAYS for component in element)
    ]
    return SegmentUse(
        key=key,
        required=count in ("1", "+"),
        repeats=count in ("*", "+"),
        layout=layout,
        needed_elements=max(needed, default=0),
    )


def _component(size: str, notation: str) -> Component:
    name, _, codes = notation.partition("=")
    return Component(
        size=int(size.strip("n!*")),
        numeric=size.startswith("n"),
        need=Need(size.lstrip("n0123456789")),
        name=name.removesuffix("?"),
        required=bool(name) and not name.endswith("?"),
        codes=tuple(codes.split(",")) if codes else (),
    )


def _link(group: GuideEntry, outer_tags: frozenset[str]) -> None:
    """Works out, for each position in the group, where each tag that may follow would go."""
    group.outer_tags = outer_tags
    uses = (use for entry in group.entries for use in entry.uses.values())
    group.required_keys = list(dict.fromkeys(use.key for use in uses if use.required))
    ahead: dict[str, int] = {}
    for position, entry in reversed(list(enumerate(group.entries))):
        if entry.mandatory:
            group.last_mandatory = max(group.last_mandatory, position)
        if entry.most:
            ahead = {**ahead, entry.tag: position}
        group.next_position.insert(0, ahead)
        if entry.entries:
            _link(entry, outer_tags.union(ahead))
