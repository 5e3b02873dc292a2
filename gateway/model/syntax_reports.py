"""What a CONTRL says: whether an interchange could be read, and where its syntax is at fault."""

from dataclasses import dataclass

from gateway.model.codes import Code


class ContrlAction(Code):
    """The verdict in a CONTRL (element 0083)."""

    ACCEPTED = "1"
    PART_REJECTED = "3"
    REJECTED = "4"  # this level and all levels below it
    ENVELOPE_REJECTED = "6"
    ACCEPTED_UNLESS_NAMED = "7"
    RECEIVED = "8"


class ContrlError(Code):
    """The syntax error that a CONTRL reports (element 0085)."""

    VERSION_UNSUPPORTED = "2"
    MISSING = "13"
    VALUE_UNSUPPORTED = "14"
    NOT_ALLOWED_HERE = "15"
    TOO_MANY_ELEMENTS = "16"
    BAD_SERVICE_CHARACTER = "20"
    BAD_CHARACTER = "21"
    DUPLICATE = "26"
    REFERENCES_DIFFER = "28"
    WRONG_COUNT = "29"
    GROUPS_AND_MESSAGES_MIXED = "30"
    EMPTY = "32"
    OUTSIDE_ANY_MESSAGE = "33"
    TOO_MANY_REPEATS = "35"
    WRONG_TYPE_OF_CHARACTER = "37"
    TOO_LONG = "39"


class ContrlLevel(Code):
    """The tag of the segment that gives a verdict."""

    INTERCHANGE = "UCI"
    GROUP = "UCF"
    MESSAGE = "UCM"


@dataclass(frozen=True)
class SyntaxFault:
    """A syntax error, with the position of its segment, element and component."""

    error: str  # a ContrlError
    segment: int = 0
    element: int = 0
    component: int = 0


@dataclass(frozen=True)
class SyntaxVerdict:
    """The verdict on an interchange, or on a group or message in it."""

    tag: str  # a ContrlLevel
    reference: str
    names: tuple[tuple[str, ...], ...]  # sender and recipient, or message identifier, as received
    action: str  # a ContrlAction
    error: str = ""
    service_segment: str = ""
    faults: tuple[SyntaxFault, ...] = ()
    parts: tuple["SyntaxVerdict", ...] = ()
