"""The elements of UNB, UNH and the trailers, each segment checked by itself (ISO 9735)."""

from gateway.edifact import times
from gateway.edifact.blocks import Block, Syntax
from gateway.edifact.charsets import CODECS
from gateway.edifact.separators import elements, trimmed
from gateway.model.findings import Locator, Report
from gateway.model.messages import Envelope

REFERENCE_LENGTH = 14  # of UNB 0020 and UNH 0062
_SYNTAX_VERSIONS = ("1", "2", "3", "4")
_MANDATORY_IN_UNB = {1: "syntax identifier", 2: "sender", 3: "recipient", 4: "date", 5: "reference"}
_HEADERS = {"UNT": "UNH", "UNE": "UNG", "UNZ": "UNB"}


class ServiceSegment:
    """The first segment of a block. Its elements count from 1, after the tag."""

    def __init__(self, block: Block, text: str) -> None:
        self.block = block
        self._elements = elements(text[: text.find("'")])
        self.tag = self._elements[0][0]

    def as_written(self, element: int) -> list[str]:
        return self._elements[element] if element < len(self._elements) else [""]

    def components(self, element: int) -> tuple[str, ...]:
        return trimmed([value.strip(" ") for value in self.as_written(element)])

    def value(self, element: int, component: int = 0) -> str:
        written = self.as_written(element)
        return written[component].strip(" ") if component < len(written) else ""

    def at(self, element: int, component: int = 0) -> Locator:
        """A place counts the tag as element 1, as CONTRL does."""
        return self.block.at(0, element + 1, component)


def read_unb(unb: ServiceSegment, number: int) -> tuple[Syntax, Envelope]:
    """`number` counts the interchanges of the file."""
    charset, version = unb.value(1), unb.value(1, 1)
    envelope = Envelope(
        interchange=number,
        sender=unb.components(2),
        receiver=unb.components(3),
        reference=unb.value(5),
        wants_contrl=unb.value(9) == "1",
        test=unb.value(11) not in ("", "0"),
        prepared="".join(unb.components(4)),
        charset=charset,
    )
    return Syntax(charset, int(version) if version in _SYNTAX_VERSIONS else 3), envelope


def check_unb(unb: ServiceSegment, report: Report) -> None:
    for element, name in _MANDATORY_IN_UNB.items():
        if not unb.as_written(element)[0]:
            report.add("envelope", f"UNB has no {name}", unb.at(element))
        elif not unb.value(element):
            report.add("envelope-format", f"UNB's {name} is blank", unb.at(element))
    charset, version = unb.value(1), unb.value(1, 1)
    if charset and version not in _SYNTAX_VERSIONS:
        message = f"the syntax version is {version!r}; expected 1 to 4"
        report.add("syntax-version", message, unb.at(1, 2))
    if charset and charset not in CODECS:
        report.add("character-set", f"{charset!r} is no known character set", unb.at(1, 1))
    if codec := unb.block.source.wide_encoding:
        message = f"the bytes are not {charset}, and were read as {codec}"
        report.add("character-set", message, unb.block.place)
    _check_prepared(unb, version, report)
    if len(unb.value(5)) > REFERENCE_LENGTH:
        message = f"UNB's reference is longer than {REFERENCE_LENGTH} characters"
        report.add("envelope-format", message, unb.at(5))


def _check_prepared(unb: ServiceSegment, version: str, report: Report) -> None:
    """Date and time are written in full, with leading zeros (Energinet's rules, 1.2.1)."""
    form, century = ("CCYYMMDD", "") if version == "4" else ("YYMMDD", "20")
    prepared = ":".join(unb.components(4))
    date, _, time = prepared.partition(":")
    if prepared and not (len(date) == len(form) and times.parse(century + date + time, 0)):
        message = f"UNB's time is {prepared!r}; expected {form}:HHMM"
        report.add("envelope-format", message, unb.at(4))


def check_unh(unh: ServiceSegment, report: Report) -> None:
    identifier = unh.as_written(2)
    if not (unh.as_written(0) == ["UNH"] and unh.value(1) and unh.value(2)):
        report.add("envelope", "UNH needs a reference and a message type", unh.block.place)
    elif any(value != value.strip(" ") for value in identifier):
        report.add("blank", f"the message type {':'.join(identifier)!r} has a blank", unh.at(2))
    if len(unh.value(1)) > REFERENCE_LENGTH:
        message = f"UNH's reference is longer than {REFERENCE_LENGTH} characters"
        report.add("too-long", message, unh.at(1))


def check_trailer(trailer: ServiceSegment, reference: str, count: int, report: Report) -> None:
    """UNT, UNE and UNZ each give a count, and repeat their header's reference."""
    tag, header = trailer.tag, _HEADERS[trailer.tag]
    if not count:
        message = f"there is no message between {header} and {tag}"
        report.add("empty-interchange", message, trailer.block.place)
    stated_count, stated_reference = trailer.value(1), trailer.value(2)
    if not stated_count or stated_count.lstrip("0") != str(count).lstrip("0"):
        message = f"{tag} says {stated_count or 'nothing'}, but there are {count}"
        report.add("segment-count" if tag == "UNT" else "message-count", message, trailer.at(1))
    if stated_reference != reference:
        code = "message-reference" if tag == "UNT" else "interchange-reference"
        message = (
            f"{tag} says {stated_reference or 'nothing'}, "
            f"but {header} says {reference or 'nothing'}"
        )
        report.add(code, message, trailer.at(2))


def check_count_length(unt: ServiceSegment, syntax: Syntax, report: Report) -> None:
    most_digits = 10 if syntax.version == 4 else 6
    if len(unt.value(1)) > most_digits:
        report.add("too-long", f"UNT's count {unt.value(1)} has too many digits", unt.at(1))
