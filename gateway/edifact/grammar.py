"""Walks a message along its guide, and gives a tree of the segments that the guide uses.

Within a group the walk only moves forward: a tag goes to the next entry that can take it. A tag
that no entry ahead takes ends the group if an outer group can take it, and is a fault otherwise.
"""

import re
from dataclasses import dataclass
from decimal import Decimal

from gateway.edifact import runs
from gateway.edifact.envelope import RawMessage
from gateway.edifact.guide import Entry, Guide
from gateway.edifact.tree import Node
from gateway.edifact.values import ValueReader
from gateway.model import quantities
from gateway.model.findings import clip

_TAG = re.compile(r"[A-Z][A-Z0-9]{2}(?:[+:]|$)")


@dataclass(eq=False, repr=False)
class _Skipped:
    """Unused segments of one kind, which share a finding."""

    first_index: int
    count: int = 0


def _quoted(tag: str) -> str:
    return repr(clip(tag, 20)) if tag else "a spare terminator"


def check_tags(message: RawMessage) -> None:
    """All that can be checked with no guide."""
    for index, segment in enumerate(message.segments):
        if not _TAG.match(segment):
            tag = _quoted(segment.partition("+")[0])
            complaint = f"{tag} is no segment tag; expected three capitals"
            message.report.add("unexpected-segment", complaint, message.block.at(index))


class Walker:
    """Fills `root`, so that what was read before a `Stop` can still be had."""

    def __init__(self, message: RawMessage, guide: Guide, fast: bool = True) -> None:
        self.root = Node(message.block, 0, None, {})
        self.points = 0
        self._message, self._guide, self._report = message, guide, message.report
        self._takes_runs = fast and bool(guide.run_times)
        self._values = ValueReader(message, self._skip)
        self._index = 1  # of the segment in hand
        self._skipped: dict[str, _Skipped] = {}
        self._amounts: list[Decimal] = []  # of each QTY, or of each run of them

    @property
    def is_of_another_directory(self) -> bool:
        directory = self._guide.directory
        return bool(directory) and ":".join(self._message.envelope.identifier[1:3]) != directory

    @property
    def unknown_keys(self) -> list[str]:
        """The segments that were skipped for their qualifier."""
        return [what for what in self._skipped if "+" in what]

    def walk(self) -> None:
        self._check_decimal_mark()
        self._read_group(self._guide.root, self.root)
        for what, skipped in self._skipped.items():
            message = f"the guide does not use {what}, which is skipped"
            if skipped.count > 1:
                message += f" ({skipped.count} times)"
            self._report.add("unused", message, self._message.block.at(skipped.first_index))
        self._check_control_total()

    def _check_decimal_mark(self) -> None:
        """Who writes a decimal comma writes a thousand as 1.000, and CNT would not show that."""
        message = self._message
        if not message.block.characters.decimal_comma or message.interchange.syntax.version == 4:
            return
        for index, segment in enumerate(message.segments):
            if "." in segment and segment.startswith("QTY"):
                self._report.add(
                    "decimal-mark",
                    "UNA names the comma as the decimal mark, but this quantity has a point, "
                    "which was read as one",
                    message.block.at(index),
                )
                return

    def _check_control_total(self) -> None:
        """CNT is the signed sum (Dutch guide, 3, segment 15; Ediel guide, 7, CNT)."""
        cnt = self.root.one("CNT+1")
        if cnt["total"] and not self._report.unreadable:
            total = quantities.total(self._amounts)
            if Decimal(cnt["total"]) != total:
                message = (
                    f"CNT says {cnt['total']}, but the quantities sum to {quantities.text(total)}"
                )
                self._report.add("control-total", message, cnt.at("total"))

    def _read_group(self, group: Entry, node: Node | None) -> None:
        """Reads the segments inside a group. Without a node, the guide does not use the group."""
        segments, entries = self._message.segments, group.entries
        position = repeats = 0  # the entry in hand, and how often it has come
        unseen = 0  # the first position that has been neither filled nor left behind
        while self._index < len(segments):
            tag, _, rest = segments[self._index].partition("+")
            if tag == "UNS":  # its code tells which of the two it is
                tag += "+" + rest.strip(" +:")
            next_position = group.next_position[position].get(tag)
            if next_position is None:
                if tag in group.outer_tags:
                    break
                self._report_unexpected(tag, {*group.next_position[position], *group.outer_tags})
                self._index += 1
                continue
            if next_position != position:
                if unseen <= group.last_mandatory:
                    self._report_missing(entries[unseen:next_position])
                position, repeats = next_position, 0
            entry, unseen = entries[position], position + 1
            repeats += 1
            if repeats == entry.most + 1:
                message = f"more than {entry.most} of {tag} in a row"
                self._report.add("too-many-segments", message, self._message.block.at(self._index))
            child = self._read_segment(entry, node, rest)
            if child is not None and tag == "QTY":
                if repeats == 1 and self._take_run(entry, child):
                    continue
                self._amounts.append(Decimal(child["quantity"] or 0))
                self.points += 1
            self._index += 1
            if entry.entries:
                self._read_group(entry, child)
        if self._message.is_whole:  # else what is missing has only been cut off
            if unseen <= group.last_mandatory:
                self._report_missing(entries[unseen:])
            if node is not None and group.required_keys:
                self._check_required(group, node)

    def _report_unexpected(self, tag: str, expected: set[str]) -> None:
        message = f"{_quoted(tag)} cannot stand here; expected one of {', '.join(sorted(expected))}"
        self._report.add("unexpected-segment", message, self._message.block.at(self._index))

    def _report_missing(self, left_out: list[Entry]) -> None:
        for entry in left_out:
            if entry.mandatory:
                place = self._message.block.at(self._index - 1)
                self._report.add(
                    "missing-segment", f"expected {entry.tag} after this segment", place
                )

    def _check_required(self, group: Entry, node: Node) -> None:
        for key in group.required_keys:
            # UNS is mandatory in the directory too, and so has been reported.
            if key not in node.children and not key.startswith("UNS"):
                message = f"{group.tag} needs a {key} after it, and has none"
                self._report.add("missing-value", message, node.at())

    def _take_run(self, entry: Entry, qty: Node) -> bool:
        """Takes all of a line's points with its first QTY, if they are regular."""
        segments, start = self._message.segments, self._index
        if not self._takes_runs or not self._values.was_faultless(qty.use, start):
            return False
        run = runs.recognise(segments, start, entry, self._guide)
        if not run or not all(qty.values.values()):
            return False
        qty.run = run
        self._amounts.append(quantities.total(run.values))
        self.points += len(run.values)
        length = len(run.values) * (len(self._guide.run_times) + 1)
        segments[start : start + length] = [""] * length  # frees memory for the next run's values
        self._index += length
        return True

    def _read_segment(self, entry: Entry, parent: Node | None, rest: str) -> Node | None:
        """`rest` is what follows the tag. None if the guide does not use the segment."""
        use, qualifier = entry.uses.get(""), ""
        if not use or use.only_with:
            qualifier = rest.partition(":")[0].partition("+")[0].strip(" ")
            use = use if use and qualifier in use.only_with else entry.uses.get(qualifier or "?")
        if use is None or parent is None:
            self._skip_segment(entry, qualifier)
            if parent is not None and entry.uses:  # a mapper may need to know that it was there
                unused = Node(self._message.block, self._index, None, {})
                parent.children.setdefault(f"unused {entry.tag}", []).append(unused)
            return None
        node = Node(self._message.block, self._index, use, self._values.read(use, self._index))
        siblings = parent.children.setdefault(use.key, [])
        if siblings and not use.repeats:
            self._report.add("repeated-value", f"a second {use.key}; expected one", node.at())
        siblings.append(node)
        return node

    def _skip_segment(self, entry: Entry, qualifier: str) -> None:
        never_skipped = self._guide.never_skipped
        if entry.tag in never_skipped or f"{entry.tag}+{qualifier}" in never_skipped:
            message = f"this {entry.tag} stands outside the guide's own group, and is never skipped"
            self._report.add("stray-quantity", message, self._message.block.at(self._index))
        elif entry.uses and qualifier:
            self._skip(f"{entry.tag}+{clip(qualifier, 8)}")
        else:
            self._skip(entry.tag)

    def _skip(self, what: str) -> None:
        if what not in self._skipped:
            self._skipped[what] = _Skipped(self._index)
        self._skipped[what].count += 1
