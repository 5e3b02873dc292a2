"""What differs between two messages, whatever their formats, units, signs and resolutions.

Each difference belongs to one of three parts: meaning, description, or not compared. A fact is
compared only if both formats can say it; otherwise it is named, and never called the same. The
exception is a fact without which a message would be taken for something else, such as that its
values are capacity. If only one side has that, the two differ in meaning.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import assert_never

from gateway.compare.differences import (
    ANY_FORMAT,
    Difference,
    Side,
    SupportedFields,
    compare_fields,
)
from gateway.compare.series import compare_series
from gateway.model.acknowledgements import VERDICT_CODES, Acknowledgement
from gateway.model.fields import DifferenceKind
from gateway.model.ids import versioned_id
from gateway.model.messages import Content, Request
from gateway.model.schedule import Reason, Schedule
from gateway.model.times import Interval

__all__ = ["Difference", "SupportedFields", "compare"]


def compare(
    first: Content,
    second: Content,
    formats: tuple[SupportedFields, SupportedFields] = (ANY_FORMAT, ANY_FORMAT),
    window: Interval | None = None,
) -> list[Difference]:
    """With a window, only the values in it count, and the two periods may differ."""
    if type(first) is not type(second):
        return [Difference(DifferenceKind.MEANING, "kind", first.kind, second.kind)]
    has_versions = all(map(_says_versions, formats))
    first, second = _plain(first, has_versions), _plain(second, has_versions)
    sides = Side([first], formats[0]), Side([second], formats[1])
    if not (isinstance(first, Schedule) and isinstance(second, Schedule)):
        return list(compare_fields(*sides))
    differences = list(_compare_kinds(first, second, formats))
    left_out = {"series"}
    if window:
        left_out.add("interval")
    elif first.adds and second.adds and first.interval != second.interval:
        # An update's period says nothing that its gaps do not.
        left_out.add("interval")
        periods = str(first.interval), str(second.interval)
        differences.append(Difference(DifferenceKind.DESCRIPTION, "period", *periods))
    if any(difference.part is DifferenceKind.MEANING for difference in differences):
        left_out.update(("type", "process"))
    differences += compare_fields(*sides, left_out=left_out)
    differences += compare_series(first, second, formats, window)
    return list(dict.fromkeys(differences))


def _says_versions(sayable: SupportedFields) -> bool:
    return "answers_version" in sayable or "confirms_version" in sayable


def _plain(content: Content, has_versions: bool) -> Content:
    """Without what only repeats a verdict, and naming other messages as both formats can."""
    match content:
        case Schedule():
            reasons = () if content.reasons == (content.usual_reason,) else content.reasons
            name, version = _named(content.confirms, content.confirms_version, has_versions)
            plain = replace(content, confirms=name, confirms_version=version)
            bare = replace(plain, reasons=reasons)
            return bare if bare.kind == content.kind else plain
        case Acknowledgement():
            bare_verdict = Reason(VERDICT_CODES.get(content.verdict, ""))
            reasons = tuple(reason for reason in content.reasons if reason != bare_verdict)
            name, version = _named(content.answers, content.answers_version, has_versions)
            return replace(content, reasons=reasons, answers=name, answers_version=version)
        case Request():
            return content
    assert_never(content)


def _named(
    name: str | None, version: int | None, has_versions: bool
) -> tuple[str | None, int | None]:
    if has_versions or not name:
        return name, None if version == 1 else version
    return versioned_id(name, version), None


def _compare_kinds(
    first: Schedule, second: Schedule, formats: tuple[SupportedFields, SupportedFields]
) -> Iterator[Difference]:
    if first.adds != second.adds:
        values = ("added", "whole") if first.adds else ("whole", "added")
        yield Difference(DifferenceKind.MEANING, "values", *values)
    if first.kind == second.kind:
        subjects = [each.other_subject or "a nomination" for each in (first, second)]
        if subjects[0] != subjects[1] and not all("type" in sayable for sayable in formats):
            yield Difference(
                DifferenceKind.MEANING, "kind", subjects[0], subjects[1], is_unsaid=True
            )
        return
    if all("kind" in sayable for sayable in formats):
        yield Difference(DifferenceKind.MEANING, "kind", first.kind, second.kind)
    elif first.passes_for_a_nomination and second.passes_for_a_nomination:
        yield Difference(DifferenceKind.NOT_COMPARED, "kind", first.kind, second.kind)
    else:
        yield Difference(DifferenceKind.MEANING, "kind", first.kind, second.kind, is_unsaid=True)
