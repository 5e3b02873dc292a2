"""What a setting's value must be, stated once in its annotation.

pydantic applies these constraints to gateway.toml. It is too slow to import for a command that has
no such file, so `Options` applies the same ones to what a program or a flag gives it.
"""

from collections.abc import Callable, Collection, Iterable, Iterator
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any, Union, get_args, get_origin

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
        except (ValueError, LookupError, OSError):
            pass
        return f"expected {self.expected}"


class NoBoolean(Constraint):
    """Python and pydantic both take true for 1, so this comes before the value is converted."""

    def complaint(self, value: object) -> str | None:
        return "expected a number" if isinstance(value, bool) else None

    def __get_pydantic_core_schema__(
        self, source: type, handler: "GetCoreSchemaHandler"
    ) -> "CoreSchema":
        from pydantic_core import core_schema

        return core_schema.no_info_before_validator_function(self._validate, handler(source))


class BesideTheSettings:
    """Makes a path start at the folder of gateway.toml, which is in pydantic's context."""

    def __get_pydantic_core_schema__(
        self, source: type, handler: "GetCoreSchemaHandler"
    ) -> "CoreSchema":
        from pydantic_core import core_schema

        def anchor(path: Path, info: "ValidationInfo") -> Path:
            assert info.context
            return Path(info.context["folder"], path)

        return core_schema.with_info_after_validator_function(anchor, handler(source))


class PathsBesideTheSettings:
    """One path, or a list of them."""

    def __get_pydantic_core_schema__(
        self, source: type, handler: "GetCoreSchemaHandler"
    ) -> "CoreSchema":
        from pydantic_core import core_schema

        def anchor(value: object, info: "ValidationInfo") -> Path | tuple[Path, ...]:
            assert info.context
            if isinstance(value, str):
                return Path(info.context["folder"], value)
            if not (isinstance(value, list) and all(isinstance(each, str) for each in value)):
                raise ValueError("expected a path in quotes, or a list of them")
            return tuple(Path(info.context["folder"], each) for each in value)

        return core_schema.with_info_plain_validator_function(anchor)


def paths_of(given: str | Path | Iterable[str | Path] | None) -> list[Path]:
    return [Path(given)] if isinstance(given, str | Path) else list(map(Path, given or ()))


class TableOrPath:
    """A table that stands in gateway.toml itself, or the name of a file beside it."""

    def __get_pydantic_core_schema__(
        self, source: type, handler: "GetCoreSchemaHandler"
    ) -> "CoreSchema":
        from pydantic_core import core_schema

        def anchor(value: object, info: "ValidationInfo") -> object:
            assert info.context
            if isinstance(value, str):
                return Path(info.context["folder"], value)
            if not isinstance(value, dict):
                raise ValueError("expected a table, or a file's name in quotes")
            # So are the schemas that it names.
            for document in value.values():
                if isinstance(document, dict) and isinstance(document.get("xsd"), str):
                    path = Path(info.context["folder"], document["xsd"])
                    document["xsd"] = str(path) if path.is_file() else document["xsd"]
            return value

        return core_schema.with_info_plain_validator_function(anchor)


def between(lowest: int, highest: int, what: str = "a whole number") -> Must:
    return Must(lambda number: lowest <= number <= highest, f"{what} from {lowest} to {highest}")


def faults_of(record: object, prefix: str = "") -> Iterator[str]:
    """Applies the constraints of a dataclass's fields, without pydantic."""
    kind: type = type(record)
    for name, constraints in constraints_of(kind).items():
        given = getattr(record, name)
        for constraint, is_for_each in constraints:
            for value in given if is_for_each else [given]:
                if value is not None and (complaint := constraint.complaint(value)):
                    shown = _shown(value)
                    yield f"{prefix}{name} is {shown!r}; {complaint}"


def _shown(value: object) -> object:
    if isinstance(value, tuple):
        return list(map(_shown, value))
    return str(value) if isinstance(value, Path) else value


@cache
def constraints_of(record: type) -> dict[str, list[tuple[Constraint, bool]]]:
    """By field: each constraint, and whether it is for each item or key, not for the whole."""
    by_field = {name: list(_constraints(kind)) for name, kind in record.__annotations__.items()}
    return {name: constraints for name, constraints in by_field.items() if constraints}


def choices_of(record: type, name: str) -> list[str]:
    """The values that a field may have, where it lists them."""
    (choices,) = (each for each, _ in constraints_of(record)[name] if isinstance(each, OneOf))
    return list(map(str, choices.choices))


def _constraints(
    annotation: object, is_for_each: bool = False
) -> Iterator[tuple[Constraint, bool]]:
    is_collection = get_origin(annotation) not in (Annotated, Union)
    for part in get_args(annotation):
        if isinstance(part, Constraint):
            yield part, is_for_each
        else:
            yield from _constraints(part, is_for_each or is_collection)


Whole = Annotated[int, NoBoolean()]
Number = Annotated[float, NoBoolean()]
SettingsPath = Annotated[Path, BesideTheSettings()]
