"""Reads the transport statuses of an EDX endpoint, and those of a plain ECP endpoint."""

from contextlib import suppress
from datetime import UTC, datetime

from gateway.model.findings import Report, clip
from gateway.model.options import Limits
from gateway.service.channels.amqp.broker import Received
from gateway.service.channels.base import TransportStatus
from gateway.xmlio.elements import Element
from gateway.xmlio.parse import parse

_STATUS_DOCUMENT = "{edx.entsoe.eu.StatusDocument.xsd}StatusDocument"
_FAILED = "FAILED"
_ECP_EVENTS = ("DELIVERED", "RECEIVED", _FAILED)


def _our_ids(message: Received) -> tuple[str, ...]:
    return message.properties.get("baMessageID", ""), message.correlation_id


def of_edx(message: Received) -> TransportStatus | None:
    """Return the status in a StatusDocument, or None if the message is no such document."""
    root = None
    with Report() as report:
        root = parse(message.body or b"", Limits(), report)
    if root is None or root.tag != _STATUS_DOCUMENT:
        return None
    if not (value := _value(root, "finalMessageStatus/status")):
        return None
    return TransportStatus(
        ids=(*_our_ids(message), _value(root, "edxReplyMetadata/originalmessageID")),
        value=clip(value, 40),
        text=clip(_value(root, "finalMessageStatus/statusText"), 300),
        at=_moment(_value(root, "finalMessageStatus/changeTimestamp")),
        has_failed=value.upper() == _FAILED,
    )


def of_ecp(message: Received, is_reply: bool) -> TransportStatus | None:
    """Return the status in a reply, which has only properties, or in a later event's text."""
    network_id, error = (message.properties.get(name, "") for name in ("messageID", "errorCode"))
    text = (message.body or b"").decode(errors="replace").strip().upper()
    if error:
        value = _FAILED
    elif text in _ECP_EVENTS:
        value = text
    elif network_id and is_reply:
        value = "ACCEPTED"
    else:
        return None
    return TransportStatus(
        ids=_our_ids(message),
        value=value,
        text=clip(f"{error} {message.properties.get('errorMessage', '')}".strip(), 300),
        at=None,
        has_failed=value == _FAILED,
        network_id=network_id or None,
        is_first=value == "ACCEPTED",
    )


def _value(root: Element, path: str) -> str:
    element = root.find(path)
    return "" if element is None else (element.get("v") or element.text or "").strip()


def _moment(text: str) -> datetime | None:
    """One with no zone says nothing for sure."""
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text)
        return moment.astimezone(UTC) if moment.tzinfo else None
    return None
