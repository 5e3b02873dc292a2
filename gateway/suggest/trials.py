"""Translates the samples with the draft, to find missing settings and remaining faults."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import replace
from typing import NamedTuple

from gateway import pipeline
from gateway.findings import Finding, errors
from gateway.findings.remedies import OWN_FORMAT, toml_value
from gateway.formats.registry import formats_of
from gateway.model.messages import Message
from gateway.options import Context, Options
from gateway.suggest.draft import Draft, comment, remedy_for

_MAX_ROUNDS, _MAX_FAULTS_SHOWN = 12, 3
_DAMAGE_CODES = ("cut-short", "malformed-xml", "control-total", "segment-count", "message-count")
# Keys of a format's table that only the samples' values reveal, each with its explanation. They are
# in the order in which reading a sample runs into them.
_KEYS_FROM_VALUES = {
    "instants": "a period has one value more than it has steps",
    "codes": "the samples have these, and ENTSO-E's lists do not",
}
_UNKNOWN_FORMAT_CODES = ("unknown-format", "unsupported-message")
# A trade of two hours, used to test a format that was drafted from a schema.
_TRIAL_SCHEDULE = (
    b"UNB+UNOC:3+8710001123456:14+8712345000011:14+260119:1300+1'UNH+1+DELFOR:D:96A:ZZ:EDIEL2'"
    b"BGM+241+TRIAL+9+AB'DTM+137:202601191300:203'DTM+163:202601200000:203'"
    b"DTM+164:202601200200:203'DTM+ZZZ:1:805'NAD+FR+8710001123456::9'NAD+DO+8712345000011::9'"
    b"UNS+D'NAD+XX'LOC+90+S1::9+8710001123456::9:10YDK-1--------W+8710002000015::9:10YDK-1--------W'"
    b"LIN+++8716867000016:::9'MEA+AAZ++MAW'QTY+135:12.5'DTM+324:202601200000202601200100:Z13'"
    b"QTY+135:-3'DTM+324:202601200100202601200200:Z13'UNS+S'CNT+1:9.5'UNT+20+1'UNZ+1+1'"
)


class _Trial(NamedTuple):
    """One test translation: a file and its target format."""

    name: str
    data: bytes
    to: str | None
    context: Context

    def findings(self, options: Options) -> Sequence[Finding]:
        verified = replace(options, verify=True)
        context = self.context.of_file(self.name)
        return pipeline.translate(self.data, self.to, verified, context).findings


def unreadable_samples(draft: Draft, samples: Mapping[str, bytes]) -> dict[str, bytes]:
    """Return the samples that cannot be read yet, but that a custom format might read."""
    options = draft.options()

    def is_unread(data: bytes) -> bool:
        findings = errors(pipeline.all_findings(pipeline.read(data, options)))
        return any(
            finding.code in _UNKNOWN_FORMAT_CODES or finding.remedy == OWN_FORMAT
            for finding in findings
        )

    return {name: data for name, data in samples.items() if is_unread(data)}


def complete_draft(
    draft: Draft,
    samples: Mapping[str, bytes],
    to: str | None,
    from_schemas: Sequence[str],
    context: Context,
) -> None:
    """Translate the samples repeatedly, adding the settings that the findings ask for.

    Finally, note for each sample whether it translates.
    """
    if to:
        formats_of(draft.options()).find(to)
    _complete_tables(draft, samples)
    trials = [
        _Trial(*arguments, context) for arguments in _trials(draft, samples, to, from_schemas)
    ]
    for _ in range(_MAX_ROUNDS):
        options = draft.options(on_trial=True)
        findings = [finding for trial in trials for finding in trial.findings(options)]
        remedies = list(map(remedy_for, findings))
        if not sum(draft.add_remedy(remedy) for remedy in filter(None, remedies)):
            break
    options, on_trial = draft.options(), draft.options(on_trial=True)
    for trial in trials:
        draft.note(_verdict(trial, options, on_trial))
    if draft.blank_count:
        draft.note(f"blanks to fill in: {draft.blank_count}. Each is a comment with its question")


def _complete_tables(draft: Draft, samples: Mapping[str, bytes]) -> None:
    """Add what only the samples' values show: that they are instants, and the partner's codes."""
    for key, remark in _KEYS_FROM_VALUES.items():
        options = draft.options()
        by_format: dict[str, list[object]] = defaultdict(list)
        for message in (
            message for data in samples.values() for message in pipeline.read(data, options)
        ):
            if any(custom_format.name == message.format for custom_format in options.format):
                remedies = filter(None, (finding.remedy for finding in errors(message.findings)))
                by_format[message.format or ""] += [
                    remedy.values[key] for remedy in remedies if key in remedy.values
                ]
        for name, values in by_format.items():
            if values:
                lists = [value for value in values if isinstance(value, list)]
                inherited_codes = formats_of(options).find(name).own_codes
                value = sorted(set(inherited_codes).union(*lists)) if lists else values[0]
                draft.add_to_table(
                    name, f"{key} = {toml_value(value)}  {comment(f'unsure: {remark}')}"
                )
                draft.note(f"{name}: check the key {key}, which is marked unsure")


def _verdict(trial: _Trial, options: Options, on_trial: Options) -> str:
    """Return one line on whether the file translates, and if not, whether the draft is at fault."""
    target = f" to {trial.to}" if trial.to else ""
    findings = trial.findings(on_trial)
    if not (faults := errors(findings)):
        condition = " with the blanks filled in" if errors(trial.findings(options)) else ""
        skips = any(finding.code == "unused" for finding in findings)
        exception = ", apart from what is skipped" if skips else ""
        return f"{trial.name} translates{target}{condition}, and reads back the same{exception}"
    drafted = {custom_format.name for custom_format in options.format}
    messages = pipeline.read(trial.data, on_trial, context=trial.context.of_file(trial.name))
    if refused := [message for message in messages if message.refused]:
        is_drafts_fault = refused[0].format in drafted and not _is_damaged(refused[0])
    else:
        is_drafts_fault = trial.to in drafted
    blame = ", through a fault of the draft and not of the sender" if is_drafts_fault else ""
    listed = "; ".join(f"{fault.code}: {fault.message}" for fault in faults[:_MAX_FAULTS_SHOWN])
    more = (
        f"; and {len(faults) - _MAX_FAULTS_SHOWN} more" if len(faults) > _MAX_FAULTS_SHOWN else ""
    )
    return f"{trial.name}{target} still fails{blame}: {listed}{more}"


def _is_damaged(message: Message) -> bool:
    """Return whether the message has a fault that no format's table could cause or fix."""
    return any(error.code in _DAMAGE_CODES for error in errors(message.findings))


def _trials(
    draft: Draft, samples: Mapping[str, bytes], to: str | None, from_schemas: Sequence[str]
) -> Iterator[tuple[str, bytes, str | None]]:
    """Yield the name, bytes and target format of each trial.

    Without --to, a sample is translated to the first schema's format, unless it is already in a
    schema's format. Any other format from a schema is tested with a built-in schedule.
    """
    options, tried = draft.options(), set()
    for name, data in samples.items():
        is_in_schema_format = pipeline.read(data, options)[0].format in from_schemas
        target = to or (from_schemas[0] if from_schemas and not is_in_schema_format else None)
        tried.add(target)
        yield name, data, target
    for name in from_schemas:
        if name not in tried:
            yield "a trial schedule", _TRIAL_SCHEDULE, name
