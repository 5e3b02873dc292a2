"""The ENTSO-E codes that the gateway acts on, its kinds of message, and the official code lists.

The same code appears in many lists: "A07" is a business type, a document type, a process, a role
and a reason. There is an enum for each list, to show which is meant. The model's fields are plain
strings, because a message may hold any code of a list, or a national one. So compare codes with
`==`, not `is`.
"""

from collections.abc import Mapping
from enum import Enum, StrEnum, auto
from functools import cache

from gateway import resources


class Code(StrEnum):
    """The base class of code enums. A member compares, prints and is stored as a plain string."""

    def __repr__(self) -> str:
        return repr(str(self))


class DocumentType(Code):
    """The type of a market document."""

    SCHEDULE = "A01"
    INTERIM_CONFIRMATION = "A07"
    FINAL_CONFIRMATION = "A08"
    FINALISED_SCHEDULE = "A09"
    RESOURCE_SCHEDULE = "A14"
    ANOMALY_REPORT = "A16"
    ALLOCATIONS = "A23"
    STATUS_REQUEST = "A59"


class ProcessType(Code):
    """The market process that a document belongs to."""

    INTRADAY_INCREMENTS = "A02"
    CAPACITY_ALLOCATION = "A07"
    FORECAST = "A14"
    SCHEDULE_DAY = "A17"


class Classification(Code):
    """The classification of a schedule."""

    DETAIL = "A01"


class Role(Code):
    """The market role of a party."""

    SYSTEM_OPERATOR = "A04"
    BALANCE_RESPONSIBLE = "A08"
    GRID_OPERATOR = "A18"


class BusinessType(Code):
    """What a series is, such as production or a trade."""

    PRODUCTION = "A01"
    INTERNAL_TRADE = "A02"
    EXTERNAL_TRADE_WITH_CONTRACT = "A03"
    CONSUMPTION = "A04"
    EXTERNAL_TRADE_WITHOUT_CONTRACT = "A06"
    NET_PRODUCTION = "A07"
    NET_INTERNAL_TRADE = "A08"
    # The gateway's own code, for a series whose message does not say what a positive value is.
    NOT_STATED = "Z99"


class Aggregation(Code):
    """The object aggregation: the level at which a series' values are summed."""

    AREA = "A01"
    METERING_POINT = "A02"
    PARTY = "A03"


class ContractType(Code):
    """The term of a capacity contract."""

    DAILY = "A01"
    MONTHLY = "A03"
    YEARLY = "A04"


class CurveType(Code):
    """How the points of an XML period describe the values over time."""

    EQUAL_BLOCKS = "A01"
    INSTANTS = "A02"
    VARIABLE_BLOCKS = "A03"


class CodingScheme(Code):
    """The scheme that an id belongs to."""

    EIC = "A01"
    GS1 = "A10"
    NORDIC = "NNN"


class Product(Code):
    """The energy product of a series."""

    ACTIVE_POWER = "8716867000016"
    REACTIVE_POWER = "8716867000023"
    ACTIVE_ENERGY = "8716867000030"
    REACTIVE_ENERGY = "8716867000047"


class Unit(Code):
    """The unit of a series' quantities."""

    WATT = "WTT"
    KILOWATT = "KWT"
    MEGAWATT = "MAW"
    KILOWATT_HOUR = "KWH"
    MEGAWATT_HOUR = "MWH"
    GIGAWATT_HOUR = "GWH"
    ONE = "C62"


class ReasonCode(Code):
    """The code of a reason, as acknowledgements and reports give it."""

    # An acknowledgement's verdict
    MESSAGE_ACCEPTED = "A01"
    MESSAGE_REJECTED = "A02"
    SOME_SERIES_REJECTED = "A03"
    # A confirmation's verdict
    SCHEDULE_ACCEPTED = "A06"
    SCHEDULE_PARTLY_ACCEPTED = "A07"
    SCHEDULE_REJECTED = "A08"
    # A series' verdict
    SERIES_REJECTED = "A20"
    SERIES_ACCEPTED_WITH_CHANGES = "A21"
    # Matching
    CAPACITY_EXCEEDED = "A27"
    COUNTERPART_MISSING = "A28"
    COUNTERPART_DIFFERS = "A29"
    IMPOSED = "A30"
    # Faults
    INTERVAL_INCORRECT = "A04"
    PARTY_INVALID = "A22"
    AREA_INVALID = "A23"
    RESOLUTION_INCONSISTENT = "A41"
    QUANTITY_INCONSISTENT = "A42"
    SIGN_NOT_ALLOWED = "A46"
    POSITION_INCONSISTENT = "A49"
    SERIES_VERSION_CONFLICT = "A50"
    ID_OR_VERSION_CONFLICT = "A51"
    RECEIVER_INCORRECT = "A53"
    NOT_IN_BALANCE = "A54"
    SERIES_ID_CONFLICT = "A55"
    NOT_NETTED = "A56"
    GATE_CLOSED = "A57"
    LOCAL_RULE_BROKEN = "A59"
    BUSINESS_TYPE_INVALID = "A62"
    FIELD_MISSING = "A69"
    AGREEMENT_INCONSISTENT = "A76"
    DEPENDENCIES_NOT_RESPECTED = "A77"
    SENDER_INVALID = "A78"
    PROCESS_INVALID = "A79"
    DOMAIN_INVALID = "A80"
    MATCHING_PERIOD_INVALID = "A81"
    AREA_OUTSIDE_DOMAIN = "A82"
    CANNOT_BE_PROCESSED = "A94"
    OTHER = "999"


# The kinds of message, and the ways in which formats mark a new version.


class Kind(Code):
    """The kind of a message. The values are public, and the journal stores them."""

    PROGRAM = "program"
    UPDATE = "update"  # its values are added to the standing program
    INTERIM_CONFIRMATION = "inconsistent"
    FINAL_CONFIRMATION = "fiat"
    UPDATE_CONFIRMATION = "update-confirmed"
    REJECTION = "rejection"  # a confirmation report that rejects the schedule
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
    """How a format shows that a message replaces an earlier one."""

    NUMBERED = auto()  # one id, with a version that rises
    BY_DAY = auto()  # a new id each time; a program replaces the last one for its day
    BY_REFERENCE = auto()  # a new id each time; a replacement is marked as such
    BY_ARRIVAL = auto()  # no id or creation time; a sheet replaces the last one for its period


# ENTSO-E's official code lists, from mappings/code-lists.toml.


class CodeList(Code):
    """The name of an official code list."""

    DOCUMENT_TYPE = "document_type"
    PROCESS = "process"
    CLASSIFICATION = "classification"
    ROLE = "role"
    BUSINESS_TYPE = "business_type"
    PRODUCT = "product"
    AGGREGATION = "aggregation"
    CONTRACT_TYPE = "contract_type"
    UNIT = "unit"
    REASON = "reason"
    CODING_SCHEME = "coding_scheme"

    @property
    def words(self) -> str:
        return self.replace("_", " ")


def meanings_of(code_list: str) -> Mapping[str, str]:
    """Return the meanings of those codes of a list that occur in schedules."""
    meanings: Mapping[str, str] = resources.table("code-lists")["meanings"][code_list]
    return meanings


def code_lists_version() -> int:
    """Return the version of the packaged ENTSO-E code lists."""
    return int(resources.table("code-lists")["version"])


@cache
def official_codes(code_list: CodeList) -> frozenset[str]:
    """Return all codes of an official list. The file abbreviates ranges, as in A01-A09."""
    codes: set[str] = set()
    for entry in resources.table("code-lists")["lists"][code_list].split():
        first, _, last = entry.partition("-")
        if last:
            numbers = range(int(first[1:]), int(last[1:]) + 1)
            codes.update(f"{first[0]}{number:02}" for number in numbers)
        else:
            codes.add(first)
    return frozenset(codes)
