"""Exact arithmetic on columns of decimals, whatever the caller's decimal context is.

Sums and products go through `EXACT`, which raises rather than round. What may not end, such as a
third of an hour, is worked out in fractions, and only `rounded` ever drops a digit.
"""

import re
from collections.abc import Iterable, Sequence
from decimal import (
    Context,
    Decimal,
    DivisionByZero,
    Inexact,
    InvalidOperation,
    Overflow,
    localcontext,
)
from fractions import Fraction

from gateway.model.codes import Product, Unit

Column = tuple[Decimal, ...]

ZERO = Decimal(0)
MAX_DIGITS = 60
EXACT = Context(
    prec=4 * MAX_DIGITS,
    Emin=-9999,
    Emax=9999,
    traps=[Inexact, InvalidOperation, DivisionByZero, Overflow],
)

# In kW and in kWh. Only these units are ever converted, spread, netted or filled with zeros.
POWER: dict[str, Fraction] = {
    Unit.WATT: Fraction(1, 1000),
    Unit.KILOWATT: Fraction(1),
    Unit.MEGAWATT: Fraction(1000),
}
ENERGY: dict[str, Fraction] = {
    Unit.KILOWATT_HOUR: Fraction(1),
    Unit.MEGAWATT_HOUR: Fraction(1000),
    Unit.GIGAWATT_HOUR: Fraction(1000_000),
}
UNIT_SYMBOLS: dict[str, str] = {
    Unit.WATT: "W",
    Unit.KILOWATT: "kW",
    Unit.MEGAWATT: "MW",
    Unit.KILOWATT_HOUR: "kWh",
    Unit.MEGAWATT_HOUR: "MWh",
    Unit.GIGAWATT_HOUR: "GWh",
}
PRODUCTS: dict[str, str] = {
    **dict.fromkeys(POWER, Product.ACTIVE_POWER),
    **dict.fromkeys(ENERGY, Product.ACTIVE_ENERGY),
    **dict.fromkeys(("KVR", "MAR"), Product.REACTIVE_POWER),
    **dict.fromkeys(("MAH", "K3"), Product.REACTIVE_ENERGY),  # K3 is Ediel's kvarh
}
# With no product, the unit tells.
ACTIVE_PRODUCTS = (None, Product.ACTIVE_POWER, Product.ACTIVE_ENERGY)

_PLAIN = re.compile(r"-?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)")
_MINUS_ZERO = re.compile(r"-0(?:\.0*)? ")


def parse(value: str) -> Decimal:
    """Stricter than `Decimal`, which also takes `1_0`, `NaN` and other scripts' digits."""
    if len(value) > MAX_DIGITS or not _PLAIN.fullmatch(value):
        raise ValueError(
            f"expected a decimal number of at most {MAX_DIGITS} characters, such as -12.5"
        )
    return Decimal(value)


def text(value: Decimal) -> str:
    """With no exponent and no minus zero."""
    return format(value if value else value.copy_abs(), "f")


def texts(values: Sequence[Decimal]) -> list[str]:
    """As `text` gives them. The quick way is right unless it writes an exponent or minus zero."""
    quick = list(map(EXACT.to_sci_string, values))
    joined = " ".join(quick) + " "
    if "E" in joined or ("-0" in joined and _MINUS_ZERO.search(joined)):
        return list(map(text, values))
    return quick


def total(values: Iterable[Decimal]) -> Decimal:
    with localcontext(EXACT):
        return sum(values, ZERO)


def negated(values: Column) -> Column:
    return tuple([value.copy_negate() if value else value for value in values])


def kilowatts(unit: str, minutes: int) -> Fraction:
    """The mean power in kW that one `unit` stands for, in an interval of that length."""
    return POWER[unit] if unit in POWER else ENERGY[unit] * 60 / minutes


def product_of(unit: str) -> str:
    """ESS demands a product, so active power also stands where none fits."""
    return PRODUCTS.get(unit, Product.ACTIVE_POWER)


def as_decimal(value: Fraction) -> Decimal | None:
    """The same number with no spare zeros, or None if its decimals never end."""
    try:
        return EXACT.divide(value.numerator, value.denominator)
    except Inexact:
        return None


def fits(value: Fraction, decimals: int) -> bool:
    """Whether it can be written exactly with so many decimals."""
    scaled: Fraction = value * 10**decimals
    return scaled.denominator == 1


def rounded(value: Fraction, decimals: int, mode: str) -> Decimal:
    """Every mode treats a negative value as it treats the positive one."""
    scaled = abs(value) * 10**decimals
    whole = {
        "half-even": round(scaled),
        "half-up": int(scaled + Fraction(1, 2)),
        "down": int(scaled),
    }[mode]
    return EXACT.scaleb(-whole if value < 0 else whole, -decimals)


def approximate(value: Fraction) -> str:
    """For messages to people."""
    exact = as_decimal(value)
    if exact is None:
        return text(rounded(value, 9, "down")) + "..."
    return text(exact)
