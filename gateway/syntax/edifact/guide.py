"""Compiles the tables in mappings/edifact: what D.96A allows, and what each guide uses of it.

The directory gives a message's structure, as a tree of `GuideEntry`. A guide gives some entries a
`SegmentUse`, which names each value that is read. A segment that has an entry but no use is legal,
and is skipped (Energinet's rules, 1.3). docs/contributing.md explains the tables' notation.
"""

import re
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from enum import Enum
from functools import cache
from typing import NamedTuple

from gateway import resources
from gateway.findings import clip
from gateway.model.codes import CodeList, meanings_of
from gateway.model.quantities import likely_unit
from gateway.resources import Toml

_MOST_CODES_LISTED = 10


class Need(Enum):
    """When D.96A requires a component. The values are the marks in the table."""

    NEVER = ""
    WITH_ITS_ELEMENT = "*"
    ALWAYS = "!"


class Component(NamedTuple):
    """The rules for one component of a data element."""

    # From the directory
    size: int
    numeric: bool
    need: Need
    # From the guide
    name: str = ""  # empty if the guide does not use it
    required: bool = False
    codes: tuple[str, ...] = ()
    # For explanations and findings
    label: str = ""
    meanings: tuple[tuple[str, str], ...] = ()  # of its codes
    xml: str = ""  # the ESS element that it becomes


class SegmentUse(NamedTuple):
    """One way in which a guide uses a segment."""

    key: str  # the name that a mapper asks for, such as LIN or DTM+163
    required: bool
    repeats: bool
    layout: tuple[tuple[Component, ...], ...]
    needed_elements: int  # the number of the last mandatory element
    only_with: tuple[str, ...] = ()  # the allowed qualifiers, if the key has none
    title: str = ""  # what the segment is
    signs: tuple[str, ...] = ()  # what a positive quantity is, without and with reverse_signs
    guide_title: str = ""

    def component(self, name: str) -> Component:
        return next(part for element in self.layout for part in element if part.name == name)

    def complaint(self, name: str, code: str, allowed: Sequence[str]) -> str:
        """Say that a value has a code that is not allowed, and name the likely or allowed ones."""
        meanings = dict(self.component(name).meanings)
        described = {c: f"{c} ({meanings[c]})" if c in meanings else c for c in allowed}
        if name == "unit" and (likely := likely_unit(code, allowed)):
            return f"is {clip(code)!r}; use {described[likely]}"
        if len(allowed) > _MOST_CODES_LISTED:
            listed = ", ".join(list(described.values())[:_MOST_CODES_LISTED])
            rest = f"{listed} and {len(allowed) - _MOST_CODES_LISTED} more"
        else:
            *others, last = described.values()
            rest = f"{', '.join(others)} or {last}" if others else last
        return f"is {clip(code)!r}; {self.guide_title} allows {rest}"


@dataclass(eq=False, repr=False)
class GuideEntry:
    """A segment's position in the structure. If it opens a group, `entries` has the rest of it."""

    tag: str
    mandatory: bool
    max_repeats: int
    entries: list["GuideEntry"]
    uses: dict[str, SegmentUse] = field(default_factory=dict)  # by qualifier; "" matches any
    # These are set by `_link`, after the guide is applied to the structure.
    required_keys: list[str] = field(default_factory=list)
    last_mandatory: int = -1  # a position in `entries`
    next_position: list[dict[str, int]] = field(default_factory=list)  # per position, by tag
    outer_tags: frozenset[str] = frozenset()  # the tags that end the group


class Guide(NamedTuple):
    """A compiled message guide: the message's structure and how its segments are used."""

    title: str
    root: GuideEntry
    never_skipped: tuple[str, ...]
    run_times: tuple[str, ...]  # the segments after each QTY of a regular run
    run_decimals: bool
    directory: str  # the directory that it was written for; set only if it also reads others


def covers(name: str, identifier: tuple[str, ...]) -> bool:
    """Return whether the named guide applies to a message with this UNH identifier."""
    pattern = resources.table(f"edifact/{name}")["identifier"]
    return bool(re.fullmatch(pattern, ":".join(identifier)))


def qualified_keys(name: str) -> set[str]:
    """Return each tag and qualifier that the guide uses, such as NAD+FR."""
    return {key for key, _ in _qualified_uses(load(name).root)}


def required_keys(name: str) -> set[str]:
    """Return the tags and qualifiers that the guide marks as required."""
    return {key for key, use in _qualified_uses(load(name).root) if use.required and key == use.key}


def _qualified_uses(group: GuideEntry) -> Iterator[tuple[str, SegmentUse]]:
    for entry in group.entries:
        for qualifier, use in entry.uses.items():
            for code in (qualifier,) if qualifier else use.only_with:
                yield f"{entry.tag}+{code}", use
        yield from _qualified_uses(entry)


@cache
def load(name: str) -> Guide:
    """Compile the guide in mappings/edifact that has this name."""
    table = resources.table(f"edifact/{name}")
    outline = resources.table("edifact/d96a")["messages"][table["message"]]
    places: dict[str, GuideEntry] = {}
    entries = _parse_structure(iter(re.findall(r"[\w+]+|[\[\]]", outline)), "", places)
    for place, max_repeats in table.get("repeats", {}).items():
        places[place].max_repeats = max_repeats
    segments = resources.table("edifact/d96a")["segments"] | table.get("segments", {})
    for key, notation in table["uses"].items():
        if key in places:
            use = _in_words(_parse_use(places[key].tag, notation, segments), key, table)
            only_with = tuple(table.get("only_with", {}).get(key, ()))
            places[key].uses[""] = use._replace(only_with=only_with)
        else:
            place, _, listed = key.partition("+")
            entry, qualifiers = places[place], listed.split(",")
            use = _parse_use(f"{entry.tag}+{qualifiers[0]}", notation, segments)
            entry.uses |= dict.fromkeys(qualifiers, _in_words(use, key, table))
    root = GuideEntry("UNH", mandatory=True, max_repeats=1, entries=entries)
    _link(root, frozenset())
    run = table.get("run", {})
    return Guide(
        title=table["title"],
        root=root,
        never_skipped=tuple(table.get("never_skipped", ())),
        run_times=tuple(run.get("times", ())),
        run_decimals=run.get("decimals", False),
        directory=table.get("directory", ""),
    )


def title_of(tag: str) -> str:
    """Return what a service segment is, or "" for an unknown tag."""
    return str(resources.table("edifact/d96a")["explain"].get(tag, {}).get("is", ""))


def _in_words(use: SegmentUse, key: str, table: Toml) -> SegmentUse:
    """Add the words that explain a segment. `key` is its key in the guide's [uses]."""
    shared = resources.table("edifact/d96a")
    entries, names = (shared[name] | table.get(name, {}) for name in ("explain", "names"))
    entry = entries.get(key) or entries[use.key]

    def described(component: Component) -> Component:
        name = component.name.rstrip("12")  # agency1 has the codes of agency
        meanings = meanings_of(name) if name in (CodeList.UNIT, CodeList.PRODUCT) else {}
        for source in (shared, table):
            meanings = {**meanings, **source["meanings"].get(name, {})}
        return component._replace(
            label=names.get(component.name, component.name),
            meanings=tuple(meanings.items()),
            xml=entry.get(component.name, ""),
        )

    layout = tuple(tuple(map(described, element)) for element in use.layout)
    return use._replace(
        layout=layout,
        title=entry["is"],
        signs=tuple(entry.get("signs", ())),
        guide_title=table["title"],
    )


def _parse_structure(
    tokens: Iterator[str], group: str, places: dict[str, GuideEntry]
) -> list[GuideEntry]:
    """Parse `TAG C9` and `SG1 C9 [TAG ...]` up to the closing bracket.

    Each entry is also recorded in `places`, under a name such as `SG1 RFF`.
    """
    entries = []
    for token in tokens:
        if token == "]":
            break
        repeats = next(tokens)
        if token.startswith("SG"):
            _bracket, tag = next(tokens), next(tokens)
            place, inside = f"{token} {tag}", _parse_structure(tokens, token, places)
        else:
            tag, place, inside = token, f"{group} {token}".strip(), []
        places[place] = GuideEntry(tag, repeats.startswith("M"), int(repeats[1:]), inside)
        entries.append(places[place])
    return entries


def _parse_use(key: str, notation: str, segments: dict[str, str]) -> SegmentUse:
    count, segment = notation.split()
    names = {
        (element, component): name
        for element, components in enumerate(segment.split("+"))
        for component, name in enumerate(components.split(":"))
    }
    sizes = segments[key[:3]]
    layout = tuple(
        tuple(
            _parse_component(size, names.get((element, component), ""))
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


def _parse_component(size: str, notation: str) -> Component:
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
    """Work out, for each position in the group, the entry that each following tag goes to."""
    group.outer_tags = outer_tags
    uses = (use for entry in group.entries for use in entry.uses.values())
    group.required_keys = list(dict.fromkeys(use.key for use in uses if use.required))
    ahead: dict[str, int] = {}
    for position, entry in reversed(list(enumerate(group.entries))):
        if entry.mandatory:
            group.last_mandatory = max(group.last_mandatory, position)
        if entry.max_repeats:
            ahead = {**ahead, entry.tag: position}
        group.next_position.insert(0, ahead)
        if entry.entries:
            _link(entry, outer_tags.union(ahead))
