"""Templates lay out; this module counts and escapes.

A template's own + : and ' become control characters when it is compiled. After rendering, every reserved character
that is left is data and is released in one pass, so no value is escaped twice or not at all.
"""

import re
from collections.abc import Iterable, Iterator, Mapping
from functools import lru_cache
from pathlib import Path
from traceback import extract_tb
from types import SimpleNamespace

from jinja2 import Environment, FileSystemLoader, StrictUndefined, Template, nodes
from jinja2.compiler import CodeGenerator, Frame
from jinja2.ext import Extension
from jinja2.lexer import Token, TokenStream
from jinja2.sandbox import SandboxedEnvironment

from gateway import resources
from gateway.edifact.seal import COMPONENT, ELEMENT, END, check_text
from gateway.model.findings import Locator, Report
from gateway.model.options import Options

_STOCK = resources.ROOT / "templates" / "edifact"
_OWN = {"+": ELEMENT, ":": COMPONENT, "'": END}
_HTML_FILTERS = ("e", "escape", "forceescape", "safe", "striptags", "tojson", "urlencode", "urlize", "xmlattr")


class _Separators(Extension):
    def filter_stream(self, stream: TokenStream) -> Iterable[Token]:
        for token in stream:
            if token.type == "data":
                text = re.sub(r"[ \t]*[\r\n]\s*|\ufeff", "", token.value)
                text = re.sub(r"\?([?+:'])|[+:']", lambda match: match[1] or _OWN[match[0]], text)
                token = Token(token.lineno, token.type, text)
            yield token


class _Joining(CodeGenerator):
    """Compiles neighbouring texts and values into one string. Jinja would yield each, a dozen for every point."""

    def visit_Output(self, node: nodes.Output, frame: Frame) -> None:
        texts = [part.data.replace("%", "%%") if isinstance(part, nodes.TemplateData) else "%s" for part in node.nodes]
        values = [part for part in node.nodes if not isinstance(part, nodes.TemplateData)]
        joined = nodes.Mod(nodes.Const("".join(texts)), nodes.Tuple(values, "load"), lineno=node.lineno)
        super().visit_Output(nodes.Output([joined.set_environment(self.environment)], lineno=node.lineno), frame)


@lru_cache(32)
def _environment(folder: Path) -> Environment:
    stock = folder == _STOCK
    environment = (Environment if stock else SandboxedEnvironment)(
        loader=FileSystemLoader([folder, _STOCK], encoding="utf-8-sig"),
        extensions=[_Separators],
        undefined=StrictUndefined,
        lstrip_blocks=True,
        auto_reload=not stock,
        finalize=None if stock else lambda value: "" if value is None else value,
    )
    if stock:
        environment.code_generator_class = _Joining
    for name in _HTML_FILTERS:
        del environment.filters[name]
    return environment


def _template(name: str, options: Options) -> Template:
    """A partner's `template` is a folder with files named as ours, or the one file for its DELFORs."""
    own = Path(options.template) if options.template else _STOCK
    if own != _STOCK and own.is_file():
        if name in ("edine", "ediel"):
            return _environment(own.parent).get_template(own.name)
        own = _STOCK
    return _environment(own).get_template(f"{name}.edi.j2")


def render(name: str, view: Mapping[str, object], options: Options, report: Report, place: Locator | None) -> str:
    """The message from UNH up to but not including UNT, with control characters for separators."""
    for field, text in _texts("", SimpleNamespace(**view)):
        check_text(field, text, options, report, place)
    report.stop_if_failed()
    try:
        text = _template(name, options).render(view)
    except Exception as error:  # a partner's template can raise anything
        if not options.template:
            raise
        lines = [frame.lineno for frame in extract_tb(error.__traceback__) if not frame.filename.endswith(".py")]
        line = f", line {lines[-1]}" if lines else ""
        raise report.stop("template", f"{options.template}{line}: {error}") from None
    if options.template:
        text = re.sub(f"(^|{END})\\s+", r"\1", text)
        text = re.sub(f"(?<={END})UNT{ELEMENT}[^{END}]*{END}$", "", text)
        if not (text.startswith("UNH" + ELEMENT) and text.endswith(END)):
            raise report.stop(
                "template", f"{options.template} must write whole segments, from UNH on; the envelope is added"
            )
    return text


def _texts(name: str, value: object) -> Iterator[tuple[str, str]]:
    if isinstance(value, str):
        if value:
            yield name, value
    elif isinstance(value, SimpleNamespace):
        for key, inner in vars(value).items():
            yield from _texts(f"{name}.{key}" if name else key, inner)
    elif isinstance(value, list | tuple):
        for inner in value:
            yield from _texts(name, inner)
