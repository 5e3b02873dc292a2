"""Checks the values of settings, and reads the TOML files that users write.

A setting's annotation states its constraints. pydantic applies them, both to gateway.toml and to
values from a program or a flag. pydantic is slow to import, so it is imported only when a value is
checked. Its errors are reworded to give the key in gateway.toml, the value, and what was expected.
"""

import re
import tomllib
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, fields, is_dataclass
from decimal import Decimal
from difflib import get_close_matches
from functools import cache
from os import PathLike
from pathlib import Path, PurePath
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, get_args, get_type_hints
from zoneinfo import ZoneInfo

from gateway.resources import Toml

if TYPE_CHECKING:
    from pydantic import GetCoreSchemaHandler, TypeAdapter
    from pydantic_core import CoreSchema, ErrorDetails
    from pydantic_core.core_schema import ValidationInfo


class SettingsError(ValueError):
    """A mistake in the user's settings or arguments. A faulty message raises `Refused` instead."""


def name_hint(value: object, known: Collection[str]) -> str:
    """Return advice on an unknown name: the closest known name, or the list of all of them."""
    completions = [name for name in known if name.startswith(str(value)) and len(str(value)) > 5]
    close = (
        completions if len(completions) == 1 else get_close_matches(str(value), list(known), 1, 0.5)
    )
    nearest = "".join(close)
    # Do not suggest a short code: the closest match, such as MWH for MW, may mean something else.
    if nearest.islower() or len(nearest) > 3:
        return f"did you mean {nearest!r}?"
    return f"expected one of: {', '.join(filter(None, known)) or 'nothing'}"


def require_known(what: str, value: str, known: Collection[str]) -> None:
    """Raise SettingsError unless the value is known. `what` says what kind of name it is."""
    if value not in known:
        raise SettingsError(f"unknown {what} {value!r}; {name_hint(value, known)}")


class Constraint:
    """The base class of a condition on a setting's value, for use in `Annotated`."""

    def complaint(self, value: object) -> str | None:
        """Return what was expected, or None if the value is valid."""
        raise NotImplementedError

    def _validate(self, value: object) -> object:
        if value is not None and (complaint := self.complaint(value)):
            raise ValueError(complaint)
        return value

    def __get_pydantic_core_schema__(
        self, source: type, handler: "GetCoreSchemaHandler"
    ) -> "CoreSchema":
        from pydantic_core import core_schema

        return core_schema.no_info_after_validator_function(self._validate, handler(source))


@dataclass(frozen=True)
class OneOf(Constraint):
    """Requires the value to be one of the choices."""

    choices: tuple[str, ...]

    def complaint(self, value: object) -> str | None:
        return None if value in self.choices else name_hint(value, self.choices)


@dataclass(frozen=True)
class Must(Constraint):
    """Requires the value to pass a test.

    The test gets a value of the annotated type. It fails by returning a false value or by raising.
    """

    test: Callable[[Any], object]
    expected: str

    def complaint(self, value: object) -> str | None:
        try:
            if self.test(value):
                return None
        except SettingsError:
            raise  # it already has a complete message
        except (ValueError, LookupError, OSError):
            pass
        return f"expected {self.expected}"


@dataclass(frozen=True)
class Before:
    """Converts a raw value before it is validated.

    The function also gets the folder against which relative paths are resolved.
    """

    convert: Callable[[Any, Path], object]

    def __get_pydantic_core_schema__(
        self, source: type, handler: "GetCoreSchemaHandler"
    ) -> "CoreSchema":
        from pydantic_core import core_schema

        def convert(value: object, info: "ValidationInfo") -> object:
            return self.convert(value, info.context["folder"] if info.context else Path())

        return core_schema.with_info_before_validator_function(convert, handler(source))


def _refuse_boolean(value: object, folder: Path) -> object:
    """Refuse true and false, which Python and pydantic both take for 1 and 0."""
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return value


def _resolve_path(value: object, folder: Path) -> object:
    if value == "":
        raise ValueError("expected a path")
    return folder / value if isinstance(value, str | PathLike) else value


def _resolve_paths(value: object, folder: Path) -> object:
    if isinstance(value, str | PathLike):
        return _resolve_path(value, folder)
    if isinstance(value, list | tuple) and all(isinstance(path, str | PathLike) for path in value):
        return tuple(_resolve_path(path, folder) for path in value)
    raise ValueError("expected a path in quotes, or a list of them")


def paths_of(paths: str | Path | Iterable[str | Path] | None) -> list[Path]:
    """Return a setting that holds no path, one path or several paths as a list."""
    return [Path(paths)] if isinstance(paths, str | Path) else list(map(Path, paths or ()))


def between(lowest: int, highest: int, what: str = "a whole number") -> Must:
    return Must(lambda number: lowest <= number <= highest, f"{what} from {lowest} to {highest}")


def choices_of(record: type, name: str) -> list[str]:
    """Return the values that a field may have, where its annotation lists them."""
    parts = [record.__annotations__[name]]
    for part in parts:
        parts += get_args(part)
    (one_of,) = (part for part in parts if isinstance(part, OneOf))
    return list(map(str, one_of.choices))


class Checked:
    """The base of a dataclass of settings, whose fields pydantic checks and converts."""

    __pydantic_config__: ClassVar = {"extra": "forbid"}
    key_prefix: ClassVar[str] = ""  # its table in gateway.toml, for messages

    def __post_init__(self) -> None:
        # Defaults need no check, so a command without settings does not have to import pydantic.
        for field in fields(self):  # type: ignore[arg-type]
            value = getattr(self, field.name)
            if value is not field.default and not (field.default_factory is dict and value == {}):
                check_fields(self)
                return


WholeNumber = Annotated[int, Before(_refuse_boolean)]
Number = Annotated[float, Before(_refuse_boolean)]
ExactNumber = Annotated[Decimal, Before(_refuse_boolean)]
SettingsPath = Annotated[Path, Before(_resolve_path)]
SettingsPaths = Annotated[Path | tuple[Path, ...], Before(_resolve_paths)]
ZONE = Must(ZoneInfo, "a zone such as Europe/Amsterdam")


Location = Sequence[str | int]

_NOT_IN_THE_FILE = ("files", "options", "path")
_EXPECTED = {
    **dict.fromkeys(("tuple_type", "list_type"), "expected a list"),
    **dict.fromkeys(("dict_type", "mapping_type", "dataclass_type"), "expected a table"),
    "string_type": "expected text, in quotes",
    "path_type": "expected a path, in quotes",
    **dict.fromkeys(("bool_type", "bool_parsing"), "expected true or false"),
    **dict.fromkeys(("int_type", "int_parsing", "int_from_float"), "expected a whole number"),
    **dict.fromkeys(("float_type", "float_parsing"), "expected a number"),
    **dict.fromkeys(("decimal_type", "decimal_parsing"), "expected a number"),
}


class InlineSecretError(ValueError):
    """A secret is written directly in the settings. The error message must not repeat it."""


@cache
def _adapter(record: type, name: str = "") -> "TypeAdapter[Any]":
    from pydantic import TypeAdapter

    return TypeAdapter(get_type_hints(record, include_extras=True)[name] if name else record)


def check_fields(record: Any) -> None:
    """Convert each field of a new dataclass to its annotated type, or raise SettingsError."""
    from pydantic import ValidationError

    faults: list[str] = []
    record_class: type = type(record)
    for field in fields(record):
        if (value := getattr(record, field.name)) is not field.default:
            try:
                vars(record)[field.name] = _adapter(record_class, field.name).validate_python(value)
            except ValidationError as failure:
                faults += (
                    describe_error(
                        error, (field.name, *error["loc"]), record_class, record.key_prefix
                    )
                    for error in failure.errors()
                )
    if faults:
        raise SettingsError("\n".join(faults))


def checked(record_class: type, value: object, key_prefix: str) -> Any:
    """Validate the value and return it as an instance of the class, or raise SettingsError."""
    from pydantic import ValidationError

    try:
        return _adapter(record_class).validate_python(value)
    except ValidationError as failure:
        faults = (
            describe_error(error, error["loc"], record_class, key_prefix)
            for error in failure.errors()
        )
        raise SettingsError("\n".join(faults)) from None


def table_keys(table: type) -> list[str]:
    """Return the keys that gateway.toml may have in the table of this dataclass."""
    return [field.name for field in fields(table) if field.name not in _NOT_IN_THE_FILE]


def describe_error(
    error: "ErrorDetails", location: Location, owner: type, key_prefix: str = ""
) -> str:
    """Reword a pydantic error for the user. `location` starts at a field of the class `owner`."""
    key, cause = key_prefix + key_at(location), error.get("ctx", {}).get("error")
    if isinstance(cause, SettingsError):  # its message already names the keys
        return str(cause)
    if isinstance(cause, InlineSecretError):
        return f"{key} {cause}"
    if error["type"] == "missing":
        return f"{key} is required"
    if error["type"] == "unexpected_keyword_argument":
        *outer, unknown = location
        where = f" in {table}" if (table := (key_prefix + key_at(outer)).rstrip(".")) else ""
        return f"unknown key {unknown!r}{where}; {name_hint(unknown, _keys_at(outer, owner))}"
    expected = cause or _EXPECTED.get(error["type"])
    expected = expected or error["msg"].replace("Input should be", "expected")
    if location and location[-1] == "[key]":
        return f"unknown key {error['input']!r} in {key_prefix}{key_at(location[:-2])}; {expected}"
    return f"{key.rstrip('.')} is {_as_toml(error['input'])}; {expected}"


def key_at(location: Location) -> str:
    """Format a pydantic location as a key such as party[2].gln. Entries are counted from 1."""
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
    """Return the valid keys of the table at this location."""
    table = owner
    for part in location:
        if isinstance(part, str) and (annotation := get_type_hints(table).get(part)):
            table = next(_dataclasses_in(annotation))
    # In the file, the keys of `options` are in the same table as the keys of `owner`.
    return table_keys(table) + (table_keys(owner) if list(location) == ["options"] else [])


def _dataclasses_in(annotation: object) -> Iterator[type]:
    if isinstance(annotation, type) and is_dataclass(annotation):
        yield annotation
    for part in get_args(annotation):
        yield from _dataclasses_in(part)


# Reading a TOML file that a user has written.

_LOOK_ALIKES = {
    "\xa0\u2007\u202f": "a no-break space; replace it with an ordinary blank",
    "\u200b": "a zero-width space; delete it",
    "\u2018\u2019\u201c\u201d\u201e": 'a curly quote; replace it with a straight one, "',
}


def read_toml(path: Path) -> Toml:
    """Read a TOML file, or raise SettingsError with a message that helps to correct it."""
    try:
        data = path.read_bytes()
        return tomllib.loads(data.decode("utf-8-sig"))
    except OSError as error:
        raise SettingsError(f"cannot read {path.name}: {error.strerror}") from None
    except UnicodeDecodeError as error:
        line = data.count(b"\n", 0, error.start) + 1
        text = data.decode("cp1252", "replace")
        complaint = f"line {line} is not in UTF-8; save the file as that"
        raise SettingsError(_describe_look_alike(text, line) or complaint) from None
    except tomllib.TOMLDecodeError as error:
        line_match = re.search(r"at line (\d+)", str(error))
        text = data.decode("utf-8-sig")
        line = int(line_match[1]) if line_match else text.count("\n") + 1
        raise SettingsError(
            _describe_look_alike(text, line) or f"this is not TOML: {error}"
        ) from None


def _describe_look_alike(text: str, line: int) -> str | None:
    """Describe the first look-alike character in the line, such as a curly quote, if any.

    Word processors and web pages insert these characters, and they are hard to see.
    """
    for column, letter in enumerate(text.split("\n")[line - 1].partition("#")[0], 1):
        for letters, description in _LOOK_ALIKES.items():
            if letter in letters:
                return f"line {line}, column {column} has {description}"
    return None
