"""The setting `allow`: the parties, codes and resolutions that are valid for an exchange."""

from collections.abc import Iterator

from gateway.adapt.directory import aliases
from gateway.model.options import AllowKey, Options
from gateway.model.schedule import Schedule, Series
from gateway.model.times import Step
from gateway.rules.fault import Fault

_FINDINGS = {
    AllowKey.SENDER: "sender-not-allowed",
    AllowKey.SENDER_ROLE: "sender-not-allowed",
    AllowKey.RECEIVER: "receiver-not-allowed",
    AllowKey.RECEIVER_ROLE: "receiver-not-allowed",
    AllowKey.TYPE: "not-allowed",
    AllowKey.PROCESS: "process-not-allowed",
    AllowKey.DOMAIN: "domain-not-allowed",
    AllowKey.BUSINESS_TYPE: "business-not-allowed",
    AllowKey.UNIT: "not-allowed",
    AllowKey.RESOLUTION: "resolution",
}


def faults(schedule: Schedule, options: Options) -> Iterator[Fault]:
    valid = {key: _valid_values(key, listed, options) for key, listed in options.allow.items()}
    for key, value, series in _values(schedule):
        if key in valid and str(value) not in valid[key]:
            text = f"has {key.replace('_', ' ')} {value}; expected {' or '.join(valid[key])}"
            yield Fault(_FINDINGS[key], text if series else f"the message {text}", series)


def _valid_values(key: str, listed: tuple[str, ...], options: Options) -> list[str]:
    if key == AllowKey.RESOLUTION:  # PT1H is PT60M
        return [str(Step.parse(text, "UTC")) for text in listed]
    if key in (AllowKey.SENDER, AllowKey.RECEIVER):  # a company is valid under each of its ids
        return sorted({alias for name in listed for alias in aliases(name, options)})
    return list(listed)


def _values(schedule: Schedule) -> Iterator[tuple[AllowKey, object, Series | None]]:
    yield AllowKey.TYPE, schedule.type, None
    yield AllowKey.PROCESS, schedule.process, None
    yield AllowKey.DOMAIN, schedule.domain, None
    yield AllowKey.SENDER, schedule.sender.id, None
    yield AllowKey.SENDER_ROLE, schedule.sender.role, None
    yield AllowKey.RECEIVER, schedule.receiver.id, None
    yield AllowKey.RECEIVER_ROLE, schedule.receiver.role, None
    for series in schedule.series:
        yield AllowKey.BUSINESS_TYPE, series.business_type, series
        yield AllowKey.UNIT, series.unit, series
        for step in dict.fromkeys(period.step for period in series.periods):
            yield AllowKey.RESOLUTION, step, series
