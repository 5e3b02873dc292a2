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
from gateway.model.catalogue import Severity
from gateway.model.findings import clip

_TAG = re.compile(r"[A-Z][A-Z0-9]{2}(?:[+:]|$)")
_QTY_LIKE_THOUSANDS = re.compile(r"'QTY[^':]*: *-?0*[1-9][0-9]{0,2}\.[0-9]{3}(?![0-9])")
_QTY_WITH_A_POINT = re.compile(r"'QTY[^'.]*\.")


@dataclass(eq=False, repr=False)
class _Skipped:
    """Unused segments of one kind, which share a finding."""

    first_index: int
    count: int = 0


def _quoted(tag: str) -> str:
    return repr(clip(tag, 20)) if tag else "a spare terminator"


def check_tags(message: RawMessage) -> None:
    """All that can be checked with no guide."""
    for index, segment in enumerate(message.segments()):
        if not _TAG.match(segment):
            tag = _quoted(segment.partition("+")[0])
            complaint = f"{tag} is no segment tag; expected three capitals"
            message.report.add("unexpected-segment", complaint, message.block.at(index))


class Walker:
    """Fills `root`, so that what was read before a `Stop` can still be had."""

    def __init__(
        self, message: RawMessage, guide: Guide, fast: bool = True, only_checks: bool = False
    ) -> None:
        """If it `only_checks` it keeps no run's values, which take much memory."""
        self.root = Node(message.block, 0, None, {})
        self.points = 0
        self._message, self._guide, self._report = message, guide, message.report
        self._only_checks = only_checks
        self._takes_runs = fast and bool(guide.run_times)
        self._values = ValueReader(message, self._skip, fast)
        # The segment in hand: its number from 0, where it starts, its text and its tag
        self._index, self._start, self._segment = 0, 0, message.text[: message.text.find("'")]
        self._tag: str | None = "UNH"  # None past the last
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
        self._advance()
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
        in_doubt = _QTY_LIKE_THOUSANDS.search(message.text)
        if match := in_doubt or _QTY_WITH_A_POINT.search(message.text):
            what = "may be a thousands mark" if in_doubt else "was read as one"
            self._report.add(
                "decimal-mark",
                f"UNA names the comma as the decimal mark, but this quantity has a point, "
                f"which {what}",
                message.block.at(message.text.count("'", 0, match.end())),
                "" if in_doubt else "Inform the sender.",
                severity=None if in_doubt else Severity.WARNING,
            )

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

    def _advance(self) -> None:
        text, start = self._message.text, self._start + len(self._segment) + 1
        self._index, self._start = self._index + 1, start
        self._segment = segment = text[start : text.find("'", start)]
        tag, _, rest = segment.partition("+")
        if tag == "UNS":  # its code tells which of the two it is
            tag += "+" + rest.strip(" +:")
        self._tag = tag if start < len(text) else None

    def _read_group(self, group: Entry, node: Node | None) -> None:
        """Reads the segments inside a group. Without a node, the guide does not use the group."""
        entries = group.entries
        position = repeats = 0  # the entry in hand, and how often it has come
        unseen = 0  # the first position that has been neither filled nor left behind
        while (tag := self._tag) is not None:
            next_position = group.next_position[position].get(tag)
            if next_position is None:
                if tag in group.outer_tags:
                    break
                self._report_unexpected(tag, {*group.next_position[position], *group.outer_tags})
                self._advance()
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
            if tag == "QTY" and repeats == 1 and self._takes_runs:
                self._read_points(entry, node)
            else:
                self._read_entry(entry, node)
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

    def _read_entry(self, entry: Entry, parent: Node | None) -> Node | None:
        """A segment, with the group that it opens."""
        node = self._read_segment(entry, parent)
        if node is not None and entry.tag == "QTY":
            self._amounts.append(Decimal(node.values.get("quantity") or 0))
            self.points += 1
        self._advance()
        if entry.entries:
            self._read_group(entry, node)
        return node

    def _read_points(self, entry: Entry, parent: Node | None) -> None:
        """A line's first point. If it has no fault, it stands for all of a regular run."""
        regular = runs.recognise(self._message.text, self._start, entry, self._guide)
        index, findings = self._index, self._report.count
        skipped_before = {what: each.count for what, each in self._skipped.items()}
        qty = self._read_entry(entry, parent)
        is_sound = self._report.count == findings
        if not (regular and qty and is_sound and self._start == regular.end_of_first):
            return
        qty.run, others = None if self._only_checks else regular.run, len(regular.run.values) - 1
        self._amounts[-1] = quantities.total(regular.run.values)
        self.points += others
        for what, skipped in self._skipped.items():
            skipped.count += others * (skipped.count - skipped_before.get(what, 0))
        # As if the run's last terminator were the segment in hand
        self._index += others * (self._index - index) - 1
        self._start, self._segment = regular.end - 1, ""
        self._advance()

    def _read_segment(self, entry: Entry, parent: Node | None) -> Node | None:
        """None if the guide does not use the segment."""
        segment, use, qualifier = self._segment, entry.uses.get(""), ""
        if not use or use.only_with:
            qualifier = segment[4:].partition(":")[0].partition("+")[0].strip(" ")
            use = use if use and qualifier in use.only_with else entry.uses.get(qualifier or "?")
        if use is None or parent is None:
            self._skip_segment(entry, qualifier)
            if parent is not None and entry.uses:  # a mapper may need to know that it was there
                unused = Node(self._message.block, self._index, None, {})
                parent.children.setdefault(f"unused {entry.tag}", []).append(unused)
            return None
        values = self._values.read(use, segment, self._index)
        node = Node(self._message.block, self._index, use, values)
        if use.key not in parent.children:
            parent.children[use.key] = [node]
            return node
        if not use.repeats:
            self._report.add("repeated-value", f"a second {use.key}; expected one", node.at())
        parent.children[use.key].append(node)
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
