"""The xmlschema package, held to the form of a number. It is slow to import, and seldom needed."""

import re
import warnings
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from gateway.options.constraints import SettingsError
from gateway.syntax.xml.elements import Element

UNCHECKED = "xmlschema could not check it"

_DECIMAL_TYPE = "{http://www.w3.org/2001/XMLSchema}decimal"
_DECIMAL = re.compile(r"[ \t\r\n]*[+-]?([0-9]+\.?[0-9]*|\.[0-9]+)[ \t\r\n]*")


class PythonValidator:
    def __init__(self, path: Path, version: str) -> None:
        """Raises SettingsError. A schema may have a DOCTYPE, as it may for libxml2."""
        import xmlschema

        schema_class = xmlschema.XMLSchema10 if version == "1.0" else xmlschema.XMLSchema11
        with warnings.catch_warnings(record=True) as missed:
            warnings.simplefilter("always")
            try:
                self._schema = schema_class(str(path), allow="local", defuse="nonlocal")
            except (xmlschema.XMLSchemaException, SyntaxError, OSError) as error:
                message = f"{path} is no usable schema: {str(error).splitlines()[0].rstrip(':')}"
                if missed:
                    message += f". Put the files that it imports beside it: {missed[0].message}"
                raise SettingsError(message) from None
        of_imports = xmlschema.XMLSchemaImportWarning, xmlschema.XMLSchemaIncludeWarning
        self.missed_imports = [str(each.message) for each in missed if each.category in of_imports]

    def complaints(self, document: Element) -> Iterator[tuple[str, Element]]:
        """Each reason, with the element that it is about."""
        import xmlschema

        errors = self._schema.iter_errors(
            document,  # type: ignore[arg-type]
            use_location_hints=False,
            extra_validator=_misspelt_numbers,
        )
        try:
            for error in errors:
                spot = error.elem if isinstance(error.elem, Element) else document
                yield error.reason or error.message, spot
        except (xmlschema.XMLSchemaException, ArithmeticError) as error:
            # It raises for an xsi:type that is unknown, and for a year of eleven digits.
            yield f"{UNCHECKED}: {error}", document


def _misspelt_numbers(element: Any, declared: Any) -> Iterator[Any]:
    """xmlschema takes `12 5`, `1_000` and the digits of other scripts for numbers."""
    import xmlschema

    values = [("", element.text, declared.type.simple_type)]
    for name, value in element.items():
        if attribute := declared.attributes.get(name):
            values.append((f"attribute {name}={value!r}: ", value, attribute.type))
    for subject, value, kind in values:
        primitive = getattr(kind, "primitive_type", None)
        is_number = value and primitive is not None and primitive.name == _DECIMAL_TYPE
        if is_number and not _DECIMAL.fullmatch(value) and kind.is_valid(value):
            reason = f"{subject}expected a number, in the digits 0 to 9 and with no separators"
            yield xmlschema.XMLSchemaValidationError(declared, element, reason)
