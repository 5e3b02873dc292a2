"""Writes the [[format]] for DELFORs with another UNH, or with other qualifiers."""

from collections.abc import Iterator, Mapping
from typing import NamedTuple

from gateway.findings.remedies import toml_value
from gateway.options import DEFAULTS
from gateway.suggest.draft import Draft, comment
from gateway.syntax.edifact import guide
from gateway.syntax.edifact.envelope import EnvelopeReader
from gateway.syntax.edifact.spelling import keys_in
from gateway.syntax.sniffing import sniff

_PARENTS = ("ediel", "edine")
# What UN/EDIFACT's own code lists make the same: a message's sender and its recipient
_SAME = {"NAD+FR": "NAD+MS", "NAD+DO": "NAD+MR"}
_DUTCH_PARTIES = {"NAD+SO", "NAD+PRC", "NAD+GRP", "NAD+GRU"}  # of which a message has two
_TELL_A_DIRECTION = ("NAD", "QTY", "MEA")


class _Sample(NamedTuple):
    identifier: tuple[str, ...]
    keys: dict[str, None]  # in order


def add(draft: Draft, samples: Mapping[str, bytes], names: Iterator[str]) -> None:
    by_identifier: dict[tuple[str, ...], dict[str, None]] = {}
    for data in samples.values():
        if not sniff(data).is_edifact:
            continue
        for raw in EnvelopeReader(data, DEFAULTS):
            if raw.envelope.message_type == "DELFOR" and len(raw.envelope.identifier) >= 4:
                keys = by_identifier.setdefault(raw.envelope.identifier, {})
                keys.update(keys_in(raw.text))
    for sample in map(_Sample._make, by_identifier.items()):
        parent = max(_PARENTS, key=lambda name: _likeness(sample, name))
        lines = list(_renames(draft, sample, parent))
        if not guide.covers(parent, sample.identifier):
            own = [f"identifier = {toml_value(':'.join(sample.identifier))}"]
        elif lines:
            own = []
        else:
            continue
        head = [
            "[[format]]",
            f"name = {toml_value(next(names))}",
            f"extends = {toml_value(parent)}",
            *own,
        ]
        draft.formats.append(head + (["", "[format.rename]", *lines] if lines else []))


def _likeness(sample: _Sample, parent: str) -> tuple[bool, int]:
    shared = guide.qualified_keys(parent).intersection(sample.keys)
    return guide.covers(parent, sample.identifier), len(shared)


def _renames(draft: Draft, sample: _Sample, parent: str) -> Iterator[str]:
    known = guide.qualified_keys(parent)
    missing = sorted(guide.required_keys(parent).difference(sample.keys))
    if known >= _DUTCH_PARTIES and len(_DUTCH_PARTIES.intersection(sample.keys)) < 2:
        missing += sorted(_DUTCH_PARTIES.difference(sample.keys))
    tags = {key[:3] for key in known} - {"QTY"}
    unknown = [key for key in sample.keys if key[:3] in tags and key not in known]
    for key in [key for key in missing if _SAME.get(key) in unknown]:
        yield f"{toml_value(key)} = {toml_value(_SAME[key])}"
        missing.remove(key)
        unknown.remove(_SAME[key])
    for key in missing:
        candidates = [each for each in unknown if each[:3] == key[:3]]
        is_alone = len(candidates) == 1 == sum(each[:3] == key[:3] for each in missing)
        if is_alone and key[:3] not in _TELL_A_DIRECTION:
            unknown.remove(candidates[0])
            doubt = comment("unsure: by its place")
            yield f"{toml_value(key)} = {toml_value(candidates[0])}  {doubt}"
            draft.note(f"check the match marked unsure: {candidates[0]}")
        elif candidates:
            question = f"Which stands for {key}, if any: {' or '.join(candidates)}?"
            yield f'# {toml_value(key)} = ""  {comment(question)}'
    if unknown:
        draft.note(f"no place was found for {', '.join(unknown)}")
