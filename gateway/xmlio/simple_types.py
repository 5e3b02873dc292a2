"""What a schema's named type allows. Of a union of code lists, libxml2 gives only the name."""

from functools import cached_property
from pathlib import Path

from lxml import etree

from gateway.xmlio.elements import Element

_XSD = "{http://www.w3.org/2001/XMLSchema}"
_REFERENCES = [_XSD + name for name in ("import", "include", "redefine")]


class SimpleTypes:
    def __init__(self, path: Path) -> None:
        self._path = path
        self._known: dict[str, tuple[list[str], str]] = {}

    @cached_property
    def _definitions(self) -> dict[str, list[Element]]:
        """By their names, from the schema and the files beside it that it uses."""
        definitions: dict[str, list[Element]] = {}
        parser = etree.XMLParser(no_network=True, resolve_entities=False)
        paths = [self._path.resolve()]
        for path in paths:
            try:
                root = etree.fromstring(path.read_bytes(), parser)
            except (OSError, etree.XMLSyntaxError):
                continue
            for definition in root.iterchildren(_XSD + "simpleType"):
                definitions.setdefault(definition.get("name", ""), []).append(definition)
            for reference in root.iterchildren(*_REFERENCES):
                if (
                    other := (path.parent / reference.get("schemaLocation", "")).resolve()
                ) not in paths:
                    paths.append(other)
        return definitions

    def look_up(self, name: str) -> tuple[list[str], str]:
        """Its codes, and the type that it comes from at last. A name that two have says nothing."""
        if name not in self._known:
            self._known[name] = [], name  # which also ends a circle
            if len(definitions := self._definitions.get(name, [])) == 1:
                self._known[name] = self._of(definitions[0])
        return self._known[name]

    def _of(self, definition: Element) -> tuple[list[str], str]:
        if codes := [each.get("value", "") for each in definition.iter(_XSD + "enumeration")]:
            return codes, ""
        bases = [
            self.look_up(name.rpartition(":")[2])
            for part in definition.iter(_XSD + "restriction", _XSD + "union")
            for name in (part.get("base") or part.get("memberTypes") or "").split()
        ]
        codes = list(dict.fromkeys(code for own, _ in bases for code in own))
        return codes, bases[0][1] if len(bases) == 1 else ""
