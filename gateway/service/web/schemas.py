"""The bodies of the HTTP API. Their docstrings and descriptions are in the OpenAPI description."""

from datetime import date, datetime
from typing import Annotated, Literal

from pydantic import BaseModel, BeforeValidator, ConfigDict, Field

from gateway.service.journal.states import MessageState
from gateway.service.journal.transaction import LARGEST_ID

Quantity = Annotated[str | None, Field(description="An exact decimal. Null is not zero.")]
NextPage = Annotated[str | None, Field(description="The path of the next page, if there is one.")]
Number = Annotated[int, Field(ge=1, le=LARGEST_ID, strict=True)]
# pydantic alone would take a number such as 0 for a timestamp.
Day = Annotated[date, BeforeValidator(lambda text: date.fromisoformat(str(text)))]


class Problem(BaseModel):
    """Why a request was refused."""

    detail: str


class Finding(BaseModel):
    """An error, a warning or a loss."""

    severity: Literal["error", "warning", "loss"]
    code: str
    message: str
    hint: str
    place: dict[str, int | str]
    series: str | None
    interval: str | None


class Submitted(BaseModel):
    """A file that is stored."""

    submission: int
    status: str = Field(description="The path that gives its state.")


class SubmittedMessage(BaseModel):
    """The state and findings of a message in a submitted file."""

    id: str | None
    version: int | None
    kind: str | None
    state: MessageState
    findings: list[Finding]


class Submission(BaseModel):
    """What has become of a submitted file."""

    submission: int
    processed: bool
    messages: list[SubmittedMessage]


class WaitingDelivery(BaseModel):
    """A file that waits to be fetched."""

    delivery: int
    name: str
    url: str


class Document(BaseModel):
    """A file that a translation has produced."""

    format: str
    text: str = Field(description="The file as text, or a workbook in base64.")


class Translation(BaseModel):
    """The outputs and findings of a translation."""

    documents: list[Document]
    findings: list[Finding]


class Validation(BaseModel):
    """The verdict on a file."""

    valid: bool
    findings: list[Finding]
    checked: str = Field("", description="Which schema judged it. Present only if `xsd` is set.")


class PositionRow(BaseModel):
    """A series' position in an interval. A purchase, an import and production are positive."""

    start: str
    end: str
    local_start: str
    partner: str
    party: str
    receiver: str
    series: str
    counterparty: str | None
    contract: str | None
    border: str | None
    area: str | None
    unit: str
    nominated: Quantity
    accepted: Quantity
    confirmed: Quantity
    nominated_message: int | None
    accepted_message: int | None
    confirmed_message: int | None
    differs: bool
    pruned: bool
    parts: dict[str, Quantity] = Field({}, description="Each source's part, in a portfolio.")


class Position(BaseModel):
    """What is nominated, accepted and confirmed for one day."""

    day: date
    zone: str
    as_of: datetime | None
    unit: str
    notes: list[str]
    rows: list[PositionRow]


class Message(BaseModel):
    """A message in the journal."""

    number: int
    submission: int = Field(description="The number of the file that it came in.")
    id: str | None
    sender: str = Field(alias="from")
    to: str | None
    version: int | None
    kind: str | None
    day: str | None
    state: MessageState
    summary: str | None = Field(description="Null for a partner.")
    attention: bool
    received: datetime
    test: bool
    simulated: bool
    revision: int = Field(description="Give this as `seen` with an action.")


class Messages(BaseModel):
    """A page of messages, the newest first."""

    messages: list[Message]
    next: NextPage


class Alarm(BaseModel):
    """Something that needs attention."""

    kind: str
    partner: str
    text: str | None = Field(description="Null for a partner, since it may have others' values.")
    advice: str | None
    since: datetime | None
    message: int | None
    day: str | None


class Alarms(BaseModel):
    """A page of alarms, the most urgent first."""

    alarms: list[Alarm]
    total: int
    next: NextPage


class AuditEntry(BaseModel):
    """An action, a sign-in or a change of the settings."""

    number: int
    at: datetime
    who: str
    kind: Literal["action", "sign-in", "settings"]
    message: int | None
    text: str


class Audit(BaseModel):
    """A page of the audit, the newest first."""

    entries: list[AuditEntry]
    next: NextPage


class OnMessage(BaseModel):
    """The message to act on."""

    model_config = ConfigDict(extra="forbid")

    message: Number
    seen: Annotated[int, Field(ge=0, le=LARGEST_ID, strict=True)] | None = Field(
        None, description="Its `revision`. The action is refused if it has changed since."
    )


class Reprocessing(OnMessage):
    """The message to reprocess, and the operator's decisions about it."""

    replaces: Number | None = None
    adds: bool = Field(False, strict=True)
    tolerate: list[str] = []
    part: Number | None = Field(None, description="A skipped part of its mail, to read instead.")


class OnDeadline(BaseModel):
    """A partner's deadline for a delivery day."""

    model_config = ConfigDict(extra="forbid")

    partner: str
    day: Day


class Done(BaseModel):
    """What an action has done."""

    result: str


class Health(BaseModel):
    """The gateway is working."""

    status: Literal["ok"]
