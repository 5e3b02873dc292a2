"""Validates with the xmlschema package, and adds a strict check of how numbers are written.

The package is slow to import and seldom needed, so it is imported late.
"""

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
    """A schema that xmlschema has compiled, as XSD 1.0 or 1.1."""

    def __init__(self, path: Path, version: str) -> None:
        """Compile the schema, or raise SettingsError. A DOCTYPE is allowed, as in libxml2."""
        import xmlschema

        schema_class = xmlschema.XMLSchema10 if version == "1.0" else xmlschema.XMLSchema11
        with warnings.catch_warnings(record=True) as caught:
            warnings.simplefilter("always")
            try:
                self._schema = schema_class(str(path), allow="local", defuse="nonlocal")
            except (xmlschema.XMLSchemaException, SyntaxError, OSError) as error:
                message = f"{path} is no usable schema: {str(error).splitlines()[0].rstrip(':')}"
                if caught:
                    message += f". Put the files that it imports beside it: {caught[0].message}"
                raise SettingsError(message) from None
        import_warnings = xmlschema.XMLSchemaImportWarning, xmlschema.XMLSchemaIncludeWarning
        self.missed_imports = [
            str(warning.message) for warning in caught if warning.category in import_warnings
        ]

    def complaints(self, document: Element) -> Iterator[tuple[str, Element]]:
        """Yield each validation error's message, with the element that it is about."""
        import xmlschema

        errors = self._schema.iter_errors(
            document,  # type: ignore[arg-type]
            use_location_hints=False,
            extra_validator=_malformed_numbers,
        )
        try:
            for error in errors:
                element = error.elem if isinstance(error.elem, Element) else document
                yield error.reason or error.message, element
        except (xmlschema.XMLSchemaException, ArithmeticError) as error:
            # xmlschema raises for an unknown xsi:type, and for a year of eleven digits.
            yield f"{UNCHECKED}: {error}", document


def _malformed_numbers(element: Any, declaration: Any) -> Iterator[Any]:
    """Yield an error for numbers that xmlschema wrongly accepts.

    Examples are `12 5`, `1_000`, and the digits of other scripts.
    """
    import xmlschema

    values = [("", element.text, declaration.type.simple_type)]
    for name, value in element.items():
        if attribute := declaration.attributes.get(name):
            values.append((f"attribute {name}={value!r}: ", value, attribute.type))
    for subject, value, value_type in values:
        primitive = getattr(value_type, "primitive_type", None)
        is_number = value and primitive is not None and primitive.name == _DECIMAL_TYPE
        if is_number and not _DECIMAL.fullmatch(value) and value_type.is_valid(value):
            reason = f"{subject}expected a number, in the digits 0 to 9 and with no separators"
            yield xmlschema.XMLSchemaValidationError(declaration, element, reason)
