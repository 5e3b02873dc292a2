"""The catalogue of finding codes, with the codes that report each fault to the sender.

docs/findings.md is generated from this table. Finding codes are public, and are never renamed.
"""

from typing import NamedTuple

from gateway.model.codes import Code, ReasonCode
from gateway.model.syntax_reports import ContrlError


class Severity(Code):
    """How serious a finding is."""

    ERROR = "error"  # refuses the message
    WARNING = "warning"
    LOSS = "loss"  # the output lacks a descriptive fact, or detail that a setting gives up


class CatalogueEntry(NamedTuple):
    """The severity, explanation and default hint of one finding code."""

    severity: Severity
    meaning: str
    hint: str
    contrl: str = ""  # only syntax faults have a CONTRL code; the others go into an APERAK
    reason: str = ""  # the code table `erc` turns it into APERAK's code
    tolerable: bool = False  # whether the setting `tolerate` can make it a warning


_ASK_FOR_CORRECTION = "Ask the sender for a corrected message."
_CHECK_AND_INFORM = "Check the result, and inform the sender."
_OTHER_FORMAT = "Choose a format that holds it (energinet-v2 holds all of a DELFOR)."


def _error(
    reason: ReasonCode, meaning: str, hint: str = _ASK_FOR_CORRECTION, *, tolerable: bool = False
) -> CatalogueEntry:
    return CatalogueEntry(Severity.ERROR, meaning, hint, reason=reason, tolerable=tolerable)


def _syntax_error(
    contrl: ContrlError, meaning: str, hint: str = _ASK_FOR_CORRECTION, *, tolerable: bool = False
) -> CatalogueEntry:
    error = _error(ReasonCode.CANNOT_BE_PROCESSED, meaning, hint, tolerable=tolerable)
    return error._replace(contrl=contrl)


def _warning(meaning: str, hint: str) -> CatalogueEntry:
    return CatalogueEntry(Severity.WARNING, meaning, hint)


def _loss(meaning: str, hint: str) -> CatalogueEntry:
    return CatalogueEntry(Severity.LOSS, meaning, hint, reason=ReasonCode.OTHER)


CATALOGUE: dict[str, CatalogueEntry] = {
    # Files
    "unknown-format": _error(
        ReasonCode.CANNOT_BE_PROCESSED,
        "The input is not in a format that the gateway reads.",
        "See `gateway formats`. For a partner's own dialect, `gateway suggest FILE` writes one. "
        "`gateway validate --xsd` checks any XML. If it is not a message, leave it out.",
    ),
    "file": _error(
        ReasonCode.CANNOT_BE_PROCESSED,
        "A file cannot be read or written.",
        "Check the path and its permissions.",
    ),
    "archive": _error(
        ReasonCode.CANNOT_BE_PROCESSED,
        "An archive is damaged, encrypted, empty, or neither zip nor gzip.",
        "Fetch the file again, or ask for it again.",
    ),
    "limit": _error(
        ReasonCode.CANNOT_BE_PROCESSED,
        "The input is past a limit.",
        "If the input is genuine, raise the limit under [limits].",
    ),
    "internal": _error(
        ReasonCode.OTHER,
        "The gateway itself failed on this input.",
        "Try again; if it recurs, report a bug.",
    ),
    "cut-short": _syntax_error(
        ContrlError.MISSING,
        "The input ends in mid-message.",
        "Fetch the file again, or ask for it again.",
    ),
    # EDIFACT syntax
    "service-string": _syntax_error(ContrlError.BAD_SERVICE_CHARACTER, "UNA is unusable."),
    "syntax-version": _syntax_error(
        ContrlError.VERSION_UNSUPPORTED, "UNB names a syntax version other than 1 to 4."
    ),
    "character": _syntax_error(
        ContrlError.BAD_CHARACTER,
        "A character cannot be read, or cannot be written in the partner's character set.",
    ),
    "envelope": _syntax_error(
        ContrlError.MISSING, "UNB, UNG, UNH or a trailer is absent, incomplete or out of place."
    ),
    "missing-unz": _syntax_error(
        ContrlError.MISSING, "The interchange has no UNZ.", tolerable=True
    ),
    "stray-data": _syntax_error(
        ContrlError.OUTSIDE_ANY_MESSAGE, "There is data outside any message."
    ),
    "mixed-groups": _syntax_error(
        ContrlError.GROUPS_AND_MESSAGES_MIXED, "An interchange has both groups and loose messages."
    ),
    "empty-interchange": _syntax_error(
        ContrlError.EMPTY, "An interchange or group has no message."
    ),
    "segment-count": _syntax_error(
        ContrlError.WRONG_COUNT, "UNT's count is wrong.", tolerable=True
    ),
    "message-count": _syntax_error(
        ContrlError.WRONG_COUNT, "UNZ's or UNE's count is wrong.", tolerable=True
    ),
    "message-reference": _syntax_error(
        ContrlError.REFERENCES_DIFFER, "UNT's reference differs from UNH's.", tolerable=True
    ),
    "interchange-reference": _syntax_error(
        ContrlError.REFERENCES_DIFFER,
        "UNZ's or UNE's reference differs from its header's.",
        tolerable=True,
    ),
    "unsupported-message": _syntax_error(
        ContrlError.VALUE_UNSUPPORTED,
        "There is no guide for this message.",
        "See `gateway formats`. For a partner's own DELFOR, `gateway suggest FILE` writes one.",
    ),
    "unexpected-segment": _syntax_error(
        ContrlError.NOT_ALLOWED_HERE, "D.96A does not allow the segment there."
    ),
    "missing-segment": _syntax_error(
        ContrlError.MISSING, "A segment that D.96A demands is absent."
    ),
    "too-many-segments": _syntax_error(
        ContrlError.TOO_MANY_REPEATS,
        "A segment or group repeats more often than allowed.",
        tolerable=True,
    ),
    "missing-element": _syntax_error(
        ContrlError.MISSING, "An element that D.96A demands is empty."
    ),
    "too-many-elements": _syntax_error(
        ContrlError.TOO_MANY_ELEMENTS, "A segment has more elements or components than D.96A."
    ),
    "too-long": _syntax_error(
        ContrlError.TOO_LONG, "A value is longer than its element.", tolerable=True
    ),
    "bad-number": _syntax_error(ContrlError.WRONG_TYPE_OF_CHARACTER, "A value is not a number."),
    # XML syntax
    "malformed-xml": _error(
        ReasonCode.CANNOT_BE_PROCESSED, "The XML is not well-formed, or uses entities."
    ),
    "schema": _error(ReasonCode.CANNOT_BE_PROCESSED, "The XML or JSON breaks its schema."),
    "no-schema": _error(
        ReasonCode.CANNOT_BE_PROCESSED,
        "None of the user's schemas is for this document.",
        "Add its schema with --xsd.",
    ),
    "several-schemas": _error(
        ReasonCode.CANNOT_BE_PROCESSED,
        "Several of the user's schemas are for this document.",
        "Name only one of them, or its folder.",
    ),
    "bad-schema": _error(
        ReasonCode.CANNOT_BE_PROCESSED,
        "The user's schema for this document is broken, or lacks an import.",
        "Fetch the schema again, with the files that it imports.",
    ),
    # JSON and sheets
    "malformed-json": _error(ReasonCode.CANNOT_BE_PROCESSED, "The JSON is not well-formed."),
    "malformed-sheet": _error(
        ReasonCode.CANNOT_BE_PROCESSED,
        "A workbook cannot be opened, or a sheet's table is incomplete.",
        "Correct the sheet.",
    ),
    "unknown-column": _error(
        ReasonCode.CANNOT_BE_PROCESSED, "A sheet has a column that is neither known nor skipped."
    ),
    "ambiguous": _error(
        ReasonCode.CANNOT_BE_PROCESSED,
        "A sheet can be read in two ways, and no setting says which.",
    ),
    "part-of-a-day": _error(
        ReasonCode.CANNOT_BE_PROCESSED,
        "A sheet's rows do not cover whole days, or a CSV seems to be cut off.",
        "Add the rows that are missing.",
        tolerable=True,
    ),
    # Content
    "missing-value": _error(
        ReasonCode.FIELD_MISSING, "Something that the guide requires is absent."
    ),
    "repeated-value": _error(
        ReasonCode.OTHER, "Something that is allowed only once appears twice."
    ),
    "bad-code": _error(ReasonCode.OTHER, "A code is not one of the guide's."),
    "unknown-code": _error(
        ReasonCode.OTHER,
        "A code is not in ENTSO-E's list. If it has the form of ENTSO-E's codes, a warning; "
        "an unknown unit is never tolerated.",
        tolerable=True,
    ),
    "bad-time": _error(ReasonCode.INTERVAL_INCORRECT, "A date, time or interval does not exist."),
    "no-offset": _error(
        ReasonCode.FIELD_MISSING,
        "A DELFOR has no UTC offset.",
        "Set utc_offset (--utc-offset) for this partner.",
    ),
    "control-total": _error(
        ReasonCode.QUANTITY_INCONSISTENT,
        "CNT, or a sheet's totals row, differs from the sum of the quantities.",
        tolerable=True,
    ),
    "stray-quantity": _error(
        ReasonCode.OTHER, "A quantity or offset stands where the guide has none."
    ),
    "fraction": _error(
        ReasonCode.QUANTITY_INCONSISTENT,
        "A quantity in a Dutch DELFOR that is read has decimals.",
        tolerable=True,
    ),
    "decimal-mark": _error(
        ReasonCode.QUANTITY_INCONSISTENT,
        "A quantity has a point, where UNA names the comma. "
        "If the point cannot be a thousands mark, a warning.",
        "Ask the sender whether 1.000 is one or a thousand. If it is one, have UNA corrected.",
        tolerable=True,
    ),
    "product-unit": _error(
        ReasonCode.QUANTITY_INCONSISTENT,
        "The product says power and the unit energy, or the reverse. "
        "For hourly values, where the numbers are the same, a warning.",
        "Ask the sender which is right. If it is the unit, have the product corrected.",
        tolerable=True,
    ),
    "partner-signs": _error(
        ReasonCode.OTHER,
        "A DELFOR would be read or written with another partner's reverse_signs or grid_sign.",
        "Name its partner with --partner. Between two DELFORs, translate in two steps.",
    ),
    "import-sign": _error(
        ReasonCode.QUANTITY_INCONSISTENT,
        "A line is marked as an import (ALI), and its values are those of an export.",
        "Set reverse_signs (--reverse-signs) only if this partner's DELFOR counts a sale as "
        "positive. If that setting is right, ask the sender for a corrected message.",
        tolerable=True,
    ),
    "direction": _error(
        ReasonCode.SENDER_INVALID,
        "It cannot be told who sends to whom, or the sender cannot send this kind of message.",
    ),
    "mixed-series": _error(
        ReasonCode.OTHER, "One series has several units, or both instants and intervals."
    ),
    "positions": _error(
        ReasonCode.POSITION_INCONSISTENT,
        "A period's positions are missing, repeated or out of range.",
    ),
    "resolution": _error(
        ReasonCode.RESOLUTION_INCONSISTENT,
        "A resolution is not allowed, or does not divide its period.",
    ),
    "outside-period": _error(
        ReasonCode.INTERVAL_INCORRECT, "A value lies outside the message's period."
    ),
    "overlap": _error(ReasonCode.INTERVAL_INCORRECT, "A series has two values for one moment."),
    "gap": _error(
        ReasonCode.POSITION_INCONSISTENT, "A series lacks values where the format allows no gap."
    ),
    "not-a-day": _error(
        ReasonCode.INTERVAL_INCORRECT, "A Dutch program does not cover whole Amsterdam days."
    ),
    "sign": _error(
        ReasonCode.SIGN_NOT_ALLOWED, "A plus sign, or a minus sign in an unsigned business type."
    ),
    "series-id": _error(ReasonCode.SERIES_ID_CONFLICT, "Two series have one id."),
    "series-version": _error(
        ReasonCode.SERIES_VERSION_CONFLICT,
        "A series' version is above its document's.",
        tolerable=True,
    ),
    "missing-agreement": _error(
        ReasonCode.AGREEMENT_INCONSISTENT,
        "Business type A03 names no capacity agreement.",
        tolerable=True,
    ),
    "matching-period": _error(
        ReasonCode.MATCHING_PERIOD_INVALID, "The matching period lies outside the document's."
    ),
    # Rules that a market may demand
    "unbalanced": _error(ReasonCode.NOT_IN_BALANCE, "The schedule does not net to zero."),
    "not-netted": _error(
        ReasonCode.NOT_NETTED, "Opposite series both have a value in one interval."
    ),
    "own-party": _error(ReasonCode.PARTY_INVALID, "The sender is on the wrong side of a series."),
    "outside-domain": _error(
        ReasonCode.AREA_OUTSIDE_DOMAIN, "Neither area of a series is the domain."
    ),
    "incomplete-series": _error(
        ReasonCode.DEPENDENCIES_NOT_RESPECTED, "A series' fields do not fit its business type."
    ),
    "decimals": _error(
        ReasonCode.QUANTITY_INCONSISTENT, "A quantity has more decimals than the market allows."
    ),
    "sender-not-allowed": _error(
        ReasonCode.SENDER_INVALID, "The sender or its role is not valid for this exchange."
    ),
    "receiver-not-allowed": _error(
        ReasonCode.RECEIVER_INCORRECT, "The receiver or its role is not valid for this exchange."
    ),
    "process-not-allowed": _error(
        ReasonCode.PROCESS_INVALID, "The process is not valid for this exchange."
    ),
    "domain-not-allowed": _error(
        ReasonCode.DOMAIN_INVALID, "The domain is not valid for this exchange."
    ),
    "business-not-allowed": _error(
        ReasonCode.BUSINESS_TYPE_INVALID, "A business type is not valid for this exchange."
    ),
    "not-allowed": _error(
        ReasonCode.LOCAL_RULE_BROKEN, "A message type or unit is not valid for this exchange."
    ),
    # Writing
    "cannot-hold": _error(
        ReasonCode.LOCAL_RULE_BROKEN,
        "The target cannot hold a fact that changes what the numbers mean.",
        _OTHER_FORMAT,
    ),
    "meaning-lost": _error(
        ReasonCode.LOCAL_RULE_BROKEN,
        "The target cannot hold a fact that says what a document or a series is.",
        _OTHER_FORMAT,
        tolerable=True,
    ),
    "not-stated": _error(
        ReasonCode.LOCAL_RULE_BROKEN,
        "An Ediel series does not say whether it is production or consumption, and that is needed.",
        "Add a [[series]] with its id and its business_type.",
    ),
    "grid-sign": _error(
        ReasonCode.LOCAL_RULE_BROKEN,
        "A T-program does not say whether a positive value is production or consumption, "
        "and that is needed.",
        "Set grid_sign (--grid-sign) for the partner whose T-program this is.",
    ),
    "several-periods": _error(
        ReasonCode.LOCAL_RULE_BROKEN,
        "A series needs several periods, and ESS 2.3 and 3.3 have one. On reading, a warning.",
        "Choose ess-4.1 or a CIM format.",
        tolerable=True,
    ),
    "missing-setting": _error(
        ReasonCode.FIELD_MISSING, "A target or a sheet needs what only a setting can give."
    ),
    "inexact": _error(
        ReasonCode.QUANTITY_INCONSISTENT,
        "A quantity does not fit exactly.",
        "Set rounding (--rounding) to allow it.",
    ),
    "template": _error(ReasonCode.OTHER, "A partner's template fails.", "Correct the template."),
    "stylesheet": _error(
        ReasonCode.OTHER, "A format's stylesheet fails.", "Correct the stylesheet."
    ),
    "invalid-output": _error(
        ReasonCode.OTHER,
        "The output breaks its grammar or schema.",
        "Check the input and the settings.",
    ),
    "no-address": _error(
        ReasonCode.FIELD_MISSING,
        "A message does not say who sent it, so it cannot be acknowledged.",
    ),
    "not-verified": _error(
        ReasonCode.OTHER,
        "What a stylesheet has written cannot be read back, so its numbers may be wrong.",
        "Give the format a read_xslt.",
        tolerable=True,
    ),
    "verify": _error(
        ReasonCode.OTHER,
        "The output does not mean what the input meant.",
        "Check the template, or report a bug.",
    ),
    # Merging and matching
    "not-combinable": _error(
        ReasonCode.OTHER,
        "The inputs of `merge` or `match` are not all programs, or all updates.",
        "Leave that input out.",
    ),
    "two-versions": _error(
        ReasonCode.ID_OR_VERSION_CONFLICT,
        "Two inputs are versions of one schedule, which would count twice.",
        "Leave the older one out",
        tolerable=True,
    ),
    "other-days": _error(
        ReasonCode.INTERVAL_INCORRECT,
        "One sender among the inputs of `merge` lacks a day, on which it would count as zero.",
        "Check that every file is for the right day",
        tolerable=True,
    ),
    "sides-differ": _error(
        ReasonCode.COUNTERPART_DIFFERS,
        "Two sources have nominated the trade between them differently.",
        "Have one of the two corrected",
        tolerable=True,
    ),
    # The service
    "check-failed": _error(
        ReasonCode.QUANTITY_INCONSISTENT,
        "A value is outside the limits of a [[check]], so its schedule is held.",
        "Release it if it is right. Otherwise dismiss it, or have a new version sent.",
    ),
    "needs-approval": _error(
        ReasonCode.OTHER,
        "A [[check]] holds every schedule of this partner or portfolio.",
        "Release it if it is right. Otherwise dismiss it, or have a new version sent.",
    ),
    "route-changed": _error(
        ReasonCode.OTHER,
        "A partner has joined or left a portfolio after it nominated this day.",
        "Finish this day with the earlier settings. Or have the earlier values withdrawn first",
        tolerable=True,
    ),
    "wrong-sender": _error(
        ReasonCode.SENDER_INVALID,
        "A partner sends under an id that is not its own.",
        "If it may, list the id under its sends_for.",
    ),
    "unknown-receiver": _error(
        ReasonCode.RECEIVER_INCORRECT,
        "No partner has the receiver's id.",
        "Add the partner to the settings, and reprocess.",
    ),
    "test-traffic": _error(
        ReasonCode.RECEIVER_INCORRECT,
        "A test is addressed to a production partner, or the reverse.",
        "Check the test flag, and the partners' test setting.",
    ),
    "reused-reference": _syntax_error(
        ContrlError.DUPLICATE,
        "A UNB reference comes again with other content.",
        "Ask the sender for a new reference.",
    ),
    "reused-id": _error(
        ReasonCode.ID_OR_VERSION_CONFLICT,
        "An id and version come again with other content.",
        "Ask the sender for a new id or version.",
    ),
    "stale-version": _error(
        ReasonCode.ID_OR_VERSION_CONFLICT,
        "A newer version of the schedule has already come.",
        "No action is needed if the newer one is right.",
    ),
    "update-twice": _error(
        ReasonCode.ID_OR_VERSION_CONFLICT,
        "A corrected update includes a day whose values the receiver may already have added.",
        "Leave that day out, and send any change to it as a new update.",
    ),
    "nominated-twice": _error(
        ReasonCode.OTHER,
        "Another schedule has the same series and time, or another partner has nominated the day "
        "that this whole-day program would replace.",
        "Reprocess it, and say whether it replaces that message or adds to it. "
        'For one partner\'s own documents, overlap = "replaces" or "adds" says so in advance.',
    ),
    "process-unclear": _error(
        ReasonCode.PROCESS_INVALID,
        "It is not known whether the values replace the program or are added to it.",
        "Send an update as version 1 of a new id. Or say what the process means: "
        'codes.processes.A02 = "program" or "update".',
    ),
    "several-chains": _error(
        ReasonCode.OTHER,
        "A replacement fits several schedules.",
        "Reprocess it, and say which message it replaces.",
    ),
    "request-refused": _error(
        ReasonCode.LOCAL_RULE_BROKEN,
        "A request cannot be met.",
        "See the requests setting of the partner addressed.",
    ),
    "untrusted-mail": _error(
        ReasonCode.SENDER_INVALID,
        "A mail is not signed as required, cannot be opened, is a bounce or automatic reply, or "
        "has a schedule that may be a quotation.",
        "Read it, and ask the partner.",
    ),
    "transport-status": _error(
        ReasonCode.CANNOT_BE_PROCESSED,
        "A transport status from an endpoint cannot be read, or names no delivery.",
        "Read it, and ask whoever runs the endpoint which message it means.",
    ),
    # The Dutch intraday procedure
    "capacity-mismatch": _error(
        ReasonCode.CAPACITY_EXCEEDED,
        "A German border nomination is not the capacity obtained.",
        "Nominate the whole capacity, in every open hour.",
    ),
    "capacity-exceeded": _error(
        ReasonCode.CAPACITY_EXCEEDED,
        "A Belgian border nomination is above the capacity.",
        "Nominate at most the capacity.",
    ),
    "wrong-direction": _error(
        ReasonCode.AREA_INVALID,
        "A nomination runs against its capacity.",
        "An import is positive, and an export negative.",
    ),
    "closed-changed": _error(
        ReasonCode.GATE_CLOSED,
        "A quarter-hour has changed after its gate closure.",
        "Put back the earlier value: see `gateway intraday restore`.",
    ),
    "update-unclear": _error(
        ReasonCode.OTHER,
        "It cannot be known whether a program already holds an update.",
        "Say which it is, with --included or --not-included.",
    ),
    # Warnings
    "already-included": _warning(
        "A program already holds an update, which is not added again.", "No action is needed."
    ),
    "no-terminators": _warning(
        "Segments have no terminator, and each line is read as one.", _CHECK_AND_INFORM
    ),
    "unused-setting": _warning(
        "A [[series]] matches no series of an Ediel message.", "Check its id or product."
    ),
    "own-schema": _warning(
        "The user's schema is for another document, or a file that it imports is missing.",
        "Name the schema of this document, if you have it.",
    ),
    "stale-output": _warning(
        "An earlier run's output is out of date: its input now gives another result.",
        "Do not use it. With --force it is set aside.",
    ),
    "new-chain": _warning(
        "A replacement replaces no known schedule.", "Check that the receiver has no older one."
    ),
    "new-period": _warning(
        "The dates in a sheet that the gateway wrote were changed, so it is a new schedule.",
        "To choose the id yourself, use --message-id.",
    ),
    "misdated": _warning(
        "A DELFOR's creation time is in the future and after its period. Its arrival time is used.",
        "Ask the sender to check its clock.",
    ),
    "left-out": _warning(
        "A series or a day of an earlier version is absent.", "Check that the sender means it."
    ),
    "unmatched": _warning(
        "An acknowledgement or confirmation fits no single message that was sent.",
        "Ask its sender which one it means.",
    ),
    "not-checked": _warning(
        "A rule or a check could not be applied.", "Give the file or setting that it needs."
    ),
    "check-character": _warning(
        "A GLN, GSRN or EIC has a wrong length or check character.", "Check the id."
    ),
    "character-set": _warning(
        "The bytes contradict the declared character set.", _CHECK_AND_INFORM
    ),
    "blank": _warning("A code or number has blanks around it.", _CHECK_AND_INFORM),
    "release": _warning(
        "A release character is needless or missing, and the text is kept as it stands.",
        _CHECK_AND_INFORM,
    ),
    "envelope-format": _warning(
        "An envelope element breaks its format, or does not fit its message.", "Inform the sender."
    ),
    "no-envelope": _warning("A message has no UNB.", "No CONTRL can acknowledge it."),
    "no-guide": _warning(
        "Only the envelope and syntax were checked.", "See `gateway formats` for the guides."
    ),
    "no-verdict": _warning(
        "An acknowledgement says neither yes nor no.", "Read its text, or ask the sender."
    ),
    "guide-rule": _warning(
        "A rule of the guide is broken that cannot change what a number means.",
        "Inform the sender, since the receiver may insist on it.",
    ),
    "partial-series": _warning(
        "An XML series covers only a part of its document's period.",
        "Check that no values are missing. Nothing is nominated for that time.",
    ),
    "repeated-series": _warning(
        "Two series have the same parties, contract and direction.", _CHECK_AND_INFORM
    ),
    "not-converted": _warning(
        "A series is not active power or energy, so a setting skips it.", "Check the result."
    ),
    "edited": _warning(
        "An edited value contradicts a fact kept from the DELFOR. The edited value is used.",
        "Check the result.",
    ),
    # Losses
    "unused": _loss(
        "The input has something that its guide does not use.",
        "No action is needed unless the receiver needs it.",
    ),
    "not-carried": _loss("The target has no place for a descriptive fact.", _OTHER_FORMAT),
    "recoded": _loss(
        "The target lacks a code or a form, so the nearest one is used.", "Change it under codes."
    ),
    "shortened": _loss(
        "An id or text is too long for the target.",
        "Use a shorter one, if the receiver must know it.",
    ),
    "rounded": _loss("Quantities were rounded.", "Check that the change is acceptable."),
    "averaged": _loss(
        "Unequal values were joined into a coarser interval.", "Check that this is acceptable."
    ),
    "netted": _loss(
        "Opposite series with values in one interval became one line.",
        "Check that this is acceptable.",
    ),
}

# The errors that a receiver may tolerate in its output. Any other error in an output refuses it.
OUTPUT_TOLERANCES = frozenset(("meaning-lost", "several-periods", "not-verified"))
# The losses that change no quantity. A command prints them in one line for each file.
DESCRIPTIVE_LOSSES = frozenset(("unused", "not-carried", "recoded", "shortened"))
TOLERANCES = tuple(code for code, entry in CATALOGUE.items() if entry.tolerable)
