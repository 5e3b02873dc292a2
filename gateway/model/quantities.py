"""Exact arithmetic on columns of decimals, whatever the caller's decimal context is."""

import re
from collections.abc import Iterable, Sequence
from decimal import Context, Decimal, DivisionByZero, Inexact, InvalidOperation, Overflow, localcontext
from fractions import Fraction

Column = tuple[Decimal, ...]

ZERO = Decimal(0)
MAX_DIGITS = 60
EXACT = Context(prec=4 * MAX_DIGITS, Emin=-9999, Emax=9999, traps=[Inexact, InvalidOperation, DivisionByZero, Overflow])

# In kW and kWh. Only these are ever converted, spread, netted or filled with zeros.
POWER = {"WTT": Fraction(1, 1000), "KWT": Fraction(1), "MAW": Fraction(1000)}
ENERGY = {"KWH": Fraction(1), "MWH": Fraction(1000), "GWH": Fraction(1000_000)}
ACTIVE_POWER, ACTIVE_ENERGY = "8716867000016", "8716867000030"
ACTIVE = (None, ACTIVE_POWER, ACTIVE_ENERGY)  # with no product, the unit tells
UNIT_NAMES = {"WTT": "W", "KWT": "kW", "MAW": "MW", "KWH": "kWh", "MWH": "MWh", "GWH": "GWh"}

_PLAIN = re.compile(r"-?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)")
_MINUS_ZERO = re.compile(r"-0(?:\.0*)? ")


def parse(value: str) -> Decimal:
    """Stricter than `Decimal`, which also takes `1_0`, `NaN` and other scripts' digits."""
    if len(value) > MAX_DIGITS or not _PLAIN.fullmatch(value):
        raise ValueError(f"expected a decimal number of at most {MAX_DIGITS} characters, such as -12.5")
    return Decimal(value)


def text(value: Decimal) -> str:
    """With no exponent and no minus zero."""
    return format(value or value.copy_abs(), "f")


def texts(values: Sequence[Decimal]) -> list[str]:
    quick = list(map(EXACT.to_sci_string, values))
    joined = " ".join(quick) + " "
    return list(map(text, values)) if "E" in joined or ("-0" in joined and _MINUS_ZERO.search(joined)) else quick


def total(values: Iterable[Decimal]) -> Decimal:
    with localcontext(EXACT):
        return sum(values, ZERO)


def negated(values: Column) -> Column:
    return tuple([value.copy_negate() if value else value for value in values])


def kilowatts(unit: str, minutes: int) -> Fraction:
    """The mean power in kW that one `unit` stands for, in an interval of that length."""
    return POWER[unit] if unit in POWER else ENERGY[unit] * 60 / minutes


def product_of(unit: str) -> str:
    return ACTIVE_ENERGY if unit in ENERGY else ACTIVE_POWER


def as_decimal(value: Fraction) -> Decimal | None:
    """The same number with no spare zeros, or None if its decimals never end."""
    try:
        return EXACT.divide(value.numerator, value.denominator)
    except Inexact:
        return None


def rounded(value: Fraction, decimals: int, mode: str) -> Decimal:
    scaled = abs(value) * 10**decimals
    whole = {"half-even": round(scaled), "half-up": int(scaled + Fraction(1, 2)), "down": int(scaled)}[mode]
    return EXACT.scaleb(-whole if value < 0 else whole, -decimals)


def approximate(value: Fraction) -> str:
    """For messages to people."""
    exact = as_decimal(value)
    return text(exact) if exact is not None else text(rounded(value, 9, "down")) + "..."
