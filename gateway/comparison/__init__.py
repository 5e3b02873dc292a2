"""Finds the differences between two messages, in any formats, units, signs and resolutions.

Each difference has one of three kinds: meaning, description, or not compared. A field is compared
only if both formats support it. Otherwise it is listed as not compared, and never counted as equal.
The exception is a fact without which a message would be misunderstood, such as that its values are
capacity. If only one message has such a fact, the two differ in meaning.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import assert_never

from gateway.comparison.differences import (
    ANY_FORMAT,
    Difference,
    Side,
    SupportedFields,
    compare_fields,
)
from gateway.comparison.series import compare_series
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
    """Return the differences between two messages. `formats` has the fields that each supports.

    With a `window`, only the values in it are compared, and the messages' periods may differ.
    """
    if type(first) is not type(second):
        return [Difference(DifferenceKind.MEANING, "kind", first.kind, second.kind)]
    has_versions = all(map(_supports_versions, formats))
    first, second = _normalized(first, has_versions), _normalized(second, has_versions)
    sides = Side([first], formats[0]), Side([second], formats[1])
    if not (isinstance(first, Schedule) and isinstance(second, Schedule)):
        return list(compare_fields(*sides))
    differences = list(_compare_kinds(first, second, formats))
    left_out = {"series"}
    if window:
        left_out.add("interval")
    elif first.adds and second.adds and first.interval != second.interval:
        # In an update a gap means no change, so a different period does not change the meaning.
        left_out.add("interval")
        periods = str(first.interval), str(second.interval)
        differences.append(Difference(DifferenceKind.DESCRIPTION, "period", *periods))
    if any(difference.part is DifferenceKind.MEANING for difference in differences):
        left_out.update(("type", "process"))
    differences += compare_fields(*sides, left_out=left_out)
    differences += compare_series(first, second, formats, window)
    return list(dict.fromkeys(differences))


def _supports_versions(supported: SupportedFields) -> bool:
    return "answers_version" in supported or "confirms_version" in supported


def _normalized(content: Content, has_versions: bool) -> Content:
    """Drop reasons that only repeat the verdict, and normalize references to other messages."""
    match content:
        case Schedule():
            reasons = () if content.reasons == (content.usual_reason,) else content.reasons
            name, version = _normalized_reference(
                content.confirms, content.confirms_version, has_versions
            )
            with_reasons = replace(content, confirms=name, confirms_version=version)
            simplified = replace(with_reasons, reasons=reasons)
            return simplified if simplified.kind == content.kind else with_reasons
        case Acknowledgement():
            verdict_reason = Reason(VERDICT_CODES.get(content.verdict, ""))
            reasons = tuple(reason for reason in content.reasons if reason != verdict_reason)
            name, version = _normalized_reference(
                content.answers, content.answers_version, has_versions
            )
            return replace(content, reasons=reasons, answers=name, answers_version=version)
        case Request():
            return content
    assert_never(content)


def _normalized_reference(
    name: str | None, version: int | None, has_versions: bool
) -> tuple[str | None, int | None]:
    """Return the id and version of a referenced message in a form that both formats support."""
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
        subjects = [schedule.other_subject or "a nomination" for schedule in (first, second)]
        if subjects[0] != subjects[1] and not all("type" in supported for supported in formats):
            yield Difference(
                DifferenceKind.MEANING, "kind", subjects[0], subjects[1], unsupported_by_format=True
            )
        return
    if all("kind" in supported for supported in formats):
        yield Difference(DifferenceKind.MEANING, "kind", first.kind, second.kind)
    elif first.is_safe_as_nomination and second.is_safe_as_nomination:
        yield Difference(DifferenceKind.NOT_COMPARED, "kind", first.kind, second.kind)
    else:
        yield Difference(
            DifferenceKind.MEANING, "kind", first.kind, second.kind, unsupported_by_format=True
        )
