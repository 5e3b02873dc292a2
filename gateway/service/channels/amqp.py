"""AMQP 1.0, for an EDX or ECP endpoint. It needs the extra `amqp`."""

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
    in_ascii,
)
from gateway.settings import Amqp
from gateway.syntax.xml.elements import Element
from gateway.syntax.xml.parse import parse

# A connection to a broker, by Qpid Proton: sending, and receiving without settling.

# In seconds
_TIMEOUT = 30
_SILENCE = 1.0  # after which a queue counts as empty, and more if the broker is slow to answer

_EXISTING_QUEUE = "/amq/queue/"  # before its name, in RabbitMQ

Link = TypeVar("Link")

# The sections of a message (AMQP 1.0, part 3.2), by code and by name
_PROPERTIES = (0x73, "amqp:properties:list")
_APPLICATION_PROPERTIES = (0x74, "amqp:application-properties:map")
_BODY = (0x75, "amqp:data:binary", 0x77, "amqp:amqp-value:*")
_MESSAGE_ID, _CORRELATION_ID = 0, 5  # among the properties


class Received(NamedTuple):
    raw: bytes
    body: bytes | None  # None if it is neither bytes nor text
    id: str
    correlation_id: str
    properties: dict[str, str]  # the application's
    accept: Callable[[], None]


class _Connection(BlockingConnection):
    def on_session_remote_close(self, event: Any) -> None:
        """Proton would wait on, and a queue that fails would look empty."""
        if not self.closing:
            raise ProtonException(
                f"the broker has ended the session: {event.session.remote_condition}"
            )


@contextmanager
def attached(amqp: Amqp, queue: str, attach: Callable[[Any, str], Link]) -> Iterator[Link]:
    """RabbitMQ declares a queue that is named plainly, which fails if a durable one is there."""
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
    """RabbitMQ 3 accepts a message for a queue that it lacks. It tells only a reader."""
    if queue.startswith(_EXISTING_QUEUE):
        try:
            with _attached(amqp, queue, Queue):
                pass
        except ConnectionError as error:
            if "not-found" in str(error):  # our account need not be allowed to read
                raise


@contextmanager
def _connection(amqp: Amqp) -> Iterator[Any]:
    """Closing it gives back every message that was not settled."""
    password = in_ascii(amqp.password, "amqp.password") if amqp.password else None
    mechanism = "PLAIN" if password else "EXTERNAL ANONYMOUS" if amqp.certificate else "ANONYMOUS"
    try:
        link: Any = _Connection(
            amqp.url,
            timeout=_TIMEOUT,
            ssl_domain=_tls_of(amqp) if urlsplit(amqp.url).scheme == "amqps" else None,
            user=amqp.user,
            password=password,
            allowed_mechs=mechanism,
        )
    except ProtonException as error:
        raise ConnectionError(_in_words(error)) from None
    try:
        yield link
    except ProtonException as error:
        link.timeout = 1  # a broker that has failed is not waited for again
        raise ConnectionError(_in_words(error)) from None
    finally:
        with suppress(ProtonException):
            link.close()


def _in_words(error: ProtonException) -> str:
    text = str(error)
    if "unauthorized-access" in text:
        return f"the broker does not let us in; see amqp.user and amqp.password. {text}"
    if "SSL" in text:
        return f"TLS failed; see amqp.url, amqp.ca_file and amqp.certificate. {text}"
    return text


def _tls_of(amqp: Amqp) -> SSLDomain:
    tls.context_of(amqp, "amqp")  # says what is wrong with the files, which Proton does not
    system = ssl.get_default_verify_paths()
    domain = SSLDomain(SSLDomain.MODE_CLIENT)
    domain.set_trusted_ca_db(str(amqp.ca_file or system.cafile or system.capath))
    domain.set_peer_authentication(SSLDomain.VERIFY_PEER_NAME)
    if amqp.certificate:
        passphrase = amqp.passphrase.reveal() if amqp.passphrase else None
        domain.set_credentials(str(amqp.certificate), str(amqp.key or amqp.certificate), passphrase)
    return domain


class _AsQueue(LinkOption):
    """Asks for a queue. Artemis would else take an address for a topic, which keeps no message."""

    def apply(self, link: Any) -> None:
        terminus = link.target if link.is_sender else link.source
        terminus.capabilities.put_object(symbol("queue"))


def sender_to(connection: Any, queue: str) -> Any:
    return connection.create_sender(queue, options=_AsQueue())


def send(sender: Any, message: Message) -> None:
    """Returns only if the broker has accepted it."""
    delivery = sender.send(message, error_states=[])
    outcome = delivery.remote_state
    if outcome == Delivery.REJECTED:
        reason = f": {delivery.remote.condition}" if delivery.remote.condition else ""
        is_full = "resource-limit-exceeded" in reason
        raise NotDelivered(f"the broker has rejected it{reason}", is_lasting=not is_full)
    if outcome != Delivery.ACCEPTED:
        why = f"the broker has not accepted it, but says {outcome or 'nothing'}"
        raise NotDelivered(why, may_have_arrived=outcome != Delivery.RELEASED)


class Queue:
    """Proton's own receiver decodes each message, and fails for good on one that it cannot.

    Only silence tells that it is empty. AMQP's way to ask, a drain, ends RabbitMQ 3.10's session.
    """

    def __init__(self, connection: Any, address: str) -> None:
        self._connection, start = connection, time.monotonic()
        self._arrived: deque[tuple[Any, bytes]] = deque()
        self._receiver = connection.create_receiver(
            address, credit=0, handler=_Handler(self._arrived), options=_AsQueue()
        )
        self._silence = _SILENCE + 2 * (time.monotonic() - start)

    def __iter__(self) -> Iterator[Received]:
        """One at a time, until it is empty."""
        while self._fetch():
            delivery, raw = self._arrived.popleft()
            yield _decoded(raw, partial(_accept, delivery))

    def _fetch(self) -> bool:
        link = self._receiver.link
        link.flow(1)
        has_come, so_far = self._wait(self._silence), -1
        while not has_come and link.current:  # a large one is on its way
            if link.current.pending == so_far:
                raise ConnectionError("the broker has stopped in the middle of a message")
            so_far = link.current.pending
            has_come = self._wait(_TIMEOUT)
        return has_come

    def _wait(self, seconds: float) -> bool:
        with suppress(Timeout):
            self._connection.wait(lambda: self._arrived, timeout=seconds)
        return bool(self._arrived)


class _Handler(Handler):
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


def _decoded(raw: bytes, accept: Callable[[], None]) -> Received:
    """A body may come in several sections."""
    properties: dict[int, str] = {}
    named: dict[str, str] = {}
    parts = []
    try:
        for section in _sections(raw):
            if section.descriptor in _PROPERTIES:
                properties = dict(enumerate(map(_text, section.value)))
            elif section.descriptor in _APPLICATION_PROPERTIES:
                named = {str(name): _text(value) for name, value in section.value.items()}
            elif section.descriptor in _BODY:
                value = section.value
                parts.append(value.encode() if isinstance(value, str) else bytes(memoryview(value)))
    except (ProtonException, AttributeError, TypeError, ValueError):
        parts = []
    own, correlation = (properties.get(each, "") for each in (_MESSAGE_ID, _CORRELATION_ID))
    return Received(raw, b"".join(parts) if parts else None, own, correlation, named, accept)


def _sections(raw: bytes) -> Iterator[Any]:
    while raw:
        data = Data()
        raw = raw[data.decode(raw) :]
        data.rewind()
        data.next()
        yield data.get_object()  # its bytes are a view of `data`, until the next is asked for


def _text(id: object) -> str:
    if isinstance(id, bytes | memoryview):
        return bytes(id).decode(errors="replace")
    return "" if id is None else str(id)


# Reads the transport statuses of an EDX endpoint, and those of a plain ECP endpoint.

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


# The queues of an EDX or ECP endpoint: what we send, what we get, and transport statuses.

_TYPE_PROPERTY = {"edx": "businessType", "ecp": "messageType"}


class EndpointOutbox(Outbox):
    kind = "amqp"
    _sender: Any

    def __init__(self, amqp: Amqp) -> None:
        self._amqp = amqp

    @contextmanager
    def connected(self) -> Iterator[None]:
        check_exists(self._amqp, self._amqp.outbox_queue)
        with attached(self._amqp, self._amqp.outbox_queue, sender_to) as self._sender:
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
            inferred=True,  # as a Data section
            durable=True,
            id=parcel.transport_id,
            correlation_id=parcel.transport_id,
            properties={name: value for name, value in properties.items() if value},
        )
        send(self._sender, message)


class EndpointInbox(Inbox):
    kind = "amqp"
    _queue: Queue

    def __init__(self, amqp: Amqp, queue: str) -> None:
        self._amqp, self._address = amqp, queue

    @contextmanager
    def connected(self) -> Iterator[None]:
        with attached(self._amqp, self._address, Queue) as self._queue:
            yield

    def waiting(self) -> Iterator[Incoming]:
        return map(self._incoming, self._queue)

    def _incoming(self, message: Received) -> Incoming:
        """With no id, one that comes again is stored again, and found to be a duplicate."""
        name, key = f"AMQP message {clip(message.id)}".strip(), message.id or secrets.token_hex()
        if message.body is None:
            text = "the AMQP message has no bytes or text as its body; expected a Data section"
            fault = new_finding("unknown-format", text, hint="Ask the partner.")
            return Incoming(name, message.raw, key, message.accept, fault)
        return Incoming(name, message.body, key, message.accept)


class StatusInbox(EndpointInbox):
    def __init__(self, amqp: Amqp, queue: str) -> None:
        super().__init__(amqp, queue)
        self.kind = "amqp status" if queue == amqp.reply_queue else "amqp event"

    def _incoming(self, message: Received) -> Incoming:
        is_edx = self._amqp.protocol == "edx"
        is_reply = self._address == self._amqp.reply_queue
        if status := of_edx(message) if is_edx else of_ecp(message, is_reply):
            said = f"{status.value} ({status.text})" if status.text else status.value
            text = f"the transport status {said} names no delivery of ours"
        else:
            expected = "StatusDocument with a status" if is_edx else "status of ECP"
            text = f"{self._address} has a message that is no {expected}; see amqp.protocol"
        fault = new_finding("transport-status", text)
        return super()._incoming(message)._replace(fault=fault, status=status)
