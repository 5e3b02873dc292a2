"""Warns of each GLN, GSRN and EIC in a message that has a wrong length or check character."""

from collections.abc import Iterator

from gateway.model.check_sums import fault_of
from gateway.model.findings import Locator, Report
from gateway.model.messages import Content
from gateway.model.parties import Id
from gateway.model.schedule import Schedule


def check(content: Content, report: Report) -> None:
    seen = set()
    for name, gs1_kind, place in _ids(content):
        if name and (name.value, gs1_kind) not in seen:
            seen.add((name.value, gs1_kind))
            if fault := fault_of(name.value, name.scheme, gs1_kind):
                report.add("check-character", f"{name} {fault}", place)


def _ids(content: Content) -> Iterator[tuple[Id | None, str, Locator | None]]:
    yield content.sender.id, "GLN", content.place
    yield content.receiver.id, "GLN", content.place
    if isinstance(content, Schedule):
        yield content.domain, "GSRN", content.place
        yield content.subject, "GLN", content.place
        for series in content.series:
            provider = series.provider.id if series.provider else None
            for party in (series.in_party, series.out_party, provider):
                yield party, "GLN", series.place
            for location in (series.in_area, series.out_area, series.metering_point):
                yield location, "GSRN", series.place
