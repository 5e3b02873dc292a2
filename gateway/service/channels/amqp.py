"""The AMQP 1.0 channel for an endpoint of ENTSO-E's messaging platform. It needs the extra `amqp`.

ECP is that platform, and EDX is a layer on top of it. This module has the broker connection, the
parsing of transport statuses, and the inboxes and outbox.
"""

import secrets
import ssl
import time
from collections import deque
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from datetime import UTC, datetime
from functools import partial
from typing import Any, NamedTuple, TypeVar
from urllib.parse import urlsplit

from proton import Data, Delivery, Handler, Message, ProtonException, SSLDomain, Timeout, symbol
from proton.reactor import LinkOption
from proton.utils import BlockingConnection

from gateway.findings import Report, clip, new_finding
from gateway.options import Limits
from gateway.service.channels import tls
from gateway.service.channels.base import (
    Inbox,
    Incoming,
    NotDelivered,
    Outbox,
    Parcel,
    TransportStatus,
    reveal_ascii,
)
from gateway.settings import Amqp
from gateway.syntax.xml.elements import Element
from gateway.syntax.xml.parse import parse

# The broker connection, which uses Qpid Proton. A received message is settled only by `accept`.

# In seconds
_TIMEOUT = 30
_SILENCE = 1.0  # a queue counts as empty after this silence, or a longer one if the broker is slow

_EXISTING_QUEUE = "/amq/queue/"  # RabbitMQ's prefix for the name of an existing queue

Link = TypeVar("Link")

# The sections of a message (AMQP 1.0, part 3.2), by code and by name
_PROPERTIES = (0x73, "amqp:properties:list")
_APPLICATION_PROPERTIES = (0x74, "amqp:application-properties:map")
_BODY = (0x75, "amqp:data:binary", 0x77, "amqp:amqp-value:*")
_MESSAGE_ID, _CORRELATION_ID = 0, 5  # positions in the properties section


class QueueMessage(NamedTuple):
    """A message from a queue. It stays on the queue until `accept` is called."""

    raw: bytes
    body: bytes | None  # None if the body is neither bytes nor text
    id: str
    correlation_id: str
    properties: dict[str, str]  # the application properties
    accept: Callable[[], None]


class _Connection(BlockingConnection):
    """A blocking connection that raises an error when the broker ends the session."""

    def on_session_remote_close(self, event: Any) -> None:
        """Raise, because Proton would keep waiting and a failed queue would look empty."""
        if not self.closing:
            raise ProtonException(
                f"the broker has ended the session: {event.session.remote_condition}"
            )


@contextmanager
def open_link(amqp: Amqp, queue: str, attach: Callable[[Any, str], Link]) -> Iterator[Link]:
    """Connect to the broker and yield the link that `attach` opens to a queue.

    Given a plain name, RabbitMQ declares the queue, which fails if a durable queue of that name
    exists. The link is then opened with the prefix for existing queues.
    """
    with ExitStack() as stack:
        try:
            link = stack.enter_context(_attached(amqp, queue, attach))
        except ConnectionError as error:
            if "inequivalent arg" not in str(error):
                raise
            link = stack.enter_context(_attached(amqp, _EXISTING_QUEUE + queue, attach))
        yield link


@contextmanager
def _attached(amqp: Amqp, queue: str, attach: Callable[[Any, str], Link]) -> Iterator[Link]:
    with _connection(amqp) as connection:
        yield attach(connection, queue)


def check_exists(amqp: Amqp, queue: str) -> None:
    """Raise ConnectionError if a queue with RabbitMQ's prefix does not exist.

    RabbitMQ 3 accepts messages for a missing queue, and reports the fault only to a reader.
    """
    if queue.startswith(_EXISTING_QUEUE):
        try:
            with _attached(amqp, queue, QueueReader):
                pass
        except ConnectionError as error:
            # Other errors are ignored, since our account may not be allowed to read
            if "not-found" in str(error):
                raise


@contextmanager
def _connection(amqp: Amqp) -> Iterator[Any]:
    """Yield a broker connection. Closing it returns all unsettled messages to their queues."""
    password = reveal_ascii(amqp.password, "amqp.password") if amqp.password else None
    mechanism = "PLAIN" if password else "EXTERNAL ANONYMOUS" if amqp.certificate else "ANONYMOUS"
    try:
        connection: Any = _Connection(
            amqp.url,
            timeout=_TIMEOUT,
            ssl_domain=_ssl_domain(amqp) if urlsplit(amqp.url).scheme == "amqps" else None,
            user=amqp.user,
            password=password,
            allowed_mechs=mechanism,
        )
    except ProtonException as error:
        raise ConnectionError(_describe_error(error)) from None
    try:
        yield connection
    except ProtonException as error:
        connection.timeout = 1  # do not wait long for a failed broker when closing
        raise ConnectionError(_describe_error(error)) from None
    finally:
        with suppress(ProtonException):
            connection.close()


def _describe_error(error: ProtonException) -> str:
    text = str(error)
    if "unauthorized-access" in text:
        return f"the broker does not let us in; see amqp.user and amqp.password. {text}"
    if "SSL" in text:
        return f"TLS failed; see amqp.url, amqp.ca_file and amqp.certificate. {text}"
    return text


def _ssl_domain(amqp: Amqp) -> SSLDomain:
    tls.context_of(amqp, "amqp")  # reports faults in the certificate files, which Proton does not
    system = ssl.get_default_verify_paths()
    domain = SSLDomain(SSLDomain.MODE_CLIENT)
    domain.set_trusted_ca_db(str(amqp.ca_file or system.cafile or system.capath))
    domain.set_peer_authentication(SSLDomain.VERIFY_PEER_NAME)
    if amqp.certificate:
        passphrase = amqp.passphrase.reveal() if amqp.passphrase else None
        domain.set_credentials(str(amqp.certificate), str(amqp.key or amqp.certificate), passphrase)
    return domain


class _AsQueue(LinkOption):
    """A link option that asks for a queue. Artemis defaults to a topic, which keeps no messages."""

    def apply(self, link: Any) -> None:
        terminus = link.target if link.is_sender else link.source
        terminus.capabilities.put_object(symbol("queue"))


def sender_to(connection: Any, queue: str) -> Any:
    return connection.create_sender(queue, options=_AsQueue())


def send(sender: Any, message: Message) -> None:
    """Send a message, and raise NotDelivered unless the broker accepts it."""
    delivery = sender.send(message, error_states=[])  # Proton then raises for no outcome
    outcome = delivery.remote_state
    if outcome == Delivery.REJECTED:
        reason = f": {delivery.remote.condition}" if delivery.remote.condition else ""
        is_full = "resource-limit-exceeded" in reason
        raise NotDelivered(f"the broker has rejected it{reason}", is_permanent=not is_full)
    if outcome != Delivery.ACCEPTED:
        text = f"the broker has not accepted it, but says {outcome or 'nothing'}"
        raise NotDelivered(text, may_have_arrived=outcome != Delivery.RELEASED)


class QueueReader:
    """A receiver that reads a queue's messages as raw bytes.

    Proton's own receiver decodes each message, and fails permanently on one that it cannot decode.

    The queue counts as empty when the broker stays silent. AMQP's way to ask, a drain, ends the
    session in RabbitMQ 3.10.
    """

    def __init__(self, connection: Any, address: str) -> None:
        self._connection, start = connection, time.monotonic()
        self._arrived: deque[tuple[Any, bytes]] = deque()
        self._receiver = connection.create_receiver(
            address, credit=0, handler=_Handler(self._arrived), options=_AsQueue()
        )
        # The time that it took to attach shows how slow the broker is.
        self._silence = _SILENCE + 2 * (time.monotonic() - start)

    def __iter__(self) -> Iterator[QueueMessage]:
        """Yield the messages one at a time, until the queue is empty."""
        while self._fetch():
            delivery, raw = self._arrived.popleft()
            yield _decoded(raw, partial(_accept, delivery))

    def _fetch(self) -> bool:
        link = self._receiver.link
        link.flow(1)
        has_arrived, pending_bytes = self._wait(self._silence), -1
        while not has_arrived and link.current:  # a large message is still arriving
            if link.current.pending == pending_bytes:
                raise ConnectionError("the broker has stopped in the middle of a message")
            pending_bytes = link.current.pending
            has_arrived = self._wait(_TIMEOUT)
        return has_arrived

    def _wait(self, seconds: float) -> bool:
        with suppress(Timeout):
            self._connection.wait(lambda: self._arrived, timeout=seconds)
        return bool(self._arrived)


class _Handler(Handler):
    """A Proton handler that collects each complete message without decoding or settling it."""

    def __init__(self, arrived: deque[tuple[Any, bytes]]) -> None:
        self._arrived = arrived

    def on_delivery(self, event: Any) -> None:
        delivery = event.delivery
        if delivery.aborted:
            delivery.settle()
        elif delivery.readable and not delivery.partial:
            self._arrived.append((delivery, bytes(delivery.link.recv(delivery.pending) or b"")))
            delivery.link.advance()
            event.container.yield_()


def _accept(delivery: Any) -> None:
    delivery.update(Delivery.ACCEPTED)
    delivery.settle()


def _decoded(raw: bytes, accept: Callable[[], None]) -> QueueMessage:
    """Decode a raw message. A body that comes in several sections is joined."""
    properties: dict[int, str] = {}
    app_properties: dict[str, str] = {}
    parts = []
    try:
        for section in _sections(raw):
            if section.descriptor in _PROPERTIES:
                properties = dict(enumerate(map(_text, section.value)))
            elif section.descriptor in _APPLICATION_PROPERTIES:
                app_properties = {str(name): _text(value) for name, value in section.value.items()}
            elif section.descriptor in _BODY:
                value = section.value
                parts.append(value.encode() if isinstance(value, str) else bytes(memoryview(value)))
    except (ProtonException, AttributeError, TypeError, ValueError):
        parts = []
    message_id, correlation_id = (
        properties.get(position, "") for position in (_MESSAGE_ID, _CORRELATION_ID)
    )
    return QueueMessage(
        raw, b"".join(parts) if parts else None, message_id, correlation_id, app_properties, accept
    )


def _sections(raw: bytes) -> Iterator[Any]:
    while raw:
        data = Data()
        raw = raw[data.decode(raw) :]
        data.rewind()
        data.next()
        yield data.get_object()  # its bytes are a view of `data`, valid until the next section


def _text(id: object) -> str:
    if isinstance(id, bytes | memoryview):
        return bytes(id).decode(errors="replace")
    return "" if id is None else str(id)


# The transport statuses of an EDX endpoint and of a plain ECP endpoint.

_STATUS_DOCUMENT = "{edx.entsoe.eu.StatusDocument.xsd}StatusDocument"
_FAILED = "FAILED"
_ECP_EVENTS = ("DELIVERED", "RECEIVED", _FAILED)


def _our_ids(message: QueueMessage) -> tuple[str, ...]:
    return message.properties.get("baMessageID", ""), message.correlation_id


def parse_edx_status(message: QueueMessage) -> TransportStatus | None:
    """Return the status in an EDX StatusDocument, or None if the message is something else."""
    root = None
    with Report() as report:
        root = parse(message.body or b"", Limits(), report)
    if root is None or root.tag != _STATUS_DOCUMENT:
        return None
    if not (value := _value_at(root, "finalMessageStatus/status")):
        return None
    return TransportStatus(
        ids=(*_our_ids(message), _value_at(root, "edxReplyMetadata/originalmessageID")),
        value=clip(value, 40),
        text=clip(_value_at(root, "finalMessageStatus/statusText"), 300),
        at=_parse_timestamp(_value_at(root, "finalMessageStatus/changeTimestamp")),
        has_failed=value.upper() == _FAILED,
    )


def parse_ecp_status(message: QueueMessage, is_reply: bool) -> TransportStatus | None:
    """Return the status in an ECP message, or None if it has none.

    A reply has only properties. A later event has the status as its text.
    """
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


def _value_at(root: Element, path: str) -> str:
    element = root.find(path)
    return "" if element is None else (element.get("v") or element.text or "").strip()


def _parse_timestamp(text: str) -> datetime | None:
    """Return an ISO timestamp in UTC, or None if it is invalid or has no time zone."""
    with suppress(ValueError, OverflowError):
        moment = datetime.fromisoformat(text)
        return moment.astimezone(UTC) if moment.tzinfo else None
    return None


# The endpoint's queues: outgoing messages, incoming messages and transport statuses.

_TYPE_PROPERTY = {"edx": "businessType", "ecp": "messageType"}


class EndpointOutbox(Outbox):
    """An outbox that puts each delivery on the endpoint's outbox queue."""

    kind = "amqp"
    _sender: Any

    def __init__(self, amqp: Amqp) -> None:
        self._amqp = amqp

    @contextmanager
    def connected(self) -> Iterator[None]:
        check_exists(self._amqp, self._amqp.outbox_queue)
        with open_link(self._amqp, self._amqp.outbox_queue, sender_to) as self._sender:
            yield

    def publish(self, parcel: Parcel) -> None:
        amqp = self._amqp
        business_type = amqp.business_types.get(parcel.document or "", amqp.business_type)
        properties = {
            _TYPE_PROPERTY[amqp.protocol]: business_type,
            "receiver": amqp.receiver if amqp.protocol == "edx" else None,
            "receiverCode": amqp.receiver,
            "baMessageID": parcel.transport_id,
            "senderApplication": amqp.sender_application,
        }
        message = Message(
            body=parcel.data,
            inferred=True,  # sends the body as a Data section
            durable=True,
            id=parcel.transport_id,
            correlation_id=parcel.transport_id,
            properties={name: value for name, value in properties.items() if value},
        )
        send(self._sender, message)


class EndpointInbox(Inbox):
    """An inbox that reads the endpoint's queue of incoming messages."""

    kind = "amqp"
    _queue: QueueReader

    def __init__(self, amqp: Amqp, queue: str) -> None:
        self._amqp, self._address = amqp, queue

    @contextmanager
    def connected(self) -> Iterator[None]:
        with open_link(self._amqp, self._address, QueueReader) as self._queue:
            yield

    def waiting(self) -> Iterator[Incoming]:
        return map(self._incoming, self._queue)

    def _incoming(self, message: QueueMessage) -> Incoming:
        """Convert a queue message to an `Incoming`.

        A message with no id gets a random key. If it is redelivered, it is stored again and then
        recognised as a duplicate.
        """
        name, key = f"AMQP message {clip(message.id)}".strip(), message.id or secrets.token_hex()
        if message.body is None:
            text = "the AMQP message has no bytes or text as its body; expected a Data section"
            fault = new_finding("unknown-format", text, hint="Ask the partner.")
            return Incoming(name, message.raw, key, message.accept, fault)
        return Incoming(name, message.body, key, message.accept)


class StatusInbox(EndpointInbox):
    """An inbox that reads transport statuses from the reply queue or the events queue."""

    def __init__(self, amqp: Amqp, queue: str) -> None:
        super().__init__(amqp, queue)
        self.kind = "amqp status" if queue == amqp.reply_queue else "amqp event"

    def _incoming(self, message: QueueMessage) -> Incoming:
        is_edx = self._amqp.protocol == "edx"
        is_reply = self._address == self._amqp.reply_queue
        if status := parse_edx_status(message) if is_edx else parse_ecp_status(message, is_reply):
            description = f"{status.value} ({status.text})" if status.text else status.value
            text = f"the transport status {description} names no delivery of ours"
        else:
            expected = "StatusDocument with a status" if is_edx else "status of ECP"
            text = f"{self._address} has a message that is no {expected}; see amqp.protocol"
        # The fault counts only if `receive` finds no delivery for the status.
        fault = new_finding("transport-status", text)
        return super()._incoming(message)._replace(fault=fault, status=status)
