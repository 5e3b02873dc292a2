"""For a target with no versions: each version of a message gets an id of its own."""

from dataclasses import replace

from gateway.model.acknowledgements import Acknowledgement
from gateway.model.ids import versioned_id
from gateway.model.messages import Content
from gateway.model.schedule import Schedule


def without_versions(content: Content) -> Content:
    """The message, and the one that it acknowledges or confirms, each under such an id."""
    if isinstance(content, Acknowledgement) and content.answers:
        acknowledged = versioned_id(content.answers, content.answers_version)
        return replace(content, answers=acknowledged, answers_version=None)
    if isinstance(content, Schedule):
        return replace(
            content,
            id=versioned_id(content.id, content.version),
            confirms=content.confirms and versioned_id(content.confirms, content.confirms_version),
            confirms_version=None,
        )
    return content
