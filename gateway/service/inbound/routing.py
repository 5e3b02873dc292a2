"""Who may send a message, and whom it is for. Tests and production never mix."""

from gateway.model.acknowledgements import Acknowledgement
from gateway.model.findings import Stop
from gateway.model.messages import Content
from gateway.service.inbound.message import InboundMessage
from gateway.settings import Partner


def check_sender(inbound: InboundMessage, content: Content) -> None:
    is_contrl = isinstance(content, Acknowledgement) and content.syntax  # it has only addresses
    if not (is_contrl or inbound.source.may_send_as(content.sender.id.value)):
        text = f"the sender is {content.sender.id}; this partner sends as {inbound.source.id}"
        raise inbound.refuse("wrong-sender", text)


def target_of(inbound: InboundMessage, content: Content) -> Partner | None:
    addressed = inbound.partners.addressed_as(content.receiver.id)
    return next((each for each in addressed if each.options.test == inbound.record.test), None)


def no_route(inbound: InboundMessage, content: Content) -> Stop:
    receiver = content.receiver.id
    if not inbound.partners.addressed_as(receiver):
        return inbound.refuse("unknown-receiver", f"no partner has the receiver's id, {receiver}")
    if inbound.record.test:
        return inbound.refuse(
            "test-traffic", f"this is a test, and {receiver} takes only production"
        )
    return inbound.refuse("test-traffic", f"this is no test, and {receiver} takes only tests")
