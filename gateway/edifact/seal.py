"""Puts rendered messages in an envelope, with the partner's separators and character set."""

import re
from collections.abc import Sequence
from typing import NamedTuple

from gateway.edifact.charsets import CODECS, outsider
from gateway.model.findings import Locator, Report, clip
from gateway.model.options import LINE_ENDS, Context, Options
from gateway.model.parties import digest

ELEMENT, COMPONENT, END = "\x01", "\x02", "\x03"
_CONTROL = re.compile("[\0-\x1f\x7f-\x9f]")


class Address(NamedTuple):
    """What UNB says. Messages with the same `route` may share an interchange."""

    sender: tuple[str, ...]
    receiver: tuple[str, ...]
    test: bool
    wants_contrl: bool
    stamp: str

    @property
    def route(self) -> tuple[object, ...]:
        return self[:4]


def check_text(field: str, text: str, options: Options, report: Report, place: Locator | None = None) -> None:
    control = _CONTROL.search(text)
    if letter := control[0] if control else outsider(text, options.charset):
        found = f"{field} is {clip(text)!r}, and {options.charset} has no {letter!r} (U+{ord(letter):04X})"
        report.add("character", found, place, "Change the text, or set a charset that has the letter, such as UNOW.")


def seal(messages: Sequence[str], address: Address, options: Options, context: Context, report: Report) -> bytes:
    # Only version 4 lists the sets after UNOF.
    version = 3 if options.charset <= "UNOF" else 4
    parts = [part for number, message in enumerate(messages, 1) for part in _numbered(message, number, options)]
    reference = context.references(address.sender[0]) if context.references else digest(address, *parts)
    fields = {
        "syntax": (options.charset, str(version)),
        "unb_sender": address.sender,
        "unb_receiver": address.receiver,
        "time": (address.stamp[2 if version == 3 else 0 : 8], address.stamp[8:]),
        "reference": (reference,),
        "password": (),
        "application_reference": (options.application_reference or "",),
        "priority": (),
        "request_contrl": ("1" * address.wants_contrl,),
        "agreement_id": (options.agreement_id or "",),
        "test": ("1" * address.test,),
    }
    for name, values in {**fields, "access_reference": (options.access_reference or "",)}.items():
        check_text(name, "".join(values), options, report)
    unb = ELEMENT.join(["UNB", *(COMPONENT.join(values) for values in fields.values())]) + END
    text = "".join([unb, *parts, f"UNZ{ELEMENT}{len(messages)}{ELEMENT}{reference}{END}"])
    del parts
    if letter := outsider(text, options.charset):
        report.add(
            "character", f"the template writes {letter!r}, which {options.charset} lacks", hint="Mend the template."
        )
    report.stop_if_failed()
    return _encode(text, version, options)


def _numbered(message: str, number: int, options: Options) -> list[str]:
    unh, _, body = message.partition(END)
    header = [*unh.split(ELEMENT), "", ""]
    header[1], header[3] = str(number), options.access_reference or header[3]
    return [ELEMENT.join(header) + END, body, f"UNT{ELEMENT}{body.count(END) + 2}{ELEMENT}{number}{END}"]


def _encode(text: str, version: int, options: Options) -> bytes:
    component, element, _, release, _, end = tuple(options.separators)
    repeat = next(mark for mark in "*^~|#" if mark not in options.separators) if version == 4 else ""
    for spare, following in ((COMPONENT, ELEMENT), (COMPONENT, END), (ELEMENT, END)):
        text = following.join([part.rstrip(spare) for part in text.split(spare + following)])
    for mark in release + component + element + repeat + end:
        if mark in text:
            text = text.replace(mark, release + mark)
    line_end = LINE_ENDS[options.line_end]
    una = f"UNA{component}{element}{options.decimal_mark}{release}{repeat or ' '}{END}"
    table = bytes.maketrans((COMPONENT + ELEMENT + END).encode(), (component + element + end).encode())
    text = (una + text).replace(END, END + line_end) if line_end else una + text
    return text.encode(CODECS[options.charset]).translate(table)
