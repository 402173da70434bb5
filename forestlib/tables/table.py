"""A table of text, and its columns as numbers, dates, or yes and no."""

import math
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike, NDArray

from forestlib.checks import Floats, InputError
from forestlib.tables.dates import read_year
from forestlib.tables.numbers import Number, read_number
from forestlib.tables.words import MISSING, key, split_unit, yes_or_no
from forestlib.wording import listing

_REMARK = "Remove the row only if it is a remark or a total."


@dataclass(frozen=True, eq=False)
class Table:
    """A user's table as text. The methods convert a column, and their errors name the file and the row.

    `cells` has the file's headers as columns and the file's row numbers as index. Every cell is
    trimmed text, so that `007` stays `007`; an empty one is `""`. `notes` says what was left out or
    guessed, and belongs in front of the user. `separator` is None for a workbook.
    """

    name: str
    cells: pd.DataFrame
    notes: tuple[str, ...] = ()
    separator: str | None = ","
    sheet: str = ""
    other_sheets: tuple[str, ...] = ()
    margin: tuple[str, ...] = ()
    """The titles above the header, and the remarks that were left out."""
    facts: tuple[tuple[str, str], ...] = ()
    """Each label above the header that has a number in the next cell, with that number."""

    def with_columns(self, columns: Mapping[str, ArrayLike]) -> "Table":
        """The table with these `columns` added or replaced."""
        texts = {name: pd.Series(np.asarray(v), self.cells.index, object) for name, v in columns.items()}
        return replace(self, cells=self.cells.assign(**texts)) if columns else self

    def find(self, *names: str) -> str | None:
        """The header that matches the first of `names` that any does, or None.

        Case, accents, spacing, punctuation and a unit in brackets do not count.
        """
        for name in names:
            found = [header for header in self.cells if key(header) == key(name)]
            found = found or [header for header in self.cells if matches(header, {key(name)})]
            found = [name] if name in found else found
            found += [h for h in self.cells for f in found[:1] if h.startswith(f"{f} (column ")]
            if len(found) > 1:
                raise InputError(
                    f"{self.name} has the columns {found[0]!r} and {found[1]!r}, and either could be "
                    f"{name!r}. Rename or remove one."
                )
            if found:
                return found[0]
        return None

    def require(self, *names: str) -> str:
        """As `find`, but a missing column is an `InputError`."""
        header = self.find(*names)
        if header is None:
            raise InputError(
                f"{self.name} has no column {names[0]!r}; its columns are "
                f"{listing(map(repr, self.cells.columns), 20)}. Add the column, or correct its name."
            )
        return header

    def error(self, place: int | np.intp, column: str, problem: str) -> InputError:
        """An error about the cell at the position `place`; `problem` continues "plot.csv, row 7: dbh is 'x', "."""
        row, text = self.cells.index[place], str(self.cells[column].iloc[place])
        value = repr(text if len(text) <= 60 else f"{text[:57]}...") if text else "empty"
        return InputError(f"{self.name}, row {row}: {column} is {value}, {problem}")

    def check(self, column: str, valid: NDArray[np.bool_], problem: str) -> None:
        """Raise `error` for the first row that is not `valid`."""
        if not valid.all():
            raise self.error(np.argmin(valid), column, problem)

    def numbers(self, column: str, required: bool = True, units: Mapping[str, float] | None = None) -> Floats:
        """`column` as numbers, with either decimal mark and with or without thousands separators.

        Empty cells and `NA` are errors if `required`, and NaN if not. `units` gives the factor for
        each unit that may follow a number (in lower case), and for `""`, a bare number; by default
        `3%` is 0.03. `1,234` is read as the file's other numbers suggest, or else refused.
        """
        factors = {"": 1.0, **({"%": 0.01} if units is None else units)}
        codes, texts = pd.factorize(self.cells[column].to_numpy())
        numbers = [read_number(text) for text in texts]
        marks = _decimal_marks(numbers)
        mark: str | None = None
        values = np.full(len(texts), np.nan)
        for i, (text, number) in enumerate(zip(texts, numbers, strict=True)):
            if text.casefold() in MISSING:
                if required:
                    self.check(column, codes != i, f"but a number is needed. Fill it in. {_REMARK}")
                continue
            if number is None or number.unit not in factors:
                problem = f"which is not a number. Correct it. {_REMARK}"
                raise self.error(np.argmax(codes == i), column, problem)
            value, *other = number.readings
            if other:
                mark = mark or self._decimal_mark(marks, numbers, text)
                if mark is None:
                    remedy = f"Write {other[0]:.0f} for the larger, or add a final 0 for the smaller."
                    self.check(column, codes != i, f"which could mean {value:g} or {other[0]:.0f}. {remedy}")
                value = (number.with_point if mark == "." else number.with_comma) or 0.0
            values[i] = value * factors[number.unit] + 0.0  # which turns −0 into 0
            if math.isinf(values[i]):
                self.check(column, codes != i, "which is too large a number. Correct it.")
        return values[codes]

    def _decimal_mark(self, marks: set[str], numbers: list[Number | None], text: str) -> str | None:
        """The decimal mark of a column with a number such as `1.234`, or None if nothing tells."""
        if self.separator is None:  # a workbook's own numbers arrive with points
            ambiguous = (n for n in numbers if n and n.with_point and n.with_comma)
            return "." if all((n.with_point or 0) <= (n.with_comma or 0) for n in ambiguous) else None
        if not marks:
            marks = _decimal_marks(map(read_number, pd.unique(self.cells.head(1000).to_numpy().ravel())))
        if marks:
            return next(iter(marks)) if len(marks) == 1 else None
        if "," in text:
            return "," if self.separator == ";" else None
        whole = any(number and number.with_point == number.with_comma for number in numbers)
        return "." if self.separator == "," or (self.separator != ";" and not whole) else None

    def flags(self, column: str) -> NDArray[np.bool_]:
        """`column` as yes or no; an empty cell is no."""
        said = self.each(column, yes_or_no)
        self.check(column, ~pd.isna(said), "which is neither yes nor no. Write yes or no.")
        return said.astype(bool)

    def missing(self, column: str) -> NDArray[np.bool_]:
        """Where `column` is empty, or holds `NA` or one of its kin."""
        return self.each(column, lambda text: text.casefold() in MISSING).astype(bool)

    def each(self, column: str, meaning: Callable[[str], object]) -> NDArray:
        """`meaning` of every cell in `column`. It is called once for each distinct text."""
        codes, texts = pd.factorize(self.cells[column].to_numpy())
        return np.array([meaning(text) for text in texts], dtype=object)[codes]

    def years(self, column: str, required: bool = True) -> Floats:
        """`column`, of years or dates, as years with a fraction: 2 July 2004 is 2004.5."""
        codes, texts = pd.factorize(self.cells[column].to_numpy())
        blank = np.array([not required and text.casefold() in MISSING for text in texts], dtype=bool)[codes]
        first, second = (
            np.array([read_year(text, day_first) for text in texts], dtype=float)[codes]
            for day_first in (True, False)
        )
        if np.isnan(first).sum() > np.isnan(second).sum():
            first, second = second, first
        problem = "which is not a year or a date like the others. Write it as 2004 or 2004-06-30."
        self.check(column, blank | (first >= 1000) & (first < 3000), problem)
        if (blank | ~np.isnan(second)).all():
            problem = "where day and month cannot be told apart. Write 2004-06-30."
            self.check(column, blank | (first == second), problem)
        return first


def matches(header: str, keys: Collection[str]) -> bool:
    return key(header) in keys or key(split_unit(header)[0]) in keys


def _decimal_marks(numbers: Iterable[Number | None]) -> set[str]:
    """The decimal marks of those `numbers` that can be read in one way only."""
    one_way = (n for n in numbers if n and None in (n.with_point, n.with_comma))
    return {"," if number.with_point is None else "." for number in one_way}
