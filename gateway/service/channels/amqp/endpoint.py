"""The queues of an EDX or ECP endpoint: what we send, what we get, and transport statuses."""

import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from proton import Message

from gateway.model.findings import clip, new_finding
from gateway.service.channels.amqp import broker, statuses
from gateway.service.channels.base import Inbox, Incoming, Outbox, Parcel
from gateway.settings import Amqp

_TYPE_PROPERTY = {"edx": "businessType", "ecp": "messageType"}


class EndpointOutbox(Outbox):
    kind = "amqp"
    _sender: Any

    def __init__(self, amqp: Amqp) -> None:
        self._amqp = amqp

    @contextmanager
    def connected(self) -> Iterator[None]:
        broker.check_exists(self._amqp, self._amqp.outbox_queue)
        with broker.attached(self._amqp, self._amqp.outbox_queue, broker.sender_to) as self._sender:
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
        broker.send(self._sender, message)


class EndpointInbox(Inbox):
    kind = "amqp"
    _queue: broker.Queue

    def __init__(self, amqp: Amqp, queue: str) -> None:
        self._amqp, self._address = amqp, queue

    @contextmanager
    def connected(self) -> Iterator[None]:
        with broker.attached(self._amqp, self._address, broker.Queue) as self._queue:
            yield

    def waiting(self) -> Iterator[Incoming]:
        return map(self._incoming, self._queue)

    def _incoming(self, message: broker.Received) -> Incoming:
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

    def _incoming(self, message: broker.Received) -> Incoming:
        is_edx = self._amqp.protocol == "edx"
        is_reply = self._address == self._amqp.reply_queue
        if status := statuses.of_edx(message) if is_edx else statuses.of_ecp(message, is_reply):
            said = f"{status.value} ({status.text})" if status.text else status.value
            text = f"the transport status {said} names no delivery of ours"
        else:
            expected = "StatusDocument with a status" if is_edx else "status of ECP"
            text = f"{self._address} has a message that is no {expected}; see amqp.protocol"
        fault = new_finding("transport-status", text)
        return super()._incoming(message)._replace(fault=fault, status=status)
