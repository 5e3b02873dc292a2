"""Walks a message along its guide, and gives a tree of the segments that the guide uses."""

import re
from collections.abc import Iterator
from decimal import Decimal
from functools import partial
from itertools import zip_longest

from gateway.edifact import runs
from gateway.edifact.envelope import RawMessage
from gateway.edifact.guide import Component, Entry, Guide, Use
from gateway.edifact.scan import REPEAT, Block, elements
from gateway.model import quantities
from gateway.model.findings import Locator, clip

_NUMBER = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?")
_NUMBER_4 = re.compile(r"-?(?:[0-9]+(?:[.,][0-9]+)?|[.,][0-9]+)(?:[Ee]-?[0-9]{1,2})?")
_TAG = re.compile(r"[A-Z][A-Z0-9]{2}(?:[+:]|$)")
_NOTHING = Component(0, False, "")


class Node:
    """A segment with the guide's names for its values, and the segments of the group that it opens.

    A value that is absent or was found faulty is "". So is every value of an absent segment, which is falsy.
    """

    __slots__ = ("block", "children", "fields", "index", "run", "use")

    def __init__(self, block: Block, index: int, use: Use | None, fields: dict[str, str]) -> None:
        self.block, self.index, self.use, self.fields = block, index, use, fields
        self.children: dict[str, list[Node]] = {}
        self.run: runs.Run | None = None  # on a first QTY that stands for all of its line's

    def __bool__(self) -> bool:
        return self.use is not None

    def __getitem__(self, name: str) -> str:
        return self.fields.get(name, "")

    def all(self, key: str) -> list["Node"]:
        return self.children.get(key, [])

    def one(self, key: str) -> "Node":
        found = self.children.get(key)
        return found[0] if found else Node(self.block, self.index, None, {})

    def at(self, name: str = "") -> Locator:
        """The place of the segment, or of one of its values."""
        for element, components in enumerate(self.use.layout if self.use and name else (), 2):
            for number, component in enumerate(components, 1):
                if component.name == name:
                    return partial(self.block.place, self.index, element, number if len(components) > 1 else 0)
        return partial(self.block.place, self.index)


def _named(tag: str) -> str:
    return repr(clip(tag, 20)) if tag else "a spare terminator"


def check_tags(message: RawMessage) -> None:
    """All that can be checked with no guide."""
    for index, segment in enumerate(message.segments):
        if not _TAG.match(segment):
            found = f"{_named(segment.partition('+')[0])} is no segment tag; expected three capitals"
            message.report.add("unexpected-segment", found, partial(message.block.place, index))


class Walker:
    """Fills `root`, so that what was read before a `Stop` can still be had."""

    def __init__(self, message: RawMessage, guide: Guide, fast: bool = True) -> None:
        self.root = Node(message.block, 0, None, {})
        self.points = 0
        self._message, self._guide, self._report = message, guide, message.report
        self._fast = fast and bool(guide.run_times)
        self._number = _NUMBER_4 if message.interchange.syntax.version == 4 else _NUMBER
        self._at = 1
        self._clean: dict[tuple[int, str], dict[str, str]] = {}
        self._unused: dict[str, list[int]] = {}  # what was passed over: its first index, and how often
        self._sums: list[Decimal | None] = []

    def walk(self) -> None:
        self._check_decimal_mark()
        self._group(self._guide.root, self.root)
        for what, (index, count) in self._unused.items():
            times = f" ({count} times)" if count > 1 else ""
            self._report.add(
                "unused", f"the guide does not use {what}, which is passed over{times}", self._place(index)
            )
        total, known = self.root.one("CNT+1"), [value for value in self._sums if value is not None]
        if total["total"] and len(known) == len(self._sums) and not self._report.unreadable:
            actual = quantities.total(known)
            if Decimal(total["total"]) != actual:
                found = f"CNT says {total['total']}, but the quantities sum to {quantities.text(actual)}"
                self._report.add("control-total", found, total.at("total"))

    def _check_decimal_mark(self) -> None:
        """Who writes a decimal comma writes a thousand as 1.000, and CNT would not give that away."""
        if self._message.block.marks.comma and self._number is _NUMBER:
            pointed = (n for n, text in enumerate(self._message.segments) if "." in text and text.startswith("QTY"))
            if index := next(pointed, None):
                found = "UNA names the comma as the decimal mark, but this quantity has a point, which was read as one"
                self._report.add("decimal-mark", found, self._place(index))

    def _place(self, index: int, element: int = 0, component: int = 0) -> Locator:
        return partial(self._message.block.place, index, element, component)

    def _group(self, group: Entry, node: Node | None) -> None:
        """Reads the segments inside a group. Without a node, the guide does not use the group."""
        segments, entries = self._message.segments, group.entries
        position, count = 0, 0
        while self._at < len(segments):
            tag, _, rest = segments[self._at].partition("+")
            if tag == "UNS":
                tag += "+" + rest.strip(" +:")
            found = group.ahead[position].get(tag)
            if found is None:
                if tag in group.ends:
                    break
                expected = ", ".join(sorted({*group.ahead[position], *group.ends}))
                self._report.add(
                    "unexpected-segment",
                    f"{_named(tag)} cannot stand here; expected one of {expected}",
                    self._place(self._at),
                )
                self._at += 1
                continue
            if found != position:
                if position <= group.last_mandatory:
                    self._missing(entries[position + bool(count) : found])
                position, count = found, 0
            entry = entries[position]
            count += 1
            if count == entry.most + 1:
                self._report.add(
                    "too-many-segments", f"more than {entry.most} of {tag} in a row", self._place(self._at)
                )
            child = self._segment(entry, node, rest)
            if child is not None and tag == "QTY" and self._quantity(entry, child, count == 1):
                continue
            self._at += 1
            if entry.entries:
                self._group(entry, child)
        if self._message.whole:
            self._finish(group, node, position + bool(count))

    def _finish(self, group: Entry, node: Node | None, reached: int) -> None:
        if reached <= group.last_mandatory:
            self._missing(group.entries[reached:])
        for key in group.required:
            if node is not None and key not in node.children and not key.startswith("UNS"):
                self._report.add("missing-value", f"{group.tag} needs a {key} after it, and has none", node.at())

    def _missing(self, skipped: list[Entry]) -> None:
        for entry in skipped:
            if entry.mandatory:
                self._report.add(
                    "missing-segment", f"expected {entry.tag} after this segment", self._place(self._at - 1)
                )

    def _quantity(self, entry: Entry, node: Node, first: bool) -> bool:
        """Counts a QTY towards CNT. True if it took a whole run with it."""
        run = runs.take(self._message.segments, self._at, entry, self._guide) if first and self._fast else None
        if run and all(node.fields.values()) and (id(node.use), self._message.segments[self._at]) in self._clean:
            node.run = run
            self._sums.append(quantities.total(run.values))
            self.points += len(run.values)
            size = len(run.values) * (len(self._guide.run_times) + 1)
            self._message.segments[self._at : self._at + size] = [""] * size  # makes room for the next run's values
            self._at += size
            return True
        self._sums.append(Decimal(node["quantity"]) if node["quantity"] else None)
        self.points += 1
        return False

    def _segment(self, entry: Entry, parent: Node | None, rest: str) -> Node | None:
        segment = self._message.segments[self._at]
        use = entry.uses.get("")
        qualifier = "" if use else rest.partition(":")[0].partition("+")[0].strip(" ")
        use = use or entry.uses.get(qualifier)
        if use is None or parent is None:
            if (
                f"{entry.tag}+{qualifier}" in self._guide.never_passed_over
                or entry.tag in self._guide.never_passed_over
            ):
                found = f"this {entry.tag} stands outside the guide's own group, and cannot be passed over"
                self._report.add("stray-quantity", found, self._place(self._at))
            else:
                self._pass_over(f"{entry.tag}+{clip(qualifier, 8)}" if entry.uses and qualifier else entry.tag)
            return None
        fields = self._clean.get((id(use), segment)) or self._fields(use, segment)
        node = Node(self._message.block, self._at, use, fields)
        siblings = parent.children.setdefault(use.key, [])
        if siblings and not use.repeats:
            self._report.add("repeated-value", f"a second {use.key}; expected one", node.at())
        siblings.append(node)
        return node

    def _pass_over(self, what: str) -> None:
        self._unused.setdefault(what, [self._at, 0])[1] += 1

    def _fields(self, use: Use, segment: str) -> dict[str, str]:
        given, fields = elements(segment)[1:], {}
        clean = len(given) <= len(use.layout) or not self._rejoin(use, given)
        layout = use.layout[: max(len(given), use.least)]
        for element, (components, values) in enumerate(zip_longest(layout, given, fillvalue=()), 2):
            for number, (component, raw) in enumerate(zip_longest(components, values), 1):
                component, raw = component or _NOTHING, raw or ""
                if not (raw or component.required or component.need):
                    continue
                value = raw.strip(" ")
                for code, fault in self._faults(component, raw, value, any(values)):
                    clean = False
                    if code == "unused":
                        self._pass_over(f"element {element}.{number} of {use.key}")
                        continue
                    name = f"{use.key}'s {component.name.strip('_') or 'element'}"
                    self._report.add(
                        code, f"{name} {fault}", self._place(self._at, element, number if len(components) > 1 else 0)
                    )
                    value = value if code in ("blank", "too-long") else ""
                fields[component.name] = value.replace(",", ".") if component.numeric else value
        if clean and len(self._clean) < 50_000:
            self._clean[id(use), segment] = fields
        return fields

    def _rejoin(self, use: Use, given: list[list[str]]) -> bool:
        """After a segment's last element, a separator can only be text: RFF+CT:K+7 is the contract K+7."""
        last, surplus = given[len(use.layout) - 1], given[len(use.layout) :]
        component = dict(enumerate(use.layout[-1], 1)).get(len(last), _NOTHING)
        is_text = component.name in ("reference", "name") and last[-1]
        if not (is_text and all(len(part) == 1 and part[0] for part in surplus)):
            return False
        separator = self._message.block.marks.element.decode("latin_1")
        last[-1] = separator.join([last[-1], *(part[0] for part in surplus)])
        del given[len(use.layout) :]
        found = f"{use.key}'s {component.name} has a {separator!r} that is not released, and was read as {last[-1]!r}"
        self._report.add("release", found, self._place(self._at, len(use.layout) + 1, len(last)))
        return True

    def _faults(self, component: Component, raw: str, value: str, element_present: bool) -> Iterator[tuple[str, str]]:
        if not value:
            if component.need == "!" or (component.need and element_present and component.name):
                yield "missing-element", "is empty"
            elif component.required:
                yield "missing-value", "is empty"
            return
        if component is _NOTHING or REPEAT in value:
            yield (
                "too-many-elements",
                f"{clip(value)!r} has no place in D.96A; is a separator in the text not released?",
            )
            return
        if not component.name:
            yield "unused", ""
            return
        length = len(value)
        if component.numeric:
            if length > quantities.MAX_DIGITS or not self._number.fullmatch(value):
                yield (
                    "bad-number",
                    f"{clip(value)!r} is not a number; expected digits, with at most a minus and a decimal mark",
                )
                return
            length -= (value[0] == "-") + ("." in value or "," in value)
        if component.codes and value not in component.codes:
            yield "bad-code", f"is {clip(value)!r}; expected {' or '.join(component.codes)}"
        elif length > component.size:
            yield "too-long", f"{clip(value)!r} has {length} characters; at most {component.size} fit"
        elif raw != value and (raw[0] == " " or component.size <= 3 or component.numeric):
            yield "blank", f"{raw!r} has a blank, and was read as {value!r}"
