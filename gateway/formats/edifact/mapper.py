"""Defines `Mapper`, which reads and writes one message type, and `Parsed`, which it reads."""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Generic, NamedTuple

from gateway.adapt.fit import Shape
from gateway.findings import Report
from gateway.formats.base import WriteJob
from gateway.model.codes import Code
from gateway.model.messages import Envelope, SomeContent
from gateway.options import Options
from gateway.options.code_tables import CodeTable
from gateway.syntax.edifact.grammar import Node

View = dict[str, object]  # the names that a template may use; partners' templates rely on them


class ResponseType(Code):
    """The response type codes (BGM 4343)."""

    ACKNOWLEDGEMENT_REQUIRED = "AB"
    RESPONSE_EXPECTED = "AQ"
    NONE_NEEDED = "NA"


class Parsed(NamedTuple):
    """A message that has been checked against its guide, with the options and report to use."""

    root: Node
    envelope: Envelope
    options: Options
    report: Report

    def decode(self, table: CodeTable, node: Node, name: str, also: tuple[str, ...] = ()) -> str:
        """Return the meaning of a code in a code table. An unknown code is reported, and gives "".

        `also` lists codes that are legal but have no meaning in the table.
        """
        code, meanings = node[name], table.entries(self.options)
        if node.use and code and code not in meanings and code not in also:
            message = f"the {name} {node.use.complaint(name, code, [*meanings, *also])}"
            self.report.add("bad-code", message, node.at(name))
        return meanings.get(code, "")

    def whole_number(self, node: Node, name: str) -> int:
        """Return a value as an integer, or 0 if it is absent or faulty."""
        if node[name].isdigit():
            return int(node[name])
        if node[name]:
            message = f"the {name} number is {node[name]!r}; expected a whole number"
            self.report.add("bad-number", message, node.at(name))
        return 0

    @property
    def wants_response(self) -> bool:
        return self.root.one("BGM")["response"] != ResponseType.NONE_NEEDED


def reference(node: Node, qualifier: str) -> str | None:
    """Return the reference in the node's RFF with this qualifier, or None."""
    return node.one(f"RFF+{qualifier}")["reference"] or None


@dataclass(frozen=True)
class Mapper(Generic[SomeContent]):
    """The functions that read and write one message type.

    `name` is also the file name of its guide's table and of its template.
    """

    name: str
    read: Callable[[Parsed], SomeContent]
    shape: Callable[[SomeContent, Options], Shape]
    view: Callable[[SomeContent, WriteJob], View]
