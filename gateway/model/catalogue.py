"""Every finding code, with the codes that answer it. docs/findings.md is made from this table."""

from typing import Literal, NamedTuple

Severity = Literal["error", "warning", "loss"]


class Entry(NamedTuple):
    severity: Severity
    contrl: str  # CONTRL 0085. Only faults of syntax have one; the rest are answered by APERAK.
    reason: str  # ESS reason code, which the code table `erc` turns into APERAK's.
    meaning: str
    hint: str
    tolerable: bool = False


def _syntax(contrl: str, meaning: str, hint: str = "", *, tolerable: bool = False) -> Entry:
    return Entry("error", contrl, "A94", meaning, hint or _RESEND, tolerable)


def _error(reason: str, meaning: str, hint: str = "", *, tolerable: bool = False) -> Entry:
    return Entry("error", "", reason, meaning, hint or _RESEND, tolerable)


def _warning(meaning: str, hint: str) -> Entry:
    return Entry("warning", "", "", meaning, hint)


def _loss(meaning: str, hint: str) -> Entry:
    return Entry("loss", "", "999", meaning, hint)


_RESEND = "Ask the sender for a corrected message."
_TELL = "Check the result, and tell the sender."
_OTHER = "Choose a format that holds it (energinet-v2 holds all of a DELFOR)."

CATALOGUE: dict[str, Entry] = {
    # Files
    "unknown-format": _error(
        "A94",
        "The input is no format that is read.",
        "See `gateway formats`. If it is no message, leave it out of the input.",
    ),
    "file": _error("A94", "A file cannot be read or written.", "Check the path and its permissions."),
    "limit": _error("A94", "The input is past a limit.", "If the input is sound, raise the limit under [limits]."),
    "internal": _error("999", "The gateway itself failed on this input.", "Try again; if it recurs, report a bug."),
    "cut-short": _syntax("13", "The input ends in mid-message.", "Fetch the file again, or ask for it again."),
    # EDIFACT syntax
    "service-string": _syntax("20", "UNA is unusable."),
    "syntax-version": _syntax("2", "UNB names a syntax version other than 1 to 4."),
    "character": _syntax("21", "A character cannot be read, or cannot be written in the partner's character set."),
    "envelope": _syntax("13", "UNB, UNG, UNH or a trailer is absent, incomplete or out of place."),
    "missing-unz": _syntax("13", "The interchange has no UNZ.", tolerable=True),
    "stray-data": _syntax("33", "There is data outside any message."),
    "mixed-groups": _syntax("30", "An interchange has both groups and loose messages."),
    "empty-interchange": _syntax("32", "An interchange or group has no message."),
    "segment-count": _syntax("29", "UNT's count is wrong.", tolerable=True),
    "message-count": _syntax("29", "UNZ's or UNE's count is wrong.", tolerable=True),
    "message-reference": _syntax("28", "UNT's reference differs from UNH's.", tolerable=True),
    "interchange-reference": _syntax("28", "UNZ's or UNE's reference differs from its header's.", tolerable=True),
    "unsupported-message": _syntax("14", "There is no guide for this message.", "See `gateway formats`."),
    "unexpected-segment": _syntax("15", "D.96A does not allow the segment there."),
    "missing-segment": _syntax("13", "A segment that D.96A demands is absent."),
    "too-many-segments": _syntax("35", "A segment or group repeats more often than allowed.", tolerable=True),
    "missing-element": _syntax("13", "An element that D.96A demands is empty."),
    "too-many-elements": _syntax("16", "A segment has more elements or components than D.96A."),
    "too-long": _syntax("39", "A value is longer than its element.", tolerable=True),
    "bad-number": _syntax("37", "A value is not a number."),
    # XML syntax
    "malformed-xml": _error("A94", "The XML is not well-formed, or uses entities."),
    "schema": _error("A94", "The XML breaks its schema."),
    # Content
    "missing-value": _error("A69", "Something that the guide requires is absent."),
    "repeated-value": _error("999", "Something that may stand once stands twice."),
    "bad-code": _error("999", "A code is not one of the guide's."),
    "bad-time": _error("A04", "A date, time or interval does not exist."),
    "no-offset": _error("A69", "A DELFOR has no UTC offset.", "Set utc_offset (--utc-offset) for this partner."),
    "control-total": _error("A42", "CNT differs from the sum of the quantities.", tolerable=True),
    "stray-quantity": _error("999", "A quantity or offset stands where the guide has none."),
    "fraction": _error("A42", "A Dutch quantity has decimals.", tolerable=True),
    "direction": _error("A78", "It cannot be told who sends to whom."),
    "mixed-series": _error("999", "One series has several units, or both instants and intervals."),
    "positions": _error("A49", "A period's positions are missing, repeated or out of range."),
    "resolution": _error("A41", "A resolution is not allowed, or does not divide its period."),
    "outside-period": _error("A04", "A value lies outside the message's period."),
    "overlap": _error("A04", "A series has two values for one moment."),
    "gap": _error("A49", "A series lacks values where the format allows no gap."),
    "not-a-day": _error("A04", "A Dutch program does not cover whole Amsterdam days."),
    "sign": _error("A46", "A plus sign, or a minus sign in an unsigned business type."),
    "series-id": _error("A55", "Two series have one id."),
    "series-version": _error("A50", "A series' version is above its document's.", tolerable=True),
    "missing-agreement": _error("A76", "Business type A03 names no capacity agreement.", tolerable=True),
    "matching-period": _error("A81", "The matching period lies outside the document's."),
    # Rules that a market may demand
    "unbalanced": _error("A54", "The schedule does not net to zero."),
    "not-netted": _error("A56", "Opposite series both have a value in one interval."),
    "own-party": _error("A22", "The sender is on the wrong side of a series."),
    "outside-domain": _error("A82", "Neither area of a series is the domain."),
    "incomplete-series": _error("A77", "A series' fields do not fit its business type."),
    "decimals": _error("A42", "A quantity has more decimals than the market allows."),
    "sender-not-allowed": _error("A78", "The sender or its role is not valid for this exchange."),
    "receiver-not-allowed": _error("A53", "The receiver or its role is not valid for this exchange."),
    "process-not-allowed": _error("A79", "The process is not valid for this exchange."),
    "domain-not-allowed": _error("A80", "The domain is not valid for this exchange."),
    "business-not-allowed": _error("A62", "A business type is not valid for this exchange."),
    "not-allowed": _error("A59", "A message type or unit is not valid for this exchange."),
    # Writing
    "cannot-hold": _error("A59", "The target cannot hold a fact that changes what the numbers mean.", _OTHER),
    "missing-setting": _error("A69", "The target needs something that only a setting can give."),
    "inexact": _error("A42", "A quantity does not fit exactly.", "Set rounding (--rounding) to allow it."),
    "template": _error("999", "A partner's template fails.", "Mend the template."),
    "invalid-output": _error("999", "The output breaks its grammar or schema.", "Check the input and the settings."),
    "no-address": _error("A69", "A message does not say who sent it, so no answer can be addressed."),
    "verify": _error("999", "The output does not mean what the input meant.", "Check the template, or report a bug."),
    # The service
    "wrong-sender": _error(
        "A78", "A partner sends under an id that is not its own.", "If it may, list the id under its sends_for."
    ),
    "unknown-receiver": _error(
        "A53", "No partner has the receiver's id.", "Add the partner to the settings, and reprocess."
    ),
    "test-traffic": _error(
        "A53",
        "A test is addressed to a production partner, or the reverse.",
        "Check the test flag, and the partners' test setting.",
    ),
    "reused-reference": _syntax(
        "26", "A UNB reference comes again with other content.", "Ask the sender for a new reference."
    ),
    "reused-id": _error(
        "A51", "An id and version come again with other content.", "Ask the sender for a new id or version."
    ),
    "stale-version": _error(
        "A51", "A newer version of the schedule has already come.", "Nothing, if the newer one is right."
    ),
    "several-chains": _error(
        "999", "A replacement fits several schedules.", "Reprocess it, and say which message it replaces."
    ),
    "request-refused": _error("A59", "A request cannot be met.", "See the requests setting of the partner addressed."),
    "untrusted-mail": _error(
        "A78",
        "A mail is not signed as required, cannot be opened, or is a bounce or automatic reply.",
        "Read it, and ask the partner.",
    ),
    # The Dutch intraday procedure
    "capacity-mismatch": _error(
        "A27",
        "A German border nomination is not the capacity obtained.",
        "Nominate the whole capacity, in every open hour.",
    ),
    "capacity-exceeded": _error(
        "A27", "A Belgian border nomination is above the capacity.", "Nominate at most the capacity."
    ),
    "wrong-direction": _error(
        "A23", "A nomination runs against its capacity.", "An import is positive, and an export negative."
    ),
    "closed-changed": _error(
        "A57",
        "A quarter-hour has changed after its gate closure.",
        "Put back the earlier value: see `gateway intraday restore`.",
    ),
    # Warnings
    "own-schema": _warning(
        "The user's schema is for another document.", "Name the schema of this document, if you have it."
    ),
    "new-chain": _warning("A replacement replaces no known schedule.", "Check that the receiver has no older one."),
    "left-out": _warning("A series of the last version is absent.", "Check that the sender means it."),
    "unmatched": _warning(
        "An answer or confirmation fits no single message that was sent.", "Ask its sender which one it means."
    ),
    "not-checked": _warning("An intraday rule could not be applied.", "Give the file or setting that it needs."),
    "check-character": _warning("A GLN, GSRN or EIC has a wrong length or check character.", "Check the id."),
    "character-set": _warning("The bytes contradict the declared character set.", _TELL),
    "blank": _warning("A code or number has blanks around it.", _TELL),
    "release": _warning("A release character is needless or missing, and the text is kept as it stands.", _TELL),
    "decimal-mark": _warning("A quantity has a point, where UNA names the comma.", "Check that 1.000 means one."),
    "envelope-format": _warning(
        "An envelope element breaks its format, or does not fit its message.", "Tell the sender."
    ),
    "no-envelope": _warning("A message has no UNB.", "No CONTRL can answer it."),
    "no-guide": _warning("Only the envelope and syntax were checked.", "See `gateway formats` for the guides."),
    "no-verdict": _warning("An answer says neither yes nor no.", "Read its text, or ask the sender."),
    "grid-sign": _warning("A T-program's sign is kept unchecked.", "Set grid_sign (--grid-sign) for this partner."),
    "product-unit": _warning("Product and unit disagree; the unit is used.", _TELL),
    "repeated-series": _warning("Two series have the same parties, contract and direction.", _TELL),
    "not-converted": _warning("A series is no active power or energy, so a setting passes it by.", "Check the result."),
    "edited": _warning("An extension contradicts an ESS element, which wins.", "Check the result."),
    # Losses
    "unused": _loss("The input has something that its guide does not use.", "Nothing, unless the receiver needs it."),
    "not-carried": _loss("The target has no place for a fact that only describes.", _OTHER),
    "recoded": _loss("The target's code list lacks a code, and gets the nearest.", "Change it under codes."),
    "shortened": _loss("An id or text is too long for the target.", "Use a shorter one, if the receiver must know it."),
    "rounded": _loss("Quantities were rounded.", "Check that the change is acceptable."),
    "averaged": _loss("Unequal values were joined into a coarser interval.", "Check that this is acceptable."),
    "netted": _loss("Opposite series with values in one interval became one line.", "Check that this is acceptable."),
}

TOLERANCES = tuple(code for code, entry in CATALOGUE.items() if entry.tolerable)
