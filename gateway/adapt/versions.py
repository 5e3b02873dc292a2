"""For a target with no versions: each version of a message gets an id of its own."""

from dataclasses import replace
from typing import assert_never

from gateway.model.acknowledgements import Acknowledgement
from gateway.model.ids import versioned_id
from gateway.model.messages import Content
from gateway.model.requests import Request
from gateway.model.schedule import Schedule


def without_versions(content: Content) -> Content:
    """The message, and the one that it acknowledges or confirms, each under such an id."""
    match content:
        case Schedule():
            confirms = content.confirms and versioned_id(content.confirms, content.confirms_version)
            own_id = versioned_id(content.id, content.version)
            return replace(content, id=own_id, confirms=confirms, confirms_version=None)
        case Acknowledgement() if content.answers:
            acknowledged = versioned_id(content.answers, content.answers_version)
            return replace(content, answers=acknowledged, answers_version=None)
        case Acknowledgement() | Request():
            return content
    assert_never(content)
