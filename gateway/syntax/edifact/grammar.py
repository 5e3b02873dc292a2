"""Checks a message against its guide, and builds a tree of the segments that the guide uses.

Within a group the walk only moves forward: a segment goes to the next entry with its tag. If there
is no such entry, the segment ends the group if an outer group accepts it, and is a fault otherwise.
"""

import re
from collections.abc import Callable
from dataclasses import dataclass
from decimal import Decimal
from itertools import zip_longest

from gateway.findings import Locator, clip
from gateway.findings.catalogue import Severity
from gateway.model import quantities
from gateway.model.quantities import MAX_DIGITS
from gateway.syntax.edifact import runs
from gateway.syntax.edifact.characters import REPEAT, elements
from gateway.syntax.edifact.envelope import RawMessage
from gateway.syntax.edifact.guide import Component, Guide, GuideEntry, Need, SegmentUse
from gateway.syntax.edifact.runs import PointRun
from gateway.syntax.edifact.scan import Block

# The tree that a mapper reads: the segments that the guide uses, with their values by name.


class Node:
    """A segment, and the segments of the group that it opens.

    An absent or faulty value is "". An absent segment is a false Node whose values are all "". A
    mapper can therefore continue after a fault, which the grammar has already reported.
    """

    __slots__ = ("block", "children", "index", "run", "use", "values")

    def __init__(
        self, block: Block, index: int, use: SegmentUse | None, values: dict[str, str]
    ) -> None:
        self.block = block
        self.index = index
        self.use = use
        self.values = values
        self.children: dict[str, list[Node]] = {}
        self.run: PointRun | None = None  # set on a line's first QTY if it represents them all

    def __bool__(self) -> bool:
        return self.use is not None

    def __getitem__(self, name: str) -> str:
        return self.values.get(name, "")

    def all(self, key: str) -> list["Node"]:
        return self.children.get(key, [])

    def one(self, key: str) -> "Node":
        """Return the first child with this key, or a false Node if there is none."""
        nodes = self.children.get(key)
        return nodes[0] if nodes else Node(self.block, self.index, None, {})

    def at(self, name: str = "") -> Locator:
        """Return a locator for the segment, or for its value of this name."""
        if self.use and name:
            for element, components in enumerate(self.use.layout, 2):
                for number, component in enumerate(components, 1):
                    if component.name == name:
                        is_composite = len(components) > 1
                        return self.block.at(self.index, element, number if is_composite else 0)
        return self.block.at(self.index)


# Checking and naming the values of one segment, by the directory and the guide.

_NUMBER = re.compile(r"-?[0-9]+(?:[.,][0-9]+)?")
_NUMBER_OF_SYNTAX_4 = re.compile(r"-?(?:[0-9]+(?:[.,][0-9]+)?|[.,][0-9]+)(?:[Ee]-?[0-9]{1,2})?")
_NO_SUCH_COMPONENT = Component(size=0, numeric=False, need=Need.NEVER)
_FREE_TEXTS = ("reference", "name")
_STILL_READABLE = ("blank", "too-long")
_MAX_CACHED_SEGMENTS, _MAX_CACHED_SHAPES = 50_000, 1000
_DIGITS_TO_ZERO = bytes.maketrans(b"123456789", b"0" * 9)

ValueFault = tuple[str, str]  # a finding's code, and what to say after the value's name
_ValueSlice = tuple[str, slice, tuple[str, ...]]  # a value's name, slice and allowed codes


# The positions of the values in faultless segments, keyed by the segment's use, syntax version and
# shape (its text with every digit as zero). All messages share this cache, as they have the same
# few shapes.
_SLICES_BY_SHAPE: dict[tuple[int, int, bytes], list[_ValueSlice]] = {}


class ValueReader:
    """Checks a segment's values and returns them by name.

    Most segments repeat, or differ only in their digits, so results without faults are cached.
    """

    def __init__(self, message: RawMessage, skip: Callable[[str], None], fast: bool) -> None:
        """Set up the reader. `skip` is called for each value that the guide does not use."""
        self._message, self._report, self._skip = message, message.report, skip
        self._version, self._is_fast = message.interchange.syntax.version, fast
        self._number = _NUMBER_OF_SYNTAX_4 if self._version == 4 else _NUMBER
        self._faultless: dict[tuple[int, str], dict[str, str]] = {}

    def read(self, use: SegmentUse, segment: str, index: int) -> dict[str, str]:
        if values := self._faultless.get((id(use), segment)):
            return values
        if not self._is_fast:
            return self._check_and_read(use, segment, index)[0]
        shape = id(use), self._version, segment.encode().translate(_DIGITS_TO_ZERO)
        if not (values := _slice_values(segment, _SLICES_BY_SHAPE.get(shape, []))):
            values, is_faultless = self._check_and_read(use, segment, index)
            if not is_faultless:
                return values
            if len(_SLICES_BY_SHAPE) >= _MAX_CACHED_SHAPES:
                _SLICES_BY_SHAPE.clear()
            _SLICES_BY_SHAPE[shape] = _locate_values(segment, use, values)
        if len(self._faultless) < _MAX_CACHED_SEGMENTS:
            self._faultless[id(use), segment] = values
        return values

    def _check_and_read(
        self, use: SegmentUse, segment: str, index: int
    ) -> tuple[dict[str, str], bool]:
        """Check a segment in full. Return its values, and whether it had no fault."""
        segment_elements, values, is_faultless = elements(segment)[1:], {}, True
        if len(segment_elements) > len(use.layout) and self._rejoin_text(
            use, segment_elements, index
        ):
            is_faultless = False
        layout = use.layout[: max(len(segment_elements), use.needed_elements)]
        # The tag is element 1, so the others count from 2.
        for element, (components, texts) in enumerate(
            zip_longest(layout, segment_elements, fillvalue=()), 2
        ):
            for number, (component, text) in enumerate(zip_longest(components, texts), 1):
                component, text = component or _NO_SUCH_COMPONENT, text or ""
                # Skip an empty value that neither the guide (required) nor D.96A (need) demands.
                if not text and not component.required and component.need is Need.NEVER:
                    continue
                value = text.strip(" ")
                fault = (
                    self._fault(use, component, text)
                    if value
                    else _fault_if_empty(component, any(texts))
                )
                if fault:
                    is_faultless = False
                    code, complaint = fault
                    if code == "unused":
                        self._skip(f"element {element}.{number} of {use.key}")
                        continue
                    name = component.name.strip("_") or "element"
                    position = number if len(components) > 1 else 0
                    place = self._message.block.at(index, element, position)
                    self._report.add(code, f"{use.key}'s {name} {complaint}", place)
                    if code not in _STILL_READABLE:
                        value = ""
                values[component.name] = value.replace(",", ".") if component.numeric else value
        return values, is_faultless

    def _rejoin_text(self, use: SegmentUse, segment_elements: list[list[str]], index: int) -> bool:
        """Join surplus elements to a final free text, and return whether that was done.

        After a segment's last element, a separator can only be text: RFF+CT:K+7 means K+7.
        """
        last, surplus = segment_elements[len(use.layout) - 1], segment_elements[len(use.layout) :]
        components = use.layout[-1]
        name = components[len(last) - 1].name if len(last) <= len(components) else ""
        surplus_is_plain = all(len(element) == 1 and element[0] for element in surplus)
        if not (name in _FREE_TEXTS and last[-1] and surplus_is_plain):
            return False
        separator = self._message.block.characters.element.decode("latin_1")
        last[-1] = separator.join([last[-1], *(element[0] for element in surplus)])
        del segment_elements[len(use.layout) :]
        self._report.add(
            "release",
            f"{use.key}'s {name} has a {separator!r} that is not released, "
            f"and was read as {last[-1]!r}",
            self._message.block.at(index, len(use.layout) + 1, len(last)),
        )
        return True

    def _fault(self, use: SegmentUse, component: Component, text: str) -> ValueFault | None:
        value = text.strip(" ")
        if component is _NO_SUCH_COMPONENT or REPEAT in value:
            question = "is a separator in the text not released?"
            return "too-many-elements", f"{clip(value)!r} has no place in D.96A; {question}"
        if not component.name:
            return "unused", ""
        length = len(value)
        if component.numeric:
            if length > MAX_DIGITS or not self._number.fullmatch(value):
                expected = "digits, with at most a minus and a decimal mark"
                return "bad-number", f"{clip(value)!r} is not a number; expected {expected}"
            # Neither the sign nor the decimal mark counts (ISO 9735).
            length = len(value.removeprefix("-").replace(".", "").replace(",", ""))
        if component.codes and value not in component.codes:
            return "bad-code", use.complaint(component.name, value, component.codes)
        if length > component.size:
            room = f"at most {component.size} fit"
            return "too-long", f"{clip(value)!r} has {length} characters; {room}"
        # Blanks after a text are padding. Before a text, or around a code or number, they are a
        # fault.
        if text != value and (text.startswith(" ") or component.size <= 3 or component.numeric):
            return "blank", f"{text!r} has a blank, and was read as {value!r}"
        return None


def _locate_values(segment: str, use: SegmentUse, values: dict[str, str]) -> list[_ValueSlice]:
    """Locate a segment's values. The list is empty unless slicing gives exactly these values."""
    slices, position = [], segment.find("+") + 1
    for components, element in zip(use.layout, segment[position:].split("+"), strict=False):
        start, position = position, position + len(element) + 1
        for component, text in zip(components, element.split(":"), strict=False):
            if text:
                slices.append((component.name, slice(start, start + len(text)), component.codes))
            start += len(text) + 1
    return slices if _slice_values(segment, slices) == values else []


def _slice_values(segment: str, slices: list[_ValueSlice]) -> dict[str, str]:
    """Slice the values out of a segment, or return an empty dict if one is not an allowed code.

    That is the only fault that different digits can cause.
    """
    values = {}
    for name, span, codes in slices:
        values[name] = text = segment[span]
        if codes and text not in codes:
            return {}
    return values


def _fault_if_empty(component: Component, element_has_values: bool) -> ValueFault | None:
    if component.need is Need.ALWAYS:
        return "missing-element", "is empty"
    if component.need is Need.WITH_ITS_ELEMENT and element_has_values and component.name:
        return "missing-element", "is empty"
    if component.required:
        return "missing-value", "is empty"
    return None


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
    """Check that each segment has a well-formed tag. Without a guide, no more can be checked."""
    for index, segment in enumerate(message.segments()):
        if not _TAG.match(segment):
            tag = _quoted(segment.partition("+")[0])
            complaint = f"{tag} is no segment tag; expected three capitals"
            message.report.add("unexpected-segment", complaint, message.block.at(index))


class Walker:
    """Walks a message and builds its tree in `root`, which stays available after a `Stop`."""

    def __init__(
        self, message: RawMessage, guide: Guide, fast: bool = True, only_checks: bool = False
    ) -> None:
        """Set up the walk. With `only_checks`, the values of runs are dropped to save memory."""
        self.root = Node(message.block, 0, None, {})
        self.points = 0
        self._message, self._guide, self._report = message, guide, message.report
        self._only_checks = only_checks
        self._takes_runs = fast and bool(guide.run_times)
        self._values = ValueReader(message, self._skip, fast)
        # The current segment: its index from 0, its position in the text, its text and its tag.
        self._index, self._start, self._segment = 0, 0, message.text[: message.text.find("'")]
        self._tag: str | None = "UNH"  # None after the last segment
        self._skipped: dict[str, _Skipped] = {}
        self._amounts: list[Decimal] = []  # of each QTY, or of each run of them

    @property
    def uses_other_directory(self) -> bool:
        directory = self._guide.directory
        return bool(directory) and ":".join(self._message.envelope.identifier[1:3]) != directory

    @property
    def unknown_keys(self) -> list[str]:
        """The tags and qualifiers, such as NAD+ZZ, that were skipped for an unknown qualifier."""
        return [key for key in self._skipped if "+" in key]

    def walk(self) -> None:
        self._check_decimal_mark()
        self._advance()
        self._read_group(self._guide.root, self.root)
        for key, skipped in self._skipped.items():
            message = f"the guide does not use {key}, which is skipped"
            if skipped.count > 1:
                message += f" ({skipped.count} times)"
            self._report.add("unused", message, self._message.block.at(skipped.first_index))
        self._check_control_total()

    def _check_decimal_mark(self) -> None:
        """Report a point in a quantity if UNA declares a decimal comma.

        Such a sender may write a thousand as 1.000, and the control total would not reveal that.
        """
        message = self._message
        if not message.block.characters.decimal_comma or message.interchange.syntax.version == 4:
            return
        ambiguous = _QTY_LIKE_THOUSANDS.search(message.text)
        if match := ambiguous or _QTY_WITH_A_POINT.search(message.text):
            consequence = "may be a thousands mark" if ambiguous else "was read as one"
            self._report.add(
                "decimal-mark",
                f"UNA names the comma as the decimal mark, but this quantity has a point, "
                f"which {consequence}",
                message.block.at(message.text.count("'", 0, match.end())),
                "" if ambiguous else "Inform the sender.",
                severity=None if ambiguous else Severity.WARNING,
            )

    def _check_control_total(self) -> None:
        """Check that CNT is the signed sum (Dutch guide, 3, segment 15; Ediel guide, 7, CNT)."""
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
        if tag == "UNS":  # the section code distinguishes UNS+D from UNS+S
            tag += "+" + rest.strip(" +:")
        self._tag = tag if start < len(text) else None

    def _read_group(self, group: GuideEntry, node: Node | None) -> None:
        """Read the segments inside a group. `node` is None if the guide does not use the group."""
        entries = group.entries
        position = repeats = 0  # the current entry, and how often it has occurred
        first_unchecked = 0  # the first entry that is neither filled nor passed
        while (tag := self._tag) is not None:
            next_position = group.next_position[position].get(tag)
            if next_position is None:
                if tag in group.outer_tags:
                    break
                self._report_unexpected(tag, {*group.next_position[position], *group.outer_tags})
                self._advance()
                continue
            if next_position != position:
                if first_unchecked <= group.last_mandatory:
                    self._report_missing(entries[first_unchecked:next_position])
                position, repeats = next_position, 0
            entry, first_unchecked = entries[position], position + 1
            repeats += 1
            if repeats == entry.max_repeats + 1:
                message = f"more than {entry.max_repeats} of {tag} in a row"
                self._report.add("too-many-segments", message, self._message.block.at(self._index))
            if tag == "QTY" and repeats == 1 and self._takes_runs:
                self._read_points(entry, node)
            else:
                self._read_entry(entry, node)
        # In a truncated message, missing segments are not separate faults
        if self._message.is_complete:
            if first_unchecked <= group.last_mandatory:
                self._report_missing(entries[first_unchecked:])
            if node is not None and group.required_keys:
                self._check_required(group, node)

    def _report_unexpected(self, tag: str, expected: set[str]) -> None:
        message = f"{_quoted(tag)} cannot stand here; expected one of {', '.join(sorted(expected))}"
        self._report.add("unexpected-segment", message, self._message.block.at(self._index))

    def _report_missing(self, left_out: list[GuideEntry]) -> None:
        for entry in left_out:
            if entry.mandatory:
                place = self._message.block.at(self._index - 1)
                self._report.add(
                    "missing-segment", f"expected {entry.tag} after this segment", place
                )

    def _check_required(self, group: GuideEntry, node: Node) -> None:
        for key in group.required_keys:
            # UNS is mandatory in the directory too, so its absence is already reported.
            if key not in node.children and not key.startswith("UNS"):
                message = f"{group.tag} needs a {key} after it, and has none"
                self._report.add("missing-value", message, node.at())

    def _read_entry(self, entry: GuideEntry, parent: Node | None) -> Node | None:
        """Read a segment and the group that it opens."""
        node = self._read_segment(entry, parent)
        if node is not None and entry.tag == "QTY":
            self._amounts.append(Decimal(node.values.get("quantity") or 0))
            self.points += 1
        self._advance()
        if entry.entries:
            self._read_group(entry, node)
        return node

    def _read_points(self, entry: GuideEntry, parent: Node | None) -> None:
        """Read a line's first point and, if it has no fault, the regular run that it starts."""
        recognised = runs.recognise(self._message.text, self._start, entry, self._guide)
        index, findings_before = self._index, self._report.count
        skipped_before = {key: skipped.count for key, skipped in self._skipped.items()}
        qty = self._read_entry(entry, parent)
        is_faultless = self._report.count == findings_before
        if not (recognised and qty and is_faultless and self._start == recognised.end_of_first):
            return
        qty.run, other_points = (
            None if self._only_checks else recognised.run,
            len(recognised.run.values) - 1,
        )
        self._amounts[-1] = quantities.total(recognised.run.values)
        self.points += other_points
        for key, skipped in self._skipped.items():
            skipped.count += other_points * (skipped.count - skipped_before.get(key, 0))
        # Continue as if the run's last terminator were the current segment.
        self._index += other_points * (self._index - index) - 1
        self._start, self._segment = recognised.end - 1, ""
        self._advance()

    def _read_segment(self, entry: GuideEntry, parent: Node | None) -> Node | None:
        """Add the current segment to `parent` and return its node, or None if it is unused."""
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

    def _skip_segment(self, entry: GuideEntry, qualifier: str) -> None:
        never_skipped = self._guide.never_skipped
        if entry.tag in never_skipped or f"{entry.tag}+{qualifier}" in never_skipped:
            message = f"this {entry.tag} stands outside the guide's own group, and is never skipped"
            self._report.add("stray-quantity", message, self._message.block.at(self._index))
        elif entry.uses and qualifier:
            self._skip(f"{entry.tag}+{clip(qualifier, 8)}")
        else:
            self._skip(entry.tag)

    def _skip(self, key: str) -> None:
        if key not in self._skipped:
            self._skipped[key] = _Skipped(self._index)
        self._skipped[key].count += 1
