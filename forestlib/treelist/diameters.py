"""A column of diameters, girths or diameter classes, in centimetres of diameter."""

import math
import re

import numpy as np
import pandas as pd

from forestlib.checks import Floats, InputError
from forestlib.tables.table import Table
from forestlib.tables.words import key
from forestlib.treelist import vocabulary
from forestlib.wording import name_rows

LARGE = 300  # cm: a larger tree is more often a slip than a giant
LARGEST = 1_500  # cm: no tree is this thick

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_RANGE = re.compile(rf"[(\[\]>]? ?{_NUMBER} ?(?:-|–|—|to|bis|a|;|\.\.) ?[<≤]? ?{_NUMBER} ?[)\]\[]?")
_INTERVAL = re.compile(r"[(\[\]] ?([\d.]+\d|\d) ?, ?([\d.]+\d|\d) ?[)\]\[]")
_ABOVE = re.compile(
    rf"(?:>=?|≥|over|above) ?{_NUMBER}|{_NUMBER} ?(?:\+|and over|or more)|\((\d+), ?(?:inf|∞)."
)
_BELOW = re.compile(rf"(?:<=?|≤|under|below) ?{_NUMBER}")
_UNITS = "diameter_unit (mm, cm, m or in; for a girth, such as 'girth m' or 'girth cm')"
_CODES = (99, 99.9, 888, 999, 999.9, 9999, 99999)  # what people write for "not measured"
_CONFIRM = "Correct it, or empty the cell if it was not measured. If it is right, give largest_diameter (cm)."


class Diameters:
    """Reads the diameter `column` of `table`. `unit` is the user's, which overrides the header's.

    `usual` is the unit of a known inventory, and `largest` a diameter (cm) that the user vouches for.
    """

    def __init__(
        self, table: Table, column: str, unit: str | None, usual: str = "", largest: float = 0
    ) -> None:
        self.table, self.column, self.stated = table, column, unit is not None
        self.header = vocabulary.any_diameter(column)
        self.unit, girth = (self.header.unit, False) if unit is None else vocabulary.stated_unit(unit)
        self.girth = girth or self.header.girth
        self.texts = pd.unique(table.cells[column].to_numpy())
        self.notes: list[str] = []
        self.largest = largest
        # A unit typed beside the numbers counts as the header's.
        typed = {match[1] for text in self.texts if (match := re.search(r'\d ?(mm|cm|m|in|")$', text))}
        self.unit = self.unit or (typed.pop().replace('"', "in") if len(typed) == 1 else usual)
        if not self.unit and re.fullmatch(r"\d*dia(?!m).*", key(column)):
            raise InputError(
                f"{table.name}: the column {column!r} has no unit, and US inventories give DIA in inches "
                f"where others use cm. State the unit in the header, as in 'dbh (cm)', or give {_UNITS}."
            )
        if not self.unit:
            self.notes.append(f"{table.name}: the column {column!r} has no unit, and was read as cm.")
        if self.girth or self.unit not in ("", "cm"):
            what = f"{'girth in ' * self.girth}{self.unit or 'cm'}"
            self.notes.append(
                f"{table.name}: the column {column!r} was converted from {what} to diameter in cm."
            )

    def centimetres(self, values: Floats) -> Floats:
        """`values` in the column's unit as diameters. Rounding keeps 120 mm exactly on the edge at 12 cm."""
        return np.round(
            values * vocabulary.CENTIMETRES[self.unit or "cm"] / (math.pi if self.girth else 1), 9
        )

    def trees(self) -> Floats:
        """One diameter a row, or NaN. A zero or a negative value is for the caller to judge."""
        own = vocabulary.CENTIMETRES[self.unit or "cm"]
        units = {unit: size / own for unit, size in (vocabulary.CENTIMETRES | {'"': 2.54}).items()}
        return self.centimetres(self.table.numbers(self.column, required=False, units=units))

    def classes(self) -> tuple[Floats, Floats] | None:
        """The edges of classes written as `10-15`, `<10` or `50+`; None if the column holds numbers."""
        edges = [_edges(text) for text in self.texts]
        if not any(edges):
            return None
        codes = pd.Index(self.texts).get_indexer(self.table.cells[self.column])
        problem = "which is not a class like the others. Write it as 10-15, or as 50+ for the last."
        self.table.check(self.column, np.array([edge is not None for edge in edges])[codes], problem)
        lower, upper = self.centimetres(np.array(edges, dtype=float)[codes].T)
        return self.joined(lower, upper)

    def joined(self, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
        """Classes without the gaps of `10-14.9, 15-19.9`. An open one is as wide as the class before it."""
        problem = "but a class runs from a smaller diameter to a larger. Correct it."
        self.table.check(self.column, (lower >= 0) & ~(upper <= lower), problem)
        closed = np.isfinite(upper)
        if not closed.any():
            raise InputError(f"{self.table.name} has only an open class. Give classes with both edges.")
        starts = np.unique(lower)
        gaps = starts[np.minimum(np.searchsorted(starts, upper), len(starts) - 1)] - upper
        small = gaps[closed & (gaps >= 0) & (gaps < (upper - lower) / 2)]
        upper = upper + (np.median(small) if small.size else 0)
        last = np.argmax(np.where(closed, upper, 0))
        upper = np.where(closed, upper, lower + upper[last] - lower[last])
        self.check_unit((lower + upper) / 2)
        self.check_slips((lower + upper) / 2, np.nan * lower)
        return lower, np.round(upper, 9)

    def check_unit(self, values: Floats) -> None:
        """Raise `InputError` if `values` suggest another unit than one that the user has not stated."""
        if self.stated or not (values > 0).any():
            return
        typical = float(np.median(values[values > 0]))
        tiny = np.nanmax(values) < 2 and not self.unit or typical < 0.9 and self.unit != self.header.unit
        if typical > 120 or tiny or not self.unit and typical < 2 and np.nanquantile(values, 0.2) < 0.9:
            row = self.table.cells.index[np.nanargmax(values)]
            guess = "mm" if typical > 120 else "cm" if self.unit == "mm" else "m"
            problem = (
                f"and the column's median of {typical:.3g} cm is implausible. Is it in {guess}, or a girth? "
            )
            raise self.table.error(row, self.column, f"{problem}Give {_UNITS} to say which.")

    def check_slips(self, values: Floats, others: Floats) -> None:
        """Raise `InputError` for a code or a slip of the pen. `others` is the tree's least other diameter, or NaN."""
        table, column, known = self.table, self.column, np.sort(values[values > 0])
        if not known.size:
            return
        table.check(column, ~(values > LARGEST), "and no tree is so thick. Correct it, or empty the cell.")
        doubted = values > self.largest
        for value in self.centimetres(np.array(_CODES, dtype=float)):
            count, near = np.sum(known == value), np.sum(abs(known / value - 1) < 0.25)
            alone = count == near < len(known) and value > np.median(known) * 1.5 and value >= known[-1]
            if count and (alone or count >= 3 and count > 0.75 * near and value >= np.quantile(known, 0.9)):
                problem = f"which looks like a code for a missing value. {_CONFIRM}"
                table.check(
                    column, ~(doubted & (values == value) & ~(abs(others / value - 0.87) < 0.125)), problem
                )
        # How far each of the largest few stands above the trees that are ordinary.
        top = known[-max(3, len(known) // 20) - 1 :]
        jumps = np.flatnonzero((top[1:] > 1.5 * top[:-1]) & (top[1:] > 100))
        ordinary = top[jumps[0]] if jumps.size else np.inf if self.stated else LARGE
        slip = (values > LARGE) | (values > max(150, 2.5 * ordinary)) | (values > 5 * others)
        slip |= (values % 1 == 0) & (np.mean(known % 1 > 0) > 0.7)  # it has lost its decimal mark
        slip &= (values > min(ordinary, np.inf if self.stated else LARGE)) & ~(others > 0.75 * values)
        table.check(column, ~(doubted & slip), f"which is implausible beside the other trees. {_CONFIRM}")
        odd = table.cells.index[values > min(LARGE, max(100, 3 * np.quantile(known, 0.95, method="lower")))]
        if len(odd):
            self.notes.append(
                f"{table.name}, {name_rows(odd)}: the diameter is unusually large (up to {known[-1]:g} cm). "
                "It was used; check it."
            )


def _edges(label: str) -> tuple[float, float] | None:
    text = re.sub(r' ?(mm|cm|in|")(?!\w)', "", label.casefold())
    for pattern in _INTERVAL, _RANGE, _ABOVE, _BELOW:
        if match := pattern.fullmatch(text):
            numbers = [float(group.replace(",", ".")) for group in match.groups() if group]
            if pattern is _BELOW:
                return 0.0, numbers[0]
            return numbers[0], numbers[1] if len(numbers) > 1 else math.nan
    return None
