"""How the service reads a partner's file."""

from dataclasses import replace

from gateway import pipeline
from gateway.model.messages import Message
from gateway.settings import Partner


def read(data: bytes, source: Partner) -> list[Message]:
    """What `strict` asks is for messages to a partner, not from it."""
    options = replace(source.options, strict=False)
    messages = pipeline.read(data, options, source.profile)
    return [pipeline.translatable(message, options) for message in messages]
