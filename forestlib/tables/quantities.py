"""One value as a person types it: "0,03", "3%", "1/10 acre" or "20 sq ft per acre"."""

import math
import re
from decimal import Decimal
from numbers import Real

from forestlib import units
from forestlib.checks import InputError
from forestlib.tables.numbers import read_number

# A number or a fraction, and a unit that may have several words.
_QUANTITY = re.compile(
    r"([-+−]?[\d.,]*\d(?:[eE][-+]?\d+)?)(?:\s*/\s*([1-9]\d*)(?:th)?)?[\s-]*([^\d\s.,%-].*)?"
)


def plain_dollars(text: str) -> str:
    """`text` without the comma of `$1,200`. Dollars have a decimal point, so that comma marks thousands."""
    return re.sub(r"^(\$\s*[1-9]\d{0,2}),(\d{3})\b", r"\1\2", text)


def typed_number(name: str, value: object) -> float | None:
    """`value` as a number, if it is one without a unit."""
    if isinstance(value, Real) and not isinstance(value, bool):
        return value if math.isfinite(value) else None  # type: ignore[return-value]
    if isinstance(value, str) and re.fullmatch(r"\d{1,30}", value.strip()):
        return int(value)  # a long seed keeps every digit
    found = read_number(value.strip()) if isinstance(value, str) else None
    if found is None or found.unit not in ("", "%"):
        return None
    if "," in str(value) and found.with_point is not None and found.with_comma is not None:
        raise InputError(
            f"{name} is {value!r}, which could mean {found.with_point:g} or {found.with_comma:g}. "
            "Write the one you mean without a comma."
        )
    number = found.with_comma if found.with_point is None else found.with_point
    if number is None or not math.isfinite(number):
        return None
    return float(Decimal(repr(number)) / 100) if found.unit else number


def typed_quantity(name: str, value: object, unit: str) -> float | None:
    """`value` as a number of `unit`, or None. It is a `Quantity` if it was given with a unit."""
    if (bare := typed_number(name, value)) is not None or not isinstance(value, str):
        return bare
    match = _QUANTITY.fullmatch(re.sub(r"^([€$£¥])\s*([\d.,]+)", r"\2 \1", plain_dollars(value.strip())))
    if not match or (number := typed_number(name, match[1])) is None:
        return None
    number /= int(match[2] or 1)
    if not match[3] or units.is_money(match[3]) and units.is_money(unit.partition("/")[0]):  # $400
        return number
    if not units.is_readable(unit):
        return None
    return units.Quantity(units.convert(name, number, match[3], unit), value.strip())
