"""A cell's text as a number, whichever marks its decimals and thousands have."""

import re
import unicodedata
from typing import NamedTuple

_NUMBER = re.compile(r"([-+]?)([.,]?\d(?:[\d.,' ]*\d)?\.?)([eE][-+]?\d+)? ?([^\d\s.,+-][^\s]{0,11})?")


class Number(NamedTuple):
    """A cell's value if its decimal mark is a point, and if it is a comma; None where it cannot be."""

    with_point: float | None
    with_comma: float | None
    unit: str

    @property
    def readings(self) -> list[float]:
        """Its one value, or its two from the smaller."""
        return sorted({value for value in (self.with_point, self.with_comma) if value is not None})


def read_number(text: str) -> Number | None:
    """The readings of `text` as a number and a unit, or None if it has none."""
    if len(text) >= 60:
        return None
    match = _NUMBER.fullmatch(unicodedata.normalize("NFKC", text).replace("−", "-").replace("’", "'"))
    if not match:
        return None
    sign, digits, exponent, unit = match.groups("")

    def reading(decimal: str, thousands: str) -> float | None:
        whole, _, fraction = digits.partition(decimal)
        if not whole.isdecimal() and re.fullmatch(rf"[1-9]\d{{0,2}}([{thousands}' ]\d{{3}})+", whole):
            whole = re.sub(r"\D", "", whole)
        return float(f"{sign}{whole}.{fraction}{exponent}") if (whole + fraction).isdecimal() else None

    result = Number(reading(".", ","), reading(",", "."), unit.casefold())
    return None if result.with_point is None and result.with_comma is None else result
