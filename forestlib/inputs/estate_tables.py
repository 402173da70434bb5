"""What the files of an estate share: known columns, and rows that apply to a region and a species."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass, replace
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forestlib import checks
from forestlib.checks import Floats, InputError
from forestlib.tables.reader import read_table
from forestlib.tables.statistics import without_statistics
from forestlib.tables.table import Table
from forestlib.tables.words import split_unit, words
from forestlib.wording import listing, name_rows

_SUFFIXES = (".csv", ".tsv", ".txt", ".xlsx", ".xls", ".ods")
_REMARKS = ("source", "note")  # columns for the user's own use
NAME_COLUMNS = ("region", "species", "scenario", "trade_class")
_WITHOUT_UNIT = (*NAME_COLUMNS, "setting", "value")
_PLAIN_UNITS = {"years", "year", "yrs", "yr", "y", "a", "jahre", "anos", "ans", "fraction", "per"}


@dataclass(frozen=True, eq=False)
class EstateTable:
    """The chosen `rows` of a table whose columns all exist, under their standard names.

    Numbers are read from whole columns, so that every row helps to tell the decimal mark.
    """

    table: Table
    rows: NDArray[np.intp]
    _numbers: dict[str, Floats]

    def __len__(self) -> int:
        return len(self.rows)

    @property
    def name(self) -> str:
        """The file's name."""
        return self.table.name

    @property
    def notes(self) -> tuple[str, ...]:
        """What was left out of the file."""
        return self.table.notes

    def where(self, chosen: NDArray[np.bool_]) -> "EstateTable":
        """The `chosen` rows."""
        return replace(self, rows=self.rows[chosen])

    def check(self, column: str, valid: NDArray[np.bool_], problem: str) -> None:
        """Raise `InputError` for the first row that is not `valid`."""
        if not valid.all():
            raise self.table.error(self.rows[np.argmin(valid)], column, problem)

    def unique(self, column: str, values: Collection[object]) -> None:
        """Raise `InputError` for the first row whose entry in `values` is a repeat."""
        repeated = pd.Series(list(values)).duplicated().to_numpy()
        self.check(column, ~repeated, "as in an earlier row of the same kind. Remove one of the two.")

    def texts(self, column: str, required: bool = False) -> NDArray[np.object_]:
        """`column` as text."""
        values = self.table.cells[column].to_numpy()[self.rows]
        self.check(column, (values != "") | (not required), "but a name is needed. Fill it in.")
        return values

    def spelt_alike(self, column: str) -> None:
        """Raise `InputError` for a name that differs from an earlier one only in case or spacing."""
        first: dict[str, str] = {}
        same = [
            first.setdefault("".join(text.casefold().split()), text) == text for text in self.texts(column)
        ]
        problem = "but an earlier row spells it another way. Use one spelling."
        self.check(column, np.array(same, dtype=bool), problem)

    def numbers(
        self, column: str, default: float | None = None, signed: bool = False, percent: float | None = None
    ) -> Floats:
        """`column` as numbers. An empty cell is `default`, and a % sign multiplies by `percent`."""
        if column not in self._numbers:
            units = {} if percent is None else {"%": percent}
            self._numbers[column] = self.table.numbers(column, required=False, units=units)
        values = self._numbers[column][self.rows]
        empty = np.isnan(values)
        self.check(column, ~empty | (default is not None), "but a number is needed. Fill it in.")
        self.check(column, ~(values < 0) | signed, "but it cannot be negative. Give zero or more.")
        return np.where(empty, default or 0, values)

    def shares(self, column: str) -> Floats:
        """`column`, which is in percent, as fractions."""
        values = self.numbers(column, percent=1)
        self.check(column, values <= 100, "which is more than the whole. Give 0 to 100.")
        return values / 100

    def groups(self, column: str) -> Iterator[tuple[str, "EstateTable"]]:
        """Each name in `column`, in order of first appearance, with its rows."""
        names = self.texts(column, required=True)
        return ((name, self.where(names == name)) for name in dict.fromkeys(names))

    def applying(self, key: tuple[str, str], what: str) -> "EstateTable":
        """The rows that name the region and species of `key` most exactly. An empty cell stands for all."""
        region, species = key
        regions, names = self.texts("region"), self.texts("species")
        for place, name in (region, species), ("", species), (region, ""), ("", ""):
            found = (regions == place) & (names == name)
            if found.any():
                return self.where(found)

        def called(place: str, name: str) -> str:
            return f"{name!r} in {place!r}" if place else repr(name)

        others = dict.fromkeys(map(called, regions, names))
        only = f", only for {listing(others, 12)}" if others else ""
        raise InputError(
            f"{self.name} has no {what} for {called(*key)}{only}. Add one, or correct the spelling."
        )

    def one(self, key: tuple[str, str], what: str) -> "EstateTable":
        """As `applying`, where a single row is wanted."""
        found = self.applying(key, what)
        if len(found) > 1:
            rows = name_rows(self.table.cells.index[found.rows])
            raise InputError(f"{self.name} has more than one {what} for {key[1]!r}, in {rows}. Keep one.")
        return found

    def unused(self, keys: Collection[tuple[str, str]]) -> Iterator[str]:
        """Notes on the regions and species here that are not among `keys`: they may be misspelt."""
        for column, known in zip(("region", "species"), zip(*keys, strict=True), strict=True):
            strangers = [repr(name) for name in dict.fromkeys(self.texts(column)) if name not in ("", *known)]
            if strangers:
                yield f"{self.name}: the estate has no {column} {listing(strangers)}: those rows are unused."


def open_table(folder: Path, stem: str, required: str, allowed: str, file: str | None = None) -> EstateTable:
    """The table `stem` in `folder`, or in its `file`. Spaces separate the names of columns."""
    columns = f"{required} {allowed}".split()
    named_so = [path for path in sorted(folder.iterdir()) if path.stem.casefold() == stem]
    files = [path for path in named_so if path.suffix.lower() in _SUFFIXES]
    files = [folder / file] if file else files
    if len(files) > 1:
        raise InputError(
            f"{folder} holds {listing(p.name for p in files)}, and either could be meant. Keep one."
        )
    if not files:
        if stem == "targets":  # the one table that an estate can do without
            return EstateTable(Table(stem, pd.DataFrame(columns=columns, dtype=object)), np.arange(0), {})
        raise InputError(
            f"{folder} has no {stem}.csv, {stem}.tsv or {stem}.xlsx. Add one with the columns "
            f"{listing(required.split())}."
        )
    # A scenario may be called "average", and a setting is never a total.
    table = read_table(files[0], columns, totals=stem not in ("estate", "rotations", "targets"))
    spelt = table.cells.rename(columns=lambda h: h.replace("%", "percent").replace("€", "eur"))
    table = replace(table, cells=spelt) if spelt.columns.is_unique else table
    headers = {name: (table.require if name in required.split() else table.find)(name) for name in columns}
    for name, header in headers.items():
        unit = split_unit(header or "")[1]
        understood = {*words(name), *_PLAIN_UNITS} | ({"percent"} if name == "stocking" else set())
        if name not in _WITHOUT_UNIT and not set(words(unit)) <= understood:
            raise InputError(
                f"{table.name}: the column {header!r} is in {unit}, which is not the unit of {name}. "
                f"Convert its numbers, and call it {name}."
            )
    if stem == "areas":
        table = without_statistics(table, [table.require("species")])
    known = {*headers.values(), *map(table.find, _REMARKS)}
    ignored = [repr(header) for header in table.cells if header not in known]
    note = f"{table.name}: did not use {listing(ignored)}; its columns can be {listing(columns)}."
    named = pd.DataFrame({name: table.cells[h] if h else "" for name, h in headers.items()}, dtype=object)
    table = replace(table, cells=named, notes=(*table.notes, note) if ignored else table.notes)
    return EstateTable(table, np.arange(len(named)), {})


class Settings:
    """A table with one `setting` and its `value` in each row."""

    def __init__(self, table: EstateTable) -> None:
        names = table.texts("setting", required=True)
        self.table, self._names = table, np.array(["_".join(words(name)) for name in names])
        table.unique("setting", self._names)

    def allow(self, known: Collection[str]) -> None:
        """Raise `InputError` for a setting that is not `known`."""
        for name in self._names:
            checks.choice(f"setting in {self.table.name} called", str(name), known)

    def text(self, name: str) -> str:
        """The value of `name`, or an empty string."""
        return "".join(self.table.texts("value")[self._names == name])

    def number(self, name: str, default: float | None = None) -> float:
        """The value of `name` as a number that is not negative."""
        if not self.text(name):
            if default is None:
                raise InputError(f"{self.table.name} does not give {name}. Add a row for it.")
            return default
        table = self.table.table
        row = replace(table, cells=table.cells[self._names == name].rename(columns={"value": name}))
        return float(EstateTable(row, np.arange(1), {}).numbers(name)[0])

    def whole(self, name: str, default: int | None = None) -> int:
        """The value of `name` as a whole number."""
        return checks.whole(f"{name} in {self.table.name}", self.number(name, default))
