"""Has pydantic check settings, and tells its errors in the words of gateway.toml.

Each line names the key, the value that was found, and what was expected.
"""

from collections.abc import Iterator, Sequence
from dataclasses import fields, is_dataclass
from functools import cache
from pathlib import PurePath
from typing import Any, get_args, get_type_hints

from pydantic import TypeAdapter, ValidationError
from pydantic_core import ErrorDetails

from gateway.model.constraints import SettingsError, advice

Location = Sequence[str | int]

_NOT_IN_THE_FILE = ("options", "path")
_EXPECTED = {
    **dict.fromkeys(("tuple_type", "list_type"), "expected a list"),
    **dict.fromkeys(("dict_type", "mapping_type", "dataclass_type"), "expected a table"),
    "string_type": "expected text, in quotes",
    "path_type": "expected a path, in quotes",
    **dict.fromkeys(("bool_type", "bool_parsing"), "expected true or false"),
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), "expected a whole number"),
    **dict.fromkeys(("float_type", "float_parsing"), "expected a number"),
}


class SecretInTheOpen(ValueError):
    """A secret was written into the settings. Its value must not be repeated in the message."""


@cache
def _adapter(record: type, name: str = "") -> TypeAdapter[Any]:
    return TypeAdapter(get_type_hints(record, include_extras=True)[name] if name else record)


def check_fields(record: Any) -> None:
    """Convert each field of a new dataclass to its annotated type, or raise SettingsError."""
    faults: list[str] = []
    record_class: type = type(record)
    for field in fields(record):
        if (value := getattr(record, field.name)) is not field.default:
            try:
                vars(record)[field.name] = _adapter(record_class, field.name).validate_python(value)
            except ValidationError as failure:
                faults += (
                    describe(error, (field.name, *error["loc"]), record_class, record.key_prefix)
                    for error in failure.errors()
                )
    if faults:
        raise SettingsError("\n".join(faults))


def checked(record_class: type, given: object, key_prefix: str) -> Any:
    """Return `given` as an instance of the class, or raise SettingsError."""
    try:
        return _adapter(record_class).validate_python(given)
    except ValidationError as failure:
        faults = (
            describe(error, error["loc"], record_class, key_prefix) for error in failure.errors()
        )
        raise SettingsError("\n".join(faults)) from None


def table_keys(table: type) -> list[str]:
    return [field.name for field in fields(table) if field.name not in _NOT_IN_THE_FILE]


def describe(error: ErrorDetails, location: Location, owner: type, key_prefix: str = "") -> str:
    """Return one of pydantic's errors in words. `location` starts at a field of `owner`."""
    key, cause = key_prefix + key_at(location), error.get("ctx", {}).get("error")
    if isinstance(cause, SettingsError):  # it names its own keys
        return str(cause)
    if isinstance(cause, SecretInTheOpen):
        return f"{key} {cause}"
    if error["type"] == "missing":
        return f"{key} is required"
    if error["type"] == "unexpected_keyword_argument":
        *outer, unknown = location
        where = f" in {table}" if (table := (key_prefix + key_at(outer)).rstrip(".")) else ""
        return f"unknown key {unknown!r}{where}; {advice(unknown, _keys_at(outer, owner))}"
    expected = cause or _EXPECTED.get(error["type"])
    expected = expected or error["msg"].replace("Input should be", "expected")
    if location and location[-1] == "[key]":
        return f"unknown key {error['input']!r} in {key_prefix}{key_at(location[:-2])}; {expected}"
    return f"{key.rstrip('.')} is {_as_toml(error['input'])}; {expected}"


def key_at(location: Location) -> str:
    """Return a key such as party[2].gln, where the first entry is 1."""
    key = ""
    for part in location:
        if isinstance(part, int):
            key += f"[{part + 1}]"
        elif part != "options" and not part.startswith("("):
            key += f".{part}"
    return key.removeprefix(".")


def _as_toml(value: object) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    if isinstance(value, dict | list):  # it may hold a secret
        return "a table" if isinstance(value, dict) else "a list"
    if isinstance(value, tuple):
        return f"[{', '.join(map(_as_toml, value))}]"
    return repr(str(value) if isinstance(value, PurePath) else value)


def _keys_at(location: Location, owner: type) -> list[str]:
    table = owner
    for part in location:
        if isinstance(part, str) and (annotation := get_type_hints(table).get(part)):
            table = next(_dataclasses_in(annotation))
    # In the file, the keys of `options` stand beside those of its owner.
    return table_keys(table) + (table_keys(owner) if list(location) == ["options"] else [])


def _dataclasses_in(annotation: object) -> Iterator[type]:
    if isinstance(annotation, type) and is_dataclass(annotation):
        yield annotation
    for part in get_args(annotation):
        yield from _dataclasses_in(part)
