"""Exact arithmetic on decimal quantities, independent of the caller's decimal context.

Sums and products use the context `EXACT`, which raises an error instead of rounding. A result whose
decimals may never end, such as a third of an hour, is computed as a fraction. Only `rounded` ever
drops a digit.
"""

import re
from collections.abc import Collection, Iterable, Sequence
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

# The size of each unit in kW or kWh. Only series in these units are ever converted, spread over
# finer intervals, netted or filled with zeros.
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
# None is included because, without a product, the unit decides.
ACTIVE_PRODUCTS = (None, Product.ACTIVE_POWER, Product.ACTIVE_ENERGY)

_PLAIN_DECIMAL = re.compile(r"-?(?:[0-9]+(?:\.[0-9]*)?|\.[0-9]+)")
_MINUS_ZERO = re.compile(r"-0(?:\.0*)? ")


def likely_unit(written: str, allowed: Collection[str] = UNIT_SYMBOLS) -> str | None:
    """Return the allowed code that someone means by a unit's symbol, as MAW for MW."""
    for unit, symbol in UNIT_SYMBOLS.items():
        if written.upper() in (symbol.upper(), unit):
            return next((code for code in (unit, symbol.upper()) if code in allowed), None)
    return None


def parse(value: str) -> Decimal:
    """Parse a plain decimal number, or raise ValueError.

    This is stricter than `Decimal`, which also accepts `1_0`, `NaN` and digits of other scripts.
    """
    if len(value) > MAX_DIGITS or not _PLAIN_DECIMAL.fullmatch(value):
        raise ValueError(
            f"expected a decimal number of at most {MAX_DIGITS} characters, such as -12.5"
        )
    return Decimal(value)


def text(value: Decimal) -> str:
    """Format a quantity without an exponent, and without a minus sign on zero."""
    return format(value if value else value.copy_abs(), "f")


def texts(values: Sequence[Decimal]) -> list[str]:
    """Format many quantities as `text` does, but faster.

    The fast conversion gives the same result unless it writes an exponent or a minus zero.
    """
    formatted = list(map(EXACT.to_sci_string, values))
    joined = " ".join(formatted) + " "
    if "E" in joined or ("-0" in joined and _MINUS_ZERO.search(joined)):
        return list(map(text, values))
    return formatted


def total(values: Iterable[Decimal]) -> Decimal:
    with localcontext(EXACT):
        return sum(values, ZERO)


def negated(values: Column) -> Column:
    return tuple([value.copy_negate() if value else value for value in values])


def kilowatts(unit: str, minutes: int) -> Fraction:
    """Return the mean power in kW that one `unit` represents in an interval of that length."""
    return POWER[unit] if unit in POWER else ENERGY[unit] * 60 / minutes


def product_of(unit: str) -> str:
    """Return the product that the unit implies.

    ESS requires a product, so a unit that implies none gets active power.
    """
    return PRODUCTS.get(unit, Product.ACTIVE_POWER)


def as_decimal(value: Fraction) -> Decimal | None:
    """Return the fraction as a decimal without trailing zeros, or None if it never ends."""
    try:
        return EXACT.divide(value.numerator, value.denominator)
    except Inexact:
        return None


def fits(value: Fraction, decimals: int) -> bool:
    """Return whether the value can be written exactly with this number of decimals."""
    scaled: Fraction = value * 10**decimals
    return scaled.denominator == 1


def rounded(value: Fraction, decimals: int, mode: str) -> Decimal:
    """Round to this number of decimals. In every mode, the sign does not affect the rounding."""
    scaled = abs(value) * 10**decimals
    whole = {
        "half-even": round(scaled),
        "half-up": int(scaled + Fraction(1, 2)),
        "down": int(scaled),
    }[mode]
    return EXACT.scaleb(-whole if value < 0 else whole, -decimals)


def approximate(value: Fraction) -> str:
    """Format a value for people. One whose decimals never end is cut to nine, plus "..."."""
    exact = as_decimal(value)
    if exact is None:
        return text(rounded(value, 9, "down")) + "..."
    return text(exact)
