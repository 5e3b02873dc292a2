"""The kinds of message, and the ways in which a format tells one version from the next."""

from enum import Enum, auto

from gateway.model.codes import Code


class Kind(Code):
    """The values are public, and the journal stores them."""

    PROGRAM = "program"
    UPDATE = "update"  # its values are added to the standing program
    INTERIM_CONFIRMATION = "inconsistent"
    FINAL_CONFIRMATION = "fiat"
    UPDATE_CONFIRMATION = "update-confirmed"
    REJECTION = "rejection"  # a confirmation report that says no
    TRANSPORT_FORECAST = "transport"
    CAPACITY = "capacity"
    ANOMALY_REPORT = "anomaly"
    ACKNOWLEDGEMENT = "acknowledgement"
    CONTRL = "contrl"
    REQUEST = "request"


CONFIRMATIONS = frozenset(
    (Kind.INTERIM_CONFIRMATION, Kind.FINAL_CONFIRMATION, Kind.UPDATE_CONFIRMATION, Kind.REJECTION)
)


class Versioning(Enum):
    NUMBERED = auto()  # one id, with a version that rises
    BY_DAY = auto()  # a new id each time; a program replaces the last one for its day
    BY_REFERENCE = auto()  # a new id each time; a replacement says that it is one
    BY_ARRIVAL = auto()  # no id or time to go by; a sheet replaces the last one for its period
