"""`@frozen` means `@dataclass(frozen=True)`, and is twice as quick to import.

A dataclass compiles its `__eq__`, `__hash__` and `__repr__` from source each time the program
starts. With thirty classes that is a tenth of a command's run, so ours share theirs.
"""

from dataclasses import dataclass, field, fields
from operator import attrgetter
from typing import Any, TypeVar, dataclass_transform

Value = TypeVar("Value")


@dataclass_transform(frozen_default=True, field_specifiers=(field,))
def frozen(cls: type[Value]) -> type[Value]:
    return _made(cls, kw_only=False)


@dataclass_transform(frozen_default=True, kw_only_default=True, field_specifiers=(field,))
def frozen_by_keyword(cls: type[Value]) -> type[Value]:
    """With `kw_only=True`."""
    return _made(cls, kw_only=True)


def _made(cls: type[Value], kw_only: bool) -> type[Value]:
    cls.__doc__ = cls.__doc__ or cls.__name__  # or dataclass spends as long on making one up
    made: Any = dataclass(frozen=True, eq=False, repr=False, kw_only=kw_only)(cls)
    compared = attrgetter(*[each.name for each in fields(made) if each.compare])
    shown = [each.name for each in fields(made) if each.repr]

    def equals(self: Value, other: object) -> object:
        if type(other) is not type(self):
            return NotImplemented
        return compared(self) == compared(other)

    def as_text(self: Value) -> str:
        values = ", ".join(f"{name}={getattr(self, name)!r}" for name in shown)
        return f"{type(self).__qualname__}({values})"

    made.__eq__ = equals
    made.__hash__ = lambda self: hash(compared(self))
    made.__repr__ = as_text
    return made  # type: ignore[no-any-return]


def changed(value: Value, /, **changes: object) -> Value:
    """`dataclasses.replace`, ten times as quick, for a class with no `__post_init__`."""
    new = object.__new__(type(value))
    vars(new).update(vars(value), **changes)
    assert len(vars(new)) == len(vars(value)), "one of the changes names no field"
    return new
