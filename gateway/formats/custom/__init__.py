"""The formats that a user defines under [[format]], each on top of a packaged one."""

import re
from collections.abc import Iterator
from copy import copy

from gateway.formats.base import Format
from gateway.formats.custom.dialect import CustomDialect
from gateway.formats.custom.stylesheets import StylesheetFormat
from gateway.formats.edifact.format import EdifactFormat
from gateway.formats.xml.format import XmlFormat
from gateway.options import OwnFormat
from gateway.options.constraints import SettingsError, name_hint
from gateway.syntax.edifact import guide
from gateway.syntax.edifact.spelling import Spelling

# A custom DELFOR is a packaged one with another UNH identifier, or with other qualifiers.

_IDENTIFIER = re.compile(r"DELFOR:\w{1,3}:\w{1,3}:\w{1,2}(:[\w ./-]{1,6})?", re.ASCII)


def custom_delfor(entry: OwnFormat, parent: EdifactFormat) -> EdifactFormat:
    """Return a copy of the parent format with the entry's identifier and qualifiers."""
    if faults := list(_faults(entry, parent)):
        raise SettingsError("\n".join(faults))
    custom = copy(parent)
    custom.name, custom.title = entry.name, f"a DELFOR of your own, as {parent.name}"
    custom.spelling = Spelling(entry.identifier, entry.rename)
    return custom


def _faults(entry: OwnFormat, parent: EdifactFormat) -> Iterator[str]:
    keys = guide.qualified_keys(parent.guide_name)
    has_parent_identifier = not entry.identifier or parent.matches_delfor(
        tuple(entry.identifier.split(":"))
    )
    if entry.identifier and not _IDENTIFIER.fullmatch(entry.identifier):
        yield f"identifier is {entry.identifier!r}; expected UNH's, such as DELFOR:D:96A:ZZ:E2DK02"
    taken = keys.difference(entry.rename)
    for key, new_key in entry.rename.items():
        if key.startswith("QTY"):
            yield f"rename has {key!r}; a quantity's status is set under codes"
        elif key not in keys:
            yield f"unknown key {key!r} in rename; {name_hint(key, sorted(keys))}"
        elif not re.fullmatch(rf"{key[:3]}\+[A-Z0-9]{{1,3}}", new_key):
            yield f"rename.{key!r} is {new_key!r}; expected {key[:3]}+ and another qualifier"
        elif new_key in taken:
            yield f"rename.{key!r} is {new_key!r}, which stands for something else; rename that too"
        elif new_key in keys and new_key != key and has_parent_identifier:
            text = f"rename.{key!r} is {new_key!r}, which means something else in {parent.name}"
            yield f"{text}; give it another identifier, so that the two can be told apart"
        taken.add(new_key)


_ALLOWED_KEYS = {
    "a DELFOR": ("identifier", "rename"),
    "a format with a stylesheet": ("root", "namespace", "xsd", "read_xslt", "write_xslt"),
    "an XML dialect": ("root", "namespace", "xsd", "rename", "table"),
}


def define(entry: OwnFormat, packaged: dict[str, Format]) -> Format:
    """Return the format that a [[format]] entry defines.

    Raises SettingsError with one line for each fault. Each line starts with the faulty key.
    """
    parent = packaged.get(entry.extends)
    if isinstance(parent, EdifactFormat):
        _check_keys(entry, "a DELFOR")
        return custom_delfor(entry, parent)
    if not isinstance(parent, XmlFormat):
        raise SettingsError(f"extends is {entry.extends!r}; {name_hint(entry.extends, packaged)}")
    if entry.read_xslt or entry.write_xslt:
        _check_keys(entry, "a format with a stylesheet")
        return StylesheetFormat(entry, parent)
    _check_keys(entry, "an XML dialect")
    return CustomDialect(entry, parent)


def _check_keys(entry: OwnFormat, form: str) -> None:
    others = sorted(
        {key for keys in _ALLOWED_KEYS.values() for key in keys}.difference(_ALLOWED_KEYS[form])
    )
    if misplaced := [key for key in others if getattr(entry, key)]:
        expected = ", ".join(_ALLOWED_KEYS[form])
        raise SettingsError(f"{misplaced[0]} has no place in {form}; expected only {expected}")
