"""Translates with the draft, to find the settings that it still needs and what still fails."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from gateway import pipeline
from gateway.formats.registry import formats_of
from gateway.model.findings import Finding, errors
from gateway.model.options import Context, Options
from gateway.suggest.draft import Draft, cure_for

_MOST_ROUNDS, _MOST_TOLD = 6, 5
_UNREAD = ("unknown-format", "unsupported-message")
# For a schema that comes with no sample: a trade of two hours.
_PROBE = (
    b"UNB+UNOC:3+8710001123456:14+8712345000011:14+260119:1300+1'UNH+1+DELFOR:D:96A:ZZ:EDIEL2'"
    b"BGM+241+TRIAL+9+AB'DTM+137:202601191300:203'DTM+163:202601200000:203'"
    b"DTM+164:202601200200:203'DTM+ZZZ:1:805'NAD+FR+8710001123456::9'NAD+DO+8712345000011::9'"
    b"UNS+D'NAD+XX'LOC+90+S1::9+8710001123456::9:10YDK-1--------W+8710002000015::9:10YDK-1--------W'"
    b"LIN+++8716867000016:::9'MEA+AAZ++MAW'QTY+135:12.5'DTM+324:202601200000202601200100:Z13'"
    b"QTY+135:-3'DTM+324:202601200100202601200200:Z13'UNS+S'CNT+1:9.5'UNT+20+1'UNZ+1+1'"
)


class _Trial(NamedTuple):
    name: str
    data: bytes
    to: str | None
    context: Context

    def findings(self, options: Options) -> Sequence[Finding]:
        verified = replace(options, verify=True)
        return pipeline.translate(self.data, self.to, verified, self.context).findings


def unread(draft: Draft, samples: Mapping[str, bytes]) -> dict[str, bytes]:
    """Those that a format of their own might make readable."""
    options = draft.options()

    def is_unread(data: bytes) -> bool:
        findings = errors(pipeline.all_findings(pipeline.read(data, options)))
        return any(
            each.code in _UNREAD or "gateway suggest" in each.hint or _is_of_names(each)
            for each in findings
        )

    return {name: data for name, data in samples.items() if is_unread(data)}


def _is_of_names(finding: Finding) -> bool:
    return finding.code == "schema" and "is not expected here" in finding.message


def complete(
    draft: Draft,
    samples: Mapping[str, bytes],
    to: str | None,
    from_schemas: Sequence[str],
    context: Context,
) -> None:
    if to:
        formats_of(draft.options()).find(to)
    trials = [_Trial(*each, context) for each in _trials(draft, samples, to, from_schemas)]
    for _ in range(_MOST_ROUNDS):
        options = draft.options(on_trial=True)
        findings = [finding for trial in trials for finding in trial.findings(options)]
        settings = list(map(cure_for, findings))
        if not sum(draft.want(each) for each in filter(None, settings)):
            break
    options, on_trial = draft.options(), draft.options(on_trial=True)
    for trial in trials:
        now, later = errors(trial.findings(options)), errors(trial.findings(on_trial))
        target = f" to {trial.to}" if trial.to else ""
        faults = later if trial.data is _PROBE else tuple(dict.fromkeys((*now, *later)))
        for fault in faults[:_MOST_TOLD]:
            draft.note(f"{trial.name}{target} still fails: {fault.code}: {fault.message}")
        if not later:
            but = " with the blanks filled in" if now else ""
            draft.note(f"{trial.name} translates{target}{but}, and reads back the same")
    if draft.blanks:
        draft.note(f"blanks to fill in: {draft.blanks}. Each is a comment with its question")


def _trials(
    draft: Draft, samples: Mapping[str, bytes], to: str | None, from_schemas: Sequence[str]
) -> Iterator[tuple[str, bytes, str | None]]:
    """Without --to, a sample goes to the format of the schema, unless it is in that."""
    options, tried = draft.options(), set()
    for name, data in samples.items():
        is_own = pipeline.read(data, options)[0].format in from_schemas
        target = to or (from_schemas[0] if from_schemas and not is_own else None)
        tried.add(target)
        yield name, data, target
    for name in from_schemas:
        if name not in tried:
            yield "a trial schedule", _PROBE, name
