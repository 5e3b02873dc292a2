"""One fact of a message is changed at a time, and followed through every format.

Whether a fact was carried is seen by reading the output back, and never by asking the format.
"""

import os
from functools import cache
from itertools import product
from random import Random
from typing import NamedTuple

import pytest

import gateway
from gateway.comparison import compare
from gateway.model.fields import field_title
from gateway.pipeline.comparing import differences
from tests.builders.facts import (
    CHANGES,
    DESCRIPTION,
    KINDS,
    MEANING,
    NOT_COMPARED,
    changes_of,
    message_of,
    paths_of,
    value_at,
)
from tests.support import FORMATS

OPTIONS = gateway.Options(tolerate=("meaning-lost", "several-periods"))


class Output(NamedTuple):
    message: gateway.Message  # as read back
    findings: frozenset[str]


@cache
def output(content, to):
    """None if it is refused, or split into days."""
    try:
        result = gateway.write(content, to, options=OPTIONS)
    except gateway.Refused:
        return None
    if len(result.documents) > 1:
        return None
    (message,) = gateway.read(result.documents[0].data)
    assert message.content, [str(finding) for finding in message.findings]
    return Output(message, frozenset(finding.message for finding in result.findings))


def targets(*contents):
    return [to for to in FORMATS if all(output(content, to) for content in contents)]


@pytest.mark.parametrize("record", CHANGES)
def test_every_field_of_the_model_has_a_change_and_a_part(record):
    assert sorted(paths_of(record, CHANGES[record])) == sorted(CHANGES[record])


def goes_with_a_converted_unit(path, to):
    return (path, to) == ("series.written_unit", "energinet-v13")


def is_lost_with_its_owner(path, plain, original):
    """A loss of the whole covers its parts: a report's series, or a request's items."""
    if path == "syntax.names":  # UCI repeats an envelope, and no translation keeps one
        return plain.message.content.syntax is None
    if goes_with_a_converted_unit(path, plain.message.format):
        return True
    if type(plain.message.content) is not type(original):
        return any("an acknowledgement cannot carry" in text for text in plain.findings)
    owner = path.rpartition(".")[0]
    return owner and any(f"cannot carry {field_title(owner)}:" in text for text in plain.findings)


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_each_fact_is_carried_reported_or_refused(kind):
    original, silent = message_of(kind), []
    for path, _, other in changes_of(kind):
        for to in targets(original, other):
            plain, changed = output(original, to), output(other, to)
            is_carried = changed.message.content != plain.message.content
            is_reported = changed.findings - plain.findings
            if not (is_carried or is_reported or is_lost_with_its_owner(path, plain, original)):
                silent.append((path, to))
    assert silent == []


def sample_of_changes(kind):
    """Each field is changed in one kind that the seed picks and writes. With EXAMPLES, in all."""
    for path, part, other in changes_of(kind):
        if "EXAMPLES" in os.environ or kind == kind_for(type(other), path):
            yield path, part, other


@cache
def kind_for(record, path):
    kinds = [kind for kind in KINDS if type(message_of(kind)) is record]
    Random(path).shuffle(kinds)
    for kind in kinds:
        original = message_of(kind)
        for other in (other for own, _, other in changes_of(kind) if own == path):
            if any(carries(to, other, path) for to in kinds_kept(original, other)):
                return kind
    return None


def kinds_kept(original, other):
    """The formats that write both. A report or a CONTRL may become a plain acknowledgement."""
    return [
        to
        for to in targets(original, other)
        if (output(original, to).message.content.kind == "acknowledgement")
        == (original.kind == "acknowledgement")
    ]


def expected_part(kind, path, part, pair):
    if path in ("series.id", "series.serial_id") and "ediel" in pair:
        return MEANING
    if path == "series.written_side" and pair[1:] == ("ediel",):  # what is agreed may depend on it
        return MEANING
    if (kind, path) == ("inconsistent", "type"):  # its reasons keep it the kind that it is
        return DESCRIPTION
    if kind.startswith("update"):  # its process says "add", and its period says nothing
        return {"process": MEANING, "interval": DESCRIPTION}.get(path, part)
    return part


def test_only_these_fields_are_in_no_edifact_or_xml_format():
    """A CONTRL starts with UCI, which has no faults. One item's period is the request's.

    A serial id cannot change without its series' id.
    """
    untried = [path for record in CHANGES for path in CHANGES[record] if not kind_for(record, path)]
    assert untried == ["series.serial_id", "syntax.tag", "syntax.faults", "items.interval"]


@pytest.mark.parametrize("kind", KINDS)
def test_each_change_has_its_part_where_a_format_can_say_everything(kind):
    def gravest(other):
        parts = (each.part for each in compare(message_of(kind), other))
        return min(parts, key=lambda part: part.value, default=None)

    changes = changes_of(kind)
    assert {path: gravest(other) for path, _, other in changes} == {
        path: expected_part(kind, path, part, ()) for path, part, _ in changes
    }


@cache
def plain_differences(kind, first, second):
    original = message_of(kind)
    return set(differences(output(original, first).message, output(original, second).message))


@pytest.mark.slow
@pytest.mark.parametrize("kind", KINDS)
def test_diff_reports_each_change_in_its_part_between_any_two_formats(kind):
    original, wrong = message_of(kind), []
    for path, part, other in sample_of_changes(kind):
        for first, second in product(kinds_kept(original, original), kinds_kept(original, other)):
            changed = output(other, second).message
            before = plain_differences(kind, first, second)
            is_other_kind = any((each.part, each.what) == (MEANING, "kind") for each in before)
            if is_other_kind or not shows(second, original, other, path):
                continue
            if goes_with_a_converted_unit(path, first):
                continue
            after = differences(output(original, first).message, changed)
            parts = {each.part for each in set(after) - before if each.what != "envelope"}
            expected = expected_part(kind, path, part, (first, second))
            may_match = {expected}
            if not all(carries(to, other, path) for to in (first, second)):
                may_match.add(NOT_COMPARED)
            if not parts & may_match or any(each.value < expected.value for each in parts):
                wrong.append((path, first, second, sorted(each.name for each in parts)))
    assert wrong == []


def shows(to, original, other, path):
    """Whether the output has the change, in its own field or with no loss in another."""
    plain, changed = output(original, to), output(other, to)
    is_lost = any(f"cannot carry {field_title(path)}" in text for text in changed.findings)
    return changed.message.content != plain.message.content and not is_lost


def carries(to, content, path):
    written = output(content, to)
    return written and value_at(written.message.content, path) == value_at(content, path)
