"""Writes EDIFACT: renders each message from its Jinja template, and adds the envelope.

A template only lays out segments, and never counts or escapes. When it is compiled, its own + : and
' become control characters, and its line breaks and indents are dropped. So a template reads like
the message in its guide, and every value is escaped exactly once.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from io import BytesIO
from itertools import chain
from pathlib import Path
from traceback import extract_tb
from types import SimpleNamespace
from typing import NamedTuple

from jinja2 import Environment, FileSystemLoader, StrictUndefined, nodes
from jinja2.compiler import CodeGenerator, Frame
from jinja2.ext import Extension
from jinja2.lexer import Token, TokenStream
from jinja2.sandbox import SandboxedEnvironment

from gateway import resources
from gateway.findings import Locator, Report, clip
from gateway.model.ids import digest
from gateway.options import LINE_ENDS, Context, Options
from gateway.syntax.edifact.characters import CODECS, first_unencodable

# The envelope, separators and character set.
#
# Until the last step, the separators are the control characters below. Every reserved character in
# the text is therefore data, and is released in one pass (Energinet's rules, 1.2.2).

ELEMENT, COMPONENT, END = "\x01", "\x02", "\x03"
_CONTROL = re.compile("[\0-\x1f\x7f-\x9f]")
_REPETITION_SEPARATORS = "*^~|#"  # the first that is not among the partner's separators is used
_CHUNK_LENGTH = 100_000  # characters


class Address(NamedTuple):
    """The addresses, flags and time for UNB.

    The interchange reference is a digest of this class's `repr`, so its names must not change.
    """

    sender: tuple[str, ...]
    receiver: tuple[str, ...]
    test: bool
    wants_contrl: bool
    stamp: str

    @property
    def route(self) -> "Address":
        """The address without its time. Messages with equal routes may share an interchange."""
        return self._replace(stamp="")


def check_text(
    field: str, text: str, options: Options, report: Report, place: Locator | None = None
) -> None:
    """Report a text that has a control character, or a letter that the character set lacks."""
    control = _CONTROL.search(text)
    letter = control[0] if control else first_unencodable(text, options.charset)
    if letter:
        report.add(
            "character",
            f"{field} is {clip(text)!r}, and {options.charset} has no {letter!r} "
            f"(U+{ord(letter):04X})",
            place,
            "Change the text, or set a charset that has the letter, such as UNOW.",
        )


def write_interchange(
    messages: list[str], address: Address, options: Options, context: Context, report: Report
) -> bytes:
    """Put rendered messages in an interchange, and return its bytes.

    `messages` is emptied, so that a large message is not held in memory twice.
    """
    version = 3 if options.charset <= "UNOF" else 4  # only version 4 lists the later sets
    parts: list[str] = []
    count = len(messages)
    for number in range(1, count + 1):
        parts += _with_trailer(messages.pop(0), number, options)
    if context.references:
        reference = context.references(address.sender[0])
    else:
        reference = digest(address, *parts)
    unb = _unb(address, reference, version, options, report)
    check_text("access_reference", options.access_reference or "", options, report)
    unz = f"UNZ{ELEMENT}{count}{ELEMENT}{reference}{END}"
    pieces = [unb, *parts, unz]
    if letter := next(
        filter(None, (first_unencodable(piece, options.charset) for piece in pieces)), None
    ):
        message = f"the template writes {letter!r}, which {options.charset} lacks"
        report.add("character", message, hint="Correct the template.")
    report.stop_if_failed()
    return _encode(pieces, version, options)


def _unb(address: Address, reference: str, version: int, options: Options, report: Report) -> str:
    """Write the UNB segment (Energinet's rules, 1.5.2)."""
    date, time = address.stamp[:8], address.stamp[8:]
    elements = {
        "syntax": (options.charset, str(version)),
        "unb_sender": address.sender,
        "unb_receiver": address.receiver,
        "time": (date if version == 4 else date[2:], time),
        "reference": (reference,),
        "password": (),
        "application_reference": (options.application_reference or "",),
        "priority": (),
        "request_contrl": ("1",) if address.wants_contrl else (),
        "agreement_id": (options.agreement_id or "",),
        "test": ("1",) if address.test else (),
    }
    for name, components in elements.items():
        check_text(name, "".join(components), options, report)
    return ELEMENT.join(["UNB", *map(COMPONENT.join, elements.values())]) + END


def _with_trailer(message: str, number: int, options: Options) -> list[str]:
    """Return the message as three parts: UNH with the message's number, the body, and UNT."""
    rendered_unh, _, body = message.partition(END)
    unh = [*rendered_unh.split(ELEMENT), "", ""]
    unh[1] = str(number)
    unh[3] = options.access_reference or unh[3]  # Energinet's rules, 1.5.3
    count = body.count(END) + 2
    return [ELEMENT.join(unh) + END, body, f"UNT{ELEMENT}{count}{ELEMENT}{number}{END}"]


def _encode(parts: list[str], version: int, options: Options) -> bytes:
    component, element, _, release, _, terminator = tuple(options.separators)
    repeat = ""
    if version == 4:
        repeat = next(mark for mark in _REPETITION_SEPARATORS if mark not in options.separators)
    line_end, codec = LINE_ENDS[options.line_end], CODECS[options.charset]
    markers, separators = COMPONENT + ELEMENT + END, component + element + terminator
    table = bytes.maketrans(markers.encode(), separators.encode())
    una = f"UNA{component}{element}{options.decimal_mark}{release}{repeat or ' '}{terminator}"
    (interchange := BytesIO()).write((una + line_end).encode())
    for text in map(_without_trailing_separators, chain.from_iterable(map(_chunks, parts))):
        for mark in release + component + element + repeat + terminator:
            if mark in text:
                text = text.replace(mark, release + mark)
        if line_end:
            text = text.replace(END, END + line_end)
        interchange.write(text.encode(codec).translate(table))
    return interchange.getvalue()


def _chunks(text: str) -> Iterator[str]:
    """Yield chunks of whole segments, so that a large message is never copied at once."""
    start = 0
    while start < len(text):
        end = text.find(END, start + _CHUNK_LENGTH) + 1 or len(text)
        yield text[start:end]
        start = end


def _without_trailing_separators(text: str) -> str:
    """Remove separators after the last component or element (Energinet's rules, 1.2.3)."""
    for spare, following in ((COMPONENT, ELEMENT), (COMPONENT, END), (ELEMENT, END)):
        text = following.join([part.rstrip(spare) for part in text.split(spare + following)])
    return text


# Templates.

_PACKAGED_TEMPLATES = resources.ROOT / "templates" / "edifact"
_SEPARATORS = {"+": ELEMENT, ":": COMPONENT, "'": END}
# These filters are removed, because they would put HTML escapes into EDIFACT.
_HTML_FILTERS = (
    "e",
    "escape",
    "forceescape",
    "safe",
    "striptags",
    "tojson",
    "urlencode",
    "urlize",
    "xmlattr",
)


class _MarkSeparators(Extension):
    """A Jinja extension that turns a template's separators into control characters."""

    def filter_stream(self, stream: TokenStream) -> Iterable[Token]:
        for token in stream:
            if token.type == "data":
                text = re.sub(r"[ \t]*[\r\n]\s*|\ufeff", "", token.value)
                text = re.sub(r"\?(?P<released>[?+:'])|[+:']", _separator_or_data, text)
                token = Token(token.lineno, token.type, text)
            yield token


def _separator_or_data(match: re.Match[str]) -> str:
    return match["released"] or _SEPARATORS[match[0]]


class _JoiningGenerator(CodeGenerator):
    """Compiles adjacent texts and values into one string. Jinja would yield a dozen per point."""

    def visit_Output(self, node: nodes.Output, frame: Frame) -> None:
        super().visit_Output(nodes.Output([self._joined(node)], lineno=node.lineno), frame)

    def visit_For(self, node: nodes.For, frame: Frame) -> None:
        """Compile a loop that only writes, such as that over points, into one comprehension."""
        body, *others = node.body
        names = {name.name for name in node.find_all(nodes.Name)}
        if (
            others
            or node.test
            or node.else_
            or "loop" in names
            or not isinstance(body, nodes.Output)
        ):
            super().visit_For(node, frame)
            return
        inner = frame.inner()
        inner.symbols.analyze_node(node, for_branch="body")
        self.enter_frame(inner)
        self.start_write(frame, node)
        self.write('"".join([')
        self.visit(self._joined(body), inner)
        self.write(" for ")
        self.visit(node.target, inner)
        self.write(" in ")
        self.visit(node.iter, frame)
        self.write("])")
        self.end_write(frame)

    def _joined(self, node: nodes.Output) -> nodes.Expr:
        format_string, values = "", []
        for part in node.nodes:
            if isinstance(part, nodes.TemplateData):
                format_string += part.data.replace("%", "%%")
            else:
                format_string += "%s"
                values.append(part)
        joined = nodes.Mod(
            nodes.Const(format_string), nodes.Tuple(values, "load"), lineno=node.lineno
        )
        joined.set_environment(self.environment)
        return joined


@lru_cache(32)
def _environment(folder: Path) -> Environment:
    is_stock = folder == _PACKAGED_TEMPLATES
    environment = (Environment if is_stock else SandboxedEnvironment)(
        loader=FileSystemLoader([folder, _PACKAGED_TEMPLATES], encoding="utf-8-sig"),
        extensions=[_MarkSeparators],
        undefined=StrictUndefined,
        lstrip_blocks=True,
        auto_reload=not is_stock,
        finalize=None if is_stock else _none_as_nothing,
    )
    if is_stock:
        environment.code_generator_class = _JoiningGenerator
    for name in _HTML_FILTERS:
        del environment.filters[name]
    return environment


def _none_as_nothing(value: object) -> object:
    return "" if value is None else value


def template_path(name: str, is_delfor: bool, options: Options) -> Path:
    """Return the path of a message type's template.

    A partner's `template` is a folder of files with the packaged names, or a single file for its
    DELFORs.
    """
    folder = Path(options.template or _PACKAGED_TEMPLATES)
    if options.template and folder.is_file():
        if is_delfor:
            return folder
        folder = _PACKAGED_TEMPLATES
    return folder / f"{name}.edi.j2"


def render(
    path: Path, view: Mapping[str, object], options: Options, report: Report, place: Locator | None
) -> str:
    """Render a message from UNH up to but excluding UNT, with control characters as separators."""
    for field, text in _texts("", SimpleNamespace(**view)):
        check_text(field, text, options, report, place)
    report.stop_if_failed()
    try:
        message = _environment(path.parent).get_template(path.name).render(view)
    except Exception as error:  # a partner's template can raise anything
        if not options.template:
            raise
        raise report.stop("template", f"{options.template}{_line_of(error)}: {error}") from None
    return _clean_custom_output(message, options, report) if options.template else message


def _line_of(error: Exception) -> str:
    frames = extract_tb(error.__traceback__)
    lines = [frame.lineno for frame in frames if not frame.filename.endswith(".py")]
    return f", line {lines[-1]}" if lines else ""


def _clean_custom_output(message: str, options: Options, report: Report) -> str:
    """Check a partner's template output, and remove blanks before segments and any UNT.

    The count in such a UNT may be stale.
    """
    message = re.sub(f"(^|{END})\\s+", r"\1", message)
    message = re.sub(f"(?<={END})UNT{ELEMENT}[^{END}]*{END}$", "", message)
    if not (message.startswith("UNH" + ELEMENT) and message.endswith(END)):
        raise report.stop(
            "template",
            f"{options.template} must write whole segments, from UNH on; the envelope is added",
        )
    return message


def _texts(name: str, value: object) -> Iterator[tuple[str, str]]:
    """Yield every non-empty text in a view, with its path."""
    if isinstance(value, str):
        if value:
            yield name, value
    elif isinstance(value, SimpleNamespace):
        for key, inner in vars(value).items():
            yield from _texts(f"{name}.{key}" if name else key, inner)
    elif isinstance(value, list | tuple):
        for inner in value:
            yield from _texts(name, inner)
