"""What a setting's value must be, stated once in its annotation.

pydantic applies these constraints, both to gateway.toml and to the values that a program or a flag
gives. It is slow to import, so this module imports it only when a value is checked.
"""

from collections.abc import Callable, Collection, Iterable
from dataclasses import fields
from os import PathLike
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, ClassVar, get_args
from zoneinfo import ZoneInfo

from gateway.model.frozen import frozen

if TYPE_CHECKING:
    from pydantic import GetCoreSchemaHandler
    from pydantic_core import CoreSchema
    from pydantic_core.core_schema import ValidationInfo


class SettingsError(ValueError):
    """The user's mistake, as `Refused` is a partner's."""


def advice(value: object, known: Collection[str]) -> str:
    """What to say of a name that is not known."""
    from difflib import get_close_matches

    longer = [name for name in known if name.startswith(str(value)) and len(str(value)) > 5]
    close = longer if len(longer) == 1 else get_close_matches(str(value), list(known), 1, 0.5)
    nearest = "".join(close)
    # The nearest to a short code, such as MWH to MW, may mean something else altogether.
    if nearest.islower() or len(nearest) > 3:
        return f"did you mean {nearest!r}?"
    return f"expected one of: {', '.join(filter(None, known)) or 'nothing'}"


def expect(what: str, value: str, known: Collection[str]) -> None:
    if value not in known:
        raise SettingsError(f"unknown {what} {value!r}; {advice(value, known)}")


class Constraint:
    def complaint(self, value: object) -> str | None:
        """What was expected, if the value is not that."""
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


@frozen
class OneOf(Constraint):
    choices: tuple[str, ...]

    def complaint(self, value: object) -> str | None:
        return None if value in self.choices else advice(value, self.choices)


@frozen
class Must(Constraint):
    """The test gets a value of the annotated type, and fails by being false or by raising."""

    test: Callable[[Any], object]
    expected: str

    def complaint(self, value: object) -> str | None:
        try:
            if self.test(value):
                return None
        except SettingsError:
            raise  # the test has its own words
        except (ValueError, LookupError, OSError):
            pass
        return f"expected {self.expected}"


@frozen
class Before:
    """A function that gets the value as it was given, with the folder in which paths start."""

    convert: Callable[[Any, Path], object]

    def __get_pydantic_core_schema__(
        self, source: type, handler: "GetCoreSchemaHandler"
    ) -> "CoreSchema":
        from pydantic_core import core_schema

        def convert(value: object, info: "ValidationInfo") -> object:
            return self.convert(value, info.context["folder"] if info.context else Path())

        return core_schema.with_info_before_validator_function(convert, handler(source))


def _no_boolean(value: object, folder: Path) -> object:
    """Refuse true and false, which Python and pydantic both take for 1 and 0."""
    if isinstance(value, bool):
        raise ValueError("expected a number")
    return value


def _anchored(value: object, folder: Path) -> object:
    if value == "":
        raise ValueError("expected a path")
    return folder / value if isinstance(value, str | PathLike) else value


def _all_anchored(value: object, folder: Path) -> object:
    if isinstance(value, str | PathLike):
        return _anchored(value, folder)
    if isinstance(value, list | tuple) and all(isinstance(path, str | PathLike) for path in value):
        return tuple(_anchored(path, folder) for path in value)
    raise ValueError("expected a path in quotes, or a list of them")


def paths_of(given: str | Path | Iterable[str | Path] | None) -> list[Path]:
    return [Path(given)] if isinstance(given, str | Path) else list(map(Path, given or ()))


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
        # Defaults need no check, so a command with no settings starts without pydantic.
        for field in fields(self):  # type: ignore[arg-type]
            value = getattr(self, field.name)
            if value is not field.default and not (field.default_factory is dict and value == {}):
                from gateway.model.validation import check_fields

                check_fields(self)
                return


Whole = Annotated[int, Before(_no_boolean)]
Number = Annotated[float, Before(_no_boolean)]
SettingsPath = Annotated[Path, Before(_anchored)]
SettingsPaths = Annotated[Path | tuple[Path, ...], Before(_all_anchored)]
ZONE = Must(ZoneInfo, "a zone such as Europe/Amsterdam")
