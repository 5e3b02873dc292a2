"""The formats that a user defines under [[format]], each on top of a packaged one."""

from gateway.formats.base import Format
from gateway.formats.edifact.format import EdifactFormat
from gateway.formats.own.delfor import own_delfor
from gateway.formats.own.dialect import OwnDialect
from gateway.formats.own.stylesheets import StyledFormat
from gateway.formats.xml.format import XmlFormat
from gateway.model.constraints import SettingsError, advice
from gateway.model.options import OwnFormat

_KEYS = {
    "a DELFOR": ("identifier", "rename"),
    "a format with a stylesheet": ("root", "namespace", "xsd", "read_xslt", "write_xslt"),
    "an XML dialect": ("root", "namespace", "xsd", "rename", "table"),
}


def define(entry: OwnFormat, packaged: dict[str, Format]) -> Format:
    """Raises SettingsError, with a line for each fault that starts with its key."""
    parent = packaged.get(entry.extends)
    if isinstance(parent, EdifactFormat):
        _check_keys(entry, "a DELFOR")
        return own_delfor(entry, parent)
    if not isinstance(parent, XmlFormat):
        raise SettingsError(f"extends is {entry.extends!r}; {advice(entry.extends, packaged)}")
    if entry.read_xslt or entry.write_xslt:
        _check_keys(entry, "a format with a stylesheet")
        return StyledFormat(entry, parent)
    _check_keys(entry, "an XML dialect")
    return OwnDialect(entry, parent)


def _check_keys(entry: OwnFormat, form: str) -> None:
    others = sorted({key for keys in _KEYS.values() for key in keys}.difference(_KEYS[form]))
    if given := [key for key in others if getattr(entry, key)]:
        expected = ", ".join(_KEYS[form])
        raise SettingsError(f"{given[0]} has no place in {form}; expected only {expected}")
