"""Drafts a [[format]] for DELFORs with an unknown UNH identifier or unknown qualifiers."""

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
# Qualifiers that mean the same in UN/EDIFACT's code lists: the sender, and the recipient.
_SYNONYMS = {"NAD+FR": "NAD+MS", "NAD+DO": "NAD+MR"}
_DUTCH_PARTIES = {"NAD+SO", "NAD+PRC", "NAD+GRP", "NAD+GRU"}  # a Dutch message has two of these
_DIRECTION_TAGS = ("NAD", "QTY", "MEA")  # never matched by a guess


class _Sample(NamedTuple):
    """A UNH identifier, with the segment keys (such as NAD+FR) of all samples that have it."""

    identifier: tuple[str, ...]
    keys: dict[str, None]  # used as an ordered set


def add_formats(draft: Draft, samples: Mapping[str, bytes], names: Iterator[str]) -> None:
    """Add a format to the draft for each UNH identifier whose samples need one."""
    by_identifier: dict[tuple[str, ...], dict[str, None]] = {}
    for data in samples.values():
        if not sniff(data).is_edifact:
            continue
        for raw in EnvelopeReader(data, DEFAULTS):
            if raw.envelope.message_type == "DELFOR" and len(raw.envelope.identifier) >= 4:
                keys = by_identifier.setdefault(raw.envelope.identifier, {})
                keys.update(keys_in(raw.text))
    for sample in map(_Sample._make, by_identifier.items()):
        parent = max(_PARENTS, key=lambda name: _similarity(sample, name))
        lines = list(_renames(draft, sample, parent))
        if not guide.covers(parent, sample.identifier):
            identifier_lines = [f"identifier = {toml_value(':'.join(sample.identifier))}"]
        elif lines:
            identifier_lines = []
        else:
            continue
        head = [
            "[[format]]",
            f"name = {toml_value(next(names))}",
            f"extends = {toml_value(parent)}",
            *identifier_lines,
        ]
        draft.formats.append(head + (["", "[format.rename]", *lines] if lines else []))


def _similarity(sample: _Sample, parent: str) -> tuple[bool, int]:
    shared = guide.qualified_keys(parent).intersection(sample.keys)
    return guide.covers(parent, sample.identifier), len(shared)


def _renames(draft: Draft, sample: _Sample, parent: str) -> Iterator[str]:
    """Yield the lines of [format.rename] that map the parent's missing keys to unknown ones."""
    known = guide.qualified_keys(parent)
    missing = sorted(guide.required_keys(parent).difference(sample.keys))
    if known >= _DUTCH_PARTIES and len(_DUTCH_PARTIES.intersection(sample.keys)) < 2:
        missing += sorted(_DUTCH_PARTIES.difference(sample.keys))
    tags = {key[:3] for key in known} - {"QTY"}
    unknown = [key for key in sample.keys if key[:3] in tags and key not in known]
    for key in [key for key in missing if _SYNONYMS.get(key) in unknown]:
        yield f"{toml_value(key)} = {toml_value(_SYNONYMS[key])}"
        missing.remove(key)
        unknown.remove(_SYNONYMS[key])
    for key in missing:
        candidates = [candidate for candidate in unknown if candidate[:3] == key[:3]]
        is_only_match = (
            len(candidates) == 1 == sum(missing_key[:3] == key[:3] for missing_key in missing)
        )
        if is_only_match and key[:3] not in _DIRECTION_TAGS:
            unknown.remove(candidates[0])
            doubt = comment("unsure: by its place")
            yield f"{toml_value(key)} = {toml_value(candidates[0])}  {doubt}"
            draft.note(f"check the match marked unsure: {candidates[0]}")
        elif candidates:
            question = f"Which stands for {key}, if any: {' or '.join(candidates)}?"
            yield f'# {toml_value(key)} = ""  {comment(question)}'
    if unknown:
        draft.note(f"no place was found for {', '.join(unknown)}")
