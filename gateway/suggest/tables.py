"""Writes matched elements in the notation of a dialect's table."""

from itertools import count

from gateway.formats.base import DocumentKind
from gateway.formats.xml.layouts import CONSTANT, REFUSE, SAME_RECORD, Row
from gateway.formats.xml.vocabulary import LISTS, vocabulary
from gateway.model.wanted import toml_value
from gateway.suggest import matching
from gateway.suggest.draft import comment
from gateway.suggest.matching import Match, Matches
from gateway.suggest.outlines import Form, Node, Outline

_CODECS = {
    Form.TIME: "time",
    Form.INTERVAL: "interval",
    Form.DURATION: "duration",
    Form.DECIMAL: "quantity",
    Form.WHOLE: "count",
    Form.CODE: "code",
    Form.TEXT: "text",
    Form.ID: "id",
}


def codec_of(match: Match, usual: str) -> str:
    """The usual codec of its field, in the variant that its element needs."""
    node = match.node
    if usual in ("interval", "start-end"):
        return "start-end" if node.is_start_and_end else "interval"
    if usual.startswith("duration"):
        return "duration-in-hours" if node.counts_hours else "duration"
    return "bare-id" if usual == "id" and node.form != Form.ID else usual


class Table:
    def __init__(self, has_values_in_attribute: bool) -> None:
        self._in_attribute = has_values_in_attribute
        self._records: dict[str, list[str]] = {}
        self._constants: dict[str, str] = {}
        self._exceptions: list[str] = []
        self._prefixes: dict[str, str] = {}  # by namespace, in the document in hand
        self._has_one_period = self._is_from_schema = False

    def add_document(
        self, kind: DocumentKind, outline: Outline, matches: Matches, parents: Row
    ) -> dict[str, str]:
        """Gives its namespaces by their prefixes. Elements in none can have no prefix."""
        uris = dict.fromkeys(node.namespace for node in (outline.root, *outline.root.descendants()))
        ordered = sorted(uris, key=bool)
        self._prefixes = {uri: f"n{number}" if number else "" for number, uri in enumerate(ordered)}
        self._kind, self._is_from_schema = kind, bool(outline.xsd)
        self._add_record(kind, matches, parents)
        return {prefix: uri for uri, prefix in self._prefixes.items()}

    def qualified(self, node: Node) -> str:
        prefix = self._prefixes[node.namespace]
        return f"{prefix}:{node.name}" if prefix else node.name

    def _add_record(self, name: str, matches: Matches, parents: Row | None) -> None:
        rows = {row.field: row for row in matching.flat_rows(parents)} if parents else {}
        self._records[name] = lines = []
        cells = []
        for match in matches.matches:
            codec = self._codec(match, matches, rows.get(match.field or ""))
            if match.inside:
                inner = parents if match.field == SAME_RECORD else rows.get(match.field or "")
                self._add_record(codec, match.inside, inner)
            element = self.qualified(match.node) + self._mark(match, rows.get(match.field or ""))
            cells.append((match.field or CONSTANT, element, codec, self._remark(match, matches)))
        widths = [max(len(each[column]) for each in cells) for column in range(3)]
        lines += ["  ".join(map(str.ljust, each, [*widths, 0])).rstrip() for each in cells]

    def _codec(self, match: Match, matches: Matches, parents: Row | None) -> str:
        node = match.node
        if match.inside:
            name = f"{self._kind}-{node.name}"
            names = (f"{name}-{number}" if number > 1 else name for number in count(1))
            return next(each for each in names if each not in self._records)
        if not node.children and ("v" in node.attributes) != self._in_attribute:
            self._exceptions.append(node.name)
        if not match.field:
            has_direction = matches.prefix and matching.words_in(node.name) & {"in", "out"}
            is_grave = (
                "periods." in matches.prefix
                or has_direction
                or matching.may_change_the_meaning(node)
            )
            return REFUSE if is_grave else codec_of(match, _CODECS[node.form])
        codec = self._codec_for(match, matches, match.field)
        size = node.size if self._is_from_schema or not parents else parents.size
        return f"{codec}:{size}" if size and codec in ("text", "prose", "id", "bare-id") else codec

    def _codec_for(self, match: Match, matches: Matches, field: str) -> str:
        codecs = vocabulary(self._kind)[matches.prefix][field].codecs
        return codec_of(match, codecs[0]) if codecs else "a record"

    def _mark(self, match: Match, parents: Row | None) -> str:
        """What every sample has may still be optional, and what they have once may repeat."""
        node = match.node
        required = node.required and (self._is_from_schema or not parents or parents.required)
        if not (match.field or self._is_from_schema):
            required = node.required
        is_limited = self._is_from_schema and not node.many
        if match.field == "periods" and is_limited:
            self._has_one_period = True
        many = node.many or (match.field in LISTS and not (match.field == "reasons" and is_limited))
        return {(True, False): "", (False, False): "?", (True, True): "+", (False, True): "*"}[
            required, many
        ]

    def _remark(self, match: Match, matches: Matches) -> str:
        node = match.node
        if match.field:
            return comment(f"unsure: {match.doubt}") if match.doubt else ""
        if node.required and node.is_leaf:
            question = comment(f"If {node.name} is no field, which value does it always have?")
            line = f"{toml_value(node.name)} = {toml_value(node.only_value or '')}"
            self._constants[node.name] = line if node.only_value else f"# {line}  {question}"
        terms = vocabulary(self._kind)[matches.prefix]
        fields = [field for field in matches.free if matching.may_hold(node, field, terms[field])]
        if not fields:
            return comment("no place")
        choices = " or ".join(
            f"{each} ({self._codec_for(match, matches, each)})" for each in fields
        )
        return comment(f"no place. If it is {choices}, write that field and codec")

    def head(self) -> list[str]:
        exceptions = list(dict.fromkeys(self._exceptions))
        return [
            *("", "[format.table]"),
            f"values = {toml_value('attribute' if self._in_attribute else 'text')}",
            *([f"values_except = {toml_value(exceptions)}"] if exceptions else []),
            f"one_period = {toml_value(self._has_one_period)}",
            "has_releases = false",
        ]

    def records(self) -> list[str]:
        lines = ["", "[format.table.records]"]
        for name, rows in self._records.items():
            lines += [f'{toml_value(name)} = """', *rows, '"""']
        if self._constants:
            lines += ["", "[format.table.constants]", *self._constants.values()]
        return lines
