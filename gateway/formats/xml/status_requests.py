"""Maps the subject and period of a CIM status request to and from its list of attributes."""

from dataclasses import replace

from gateway.findings import Report, clip
from gateway.model.messages import Attribute, Request
from gateway.model.parties import Id
from gateway.model.times import Interval

_SUBJECT = "subject_MarketParticipant.mRID"
_SUBJECT_ROLE = "subject_MarketParticipant.marketRole.type"
_INTERVAL = "schedule_Time_Period.timeInterval"
FIELDS_IN_ATTRIBUTES = ("subject", "subject_role", "interval")


def from_attributes(request: Request, report: Report) -> Request:
    """Move the subject, its role and the period from the attribute list into their own fields."""
    others, seen = [], set()
    for name, value in request.attributes:
        if name in seen:
            message = "an attribute stands twice; expected each once"
            report.add("repeated-value", message, request.place)
        elif name == _SUBJECT:
            request = replace(request, subject=value)
        elif name == _SUBJECT_ROLE:
            request = replace(request, subject_role=value.value)
        elif name == _INTERVAL:
            try:
                request = replace(request, interval=Interval.parse(value.value))
            except ValueError as error:
                report.add("bad-time", f"{name} is {clip(value.value)!r}: {error}", request.place)
        else:
            others.append(Attribute(name, value))
            continue
        seen.add(name)
    return replace(request, attributes=tuple(others))


def with_attributes(request: Request) -> Request:
    """Return the request with its subject, role and period added to the attribute list."""
    values = {
        _SUBJECT: request.subject,
        _SUBJECT_ROLE: Id(request.subject_role, "") if request.subject_role else None,
        _INTERVAL: Id(str(request.interval), "") if request.interval else None,
    }
    listed = [Attribute(name, value) for name, value in values.items() if value]
    return replace(request, attributes=(*listed, *request.attributes))
