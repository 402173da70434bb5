"""A prescription as a forester writes it: a table with a row for each treatment."""

import re
from collections import defaultdict
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from pathlib import Path
from typing import Any, TypeAlias

import numpy as np
import pandas as pd

from forestlib import checks
from forestlib.checks import InputError
from forestlib.inputs.parameter_types import read_value
from forestlib.inputs.stand_names import find_stand
from forestlib.mixed.treatments import TREATMENTS, Treatment
from forestlib.tables.reader import read_table
from forestlib.tables.words import key, split_unit
from forestlib.units import Quantity, convert, current, show, usual_name
from forestlib.wording import listing

OPTIMUM = "optimum"
LATEST = 200  # years from today
DENSEST = 150  # m²/ha: no forest holds more
Given: TypeAlias = Path | str | pd.DataFrame | Sequence[Mapping[str, object]]
RawRow = tuple[str, Mapping[Any, object]]  # its place, and its cells by their headers

# Each column's type and unit, as for a parameter.
COLUMNS = {
    "year": ("float", "years"),
    "every": ("float", "years"),
    "treatment": ("str", ""),
    "residual": ("float", "m²/ha"),
    "diameter": ("float", "cm"),
    "q": ("float", ""),
    "species": ("list[str]", ""),
    "constrained": ("bool", ""),
    "keep_mixture": ("bool", ""),
    "favour": ("list[str]", ""),
    "favour_rate": ("float", "fraction"),
    "smallest": ("float", "cm"),
    "thin_others": ("bool", ""),
}
# What a treatment needs, and what else it may have. All may have a year, and may be constrained.
_NEEDS = {
    "below": ["residual"],
    "above": ["residual"],
    "selection": ["residual"],
    "diameter limit": ["diameter"],
}
_ALLOWS = {
    "below": ["every", "species"],
    "above": ["every", "species"],
    "selection": [
        "every",
        "species",
        "diameter",
        "q",
        "keep_mixture",
        "favour",
        "favour_rate",
        "smallest",
        "thin_others",
    ],
    "diameter limit": ["every", "species"],
    "marked": ["species"],
    "clear-fell": [],
}
_SPELLINGS = {
    "below": "(thin(ning)?)?(from)?below|lowthinning",
    "above": "(thin(ning)?)?(from)?above|crownthinning",
    "selection": "(singletree)?selection|bdq",
    "diameter limit": "diameterlimit",
    "marked": "marked",
    "clear-fell": "clear(fell|cut)(t?ing)?",
    OPTIMUM: OPTIMUM,
}
_EXAMPLES = {
    "residual": "20 m2/ha or 90 ft2/acre",
    "diameter": "50 cm or 20 in",
    "smallest": "30 cm or 12 in",
}


@dataclass(frozen=True)
class WrittenRow:
    """A row that has been checked, with its species still by name. Empty cells are left out of `cells`."""

    place: str
    """Where it stands, for a message."""
    cells: Mapping[str, Any]

    @property
    def bare_numbers(self) -> list[str]:
        """Its columns with a whole number and no unit, which a user of US units may not have meant as metric."""
        given = {name: self.cells[name] for name in _EXAMPLES if name in self.cells}
        return [
            name for name, value in given.items() if not isinstance(value, Quantity) and value.is_integer()
        ]

    def treatment(self, numbers: Callable[[Sequence[str], str], tuple[int, ...]]) -> Treatment:
        """The row for a model. `numbers` turns species' names into its numbers, and may complain about a place."""
        cells: dict[str, Any] = {
            name: float(value) if isinstance(value, float) else value for name, value in self.cells.items()
        }
        for name in {"species", "favour"} & set(cells):
            cells[name] = numbers(cells[name], f"{self.place}: {name}")
        if cells.get("favour"):
            cells = {"favour_rate": 0.5} | cells | {"keep_mixture": True}
        return Treatment(cells.pop("treatment"), **cells)


def read_prescription(given: Given, first_year: int | None = None) -> list[WrittenRow] | None:
    """The rows of a file, a table or a list of dicts; None if they ask for the optimum.

    A bare number is metric, unless its header has a unit. Years count from today, or may be calendar years from
    `first_year` on.
    """
    if isinstance(given, str):
        return None
    return _read_rows(_raw_rows(given), first_year)


def read_by_stand(
    given: Given, stands: Sequence[str], first_year: int | None = None
) -> dict[str, list[WrittenRow]]:
    """As `read_prescription`, for each of the `stands` that a column ``stand`` names; without one, for them all.

    A stand whose row has no treatment is not cut.
    """
    raw = [] if isinstance(given, str) else _raw_rows(given)
    named: dict[str, list[RawRow]] = defaultdict(list)
    has_stands = any(key(str(header)) == "stand" for _, cells in raw for header in cells)
    for place, cells in raw:
        rest = {header: cell for header, cell in cells.items() if key(str(header)) != "stand"}
        name = next((cell for header, cell in cells.items() if header not in rest), "")
        for stand in [find_stand(name, stands, f"{place}: stand")] if has_stands else stands:
            named[stand].append((place, rest))
    read = {stand: _read_rows(rows, first_year) for stand, rows in named.items()}
    if isinstance(given, str) or None in read.values():
        raise InputError(
            "prescription is optimum, but a property's plan chooses among written prescriptions. Leave it out, or ask "
            "for one stand's optimum in a harvest plan."
        )
    return {stand: rows or [] for stand, rows in read.items()}


def _read_rows(raw: Sequence[RawRow], first_year: int | None) -> list[WrittenRow] | None:
    rows = []
    for place, cells in raw:
        values = dict(
            _read_cell(place, header, cell) for header, cell in cells.items() if not _is_empty(cell)
        )
        if values:
            rows.append(WrittenRow(place, _checked(place, values, first_year)))
    if any(row.cells["treatment"] == OPTIMUM for row in rows):
        if rows[1:]:
            raise InputError(
                "The prescription has the optimum beside other rows. Give it alone, or leave it out."
            )
        return None
    _check_order(rows)
    return rows


def _raw_rows(given: Given) -> list[RawRow]:
    if isinstance(given, Path):
        table = read_table(given, COLUMNS)
        return [(f"{table.name}, row {number}", row.to_dict()) for number, row in table.cells.iterrows()]
    records: Any = given.to_dict("records") if isinstance(given, pd.DataFrame) else given
    if not all(isinstance(record, Mapping) for record in records):
        raise InputError(
            f"prescription is {given!r:.80}, which is no table of treatments. Give a file, or rows such as "
            '[{"year": 0, "treatment": "below", "residual": 20}].'
        )
    return [(f"prescription, row {number}", record) for number, record in enumerate(records, 1)]


def _is_empty(cell: object) -> bool:
    if isinstance(cell, list | tuple):
        return not cell
    return bool(pd.isna(cell)) or str(cell).strip() in ("", "-", "–")


def _read_cell(place: str, header: object, cell: object) -> tuple[str, Any]:
    title, own_unit = split_unit(str(header))
    names = {key(name): name for name in COLUMNS} | {"favor": "favour", "favorrate": "favour_rate"}
    name = names.get(key(title))
    if name is None and key(title) in ("note", "notes", "comment", "remark", "column1", "unnamed0"):
        return "note", None
    if name is None:
        head, _, tail = title.rpartition("_")
        if key(head) != "diameter" or not usual_name(tail, "length"):
            raise InputError(
                f"{place} has the column {header!r}, which is not known. Choose from {listing(COLUMNS, 12)}."
            )
        name, own_unit = "diameter", tail
    kind, unit = COLUMNS[name]
    value = read_value(f"{place}: {name}", kind, bool(cell) if isinstance(cell, np.bool_) else cell, unit)
    if own_unit and name in _EXAMPLES and not isinstance(value, Quantity):
        value = Quantity(convert(f"{place}: {name}", value, own_unit, unit))
    return name, value


def _checked(place: str, cells: dict[str, Any], first_year: int | None) -> dict[str, Any]:
    cells.pop("note", None)
    if "treatment" not in cells:
        raise InputError(f"{place} names no treatment. Give one of {listing(TREATMENTS)}.")
    spelt = (kind for kind, pattern in _SPELLINGS.items() if re.fullmatch(pattern, key(cells["treatment"])))
    bdq = key(cells["treatment"]) == "bdq"
    kind = cells["treatment"] = next(spelt, None) or checks.choice(
        f"treatment ({place})", cells["treatment"], TREATMENTS
    )
    if kind == OPTIMUM:
        return cells
    cells = {
        name: value for name, value in cells.items() if value is not False and (name, value) != ("every", 0)
    }

    needs = _NEEDS.get(kind, []) + ["diameter"] * ("q" in cells or bdq) + ["q"] * bdq
    needs += ["favour"] * ("favour_rate" in cells and kind == "selection")
    if missing := [name for name in needs if name not in cells]:
        example = (_EXAMPLES | {"q": "1.3", "favour": "oak"})[missing[0]]
        raise InputError(f"{place}: {kind} needs a {missing[0]}. Give one, such as {example}.")
    if idle := [
        name for name in cells if name not in ("year", "treatment", "constrained", *needs, *_ALLOWS[kind])
    ]:
        raise InputError(
            f"{place}: {kind} has no use for {idle[0]}. Leave that cell empty, or choose another treatment."
        )
    if "q" in cells and (extra := {"keep_mixture", "favour", "smallest", "thin_others"} & set(cells)):
        raise InputError(f"{place}: BDq sets the cut of each size by itself. Leave out q, or {min(extra)}.")

    year = cells.get("year", 0.0)
    if year >= 1000 and first_year:
        year = cells["year"] = year - first_year
    _require(
        place,
        "year",
        year,
        0 <= year <= LATEST,
        f"Give 0 to {LATEST} years from today, or a calendar year from plan_year on.",
    )
    _require(
        place,
        "year",
        year,
        kind != "marked" or year == 0,
        "The marked trees are those of today's list, so give year 0.",
    )
    every, residual, diameter = (cells.get(name, 1.0) for name in ("every", "residual", "diameter"))
    _require(
        place,
        "every",
        every,
        1 <= every <= LATEST,
        f"Give a cutting cycle of 1 to {LATEST} years, or leave it empty.",
    )
    _require(
        place,
        "residual",
        residual,
        0 <= residual <= DENSEST,
        f"Give the basal area to leave, such as {_EXAMPLES['residual']}.",
    )
    _require(place, "diameter", diameter, 0 < diameter <= 500, f"Give one such as {_EXAMPLES['diameter']}.")
    _require(
        place,
        "q",
        cells.get("q", 2),
        1 <= cells.get("q", 2) <= 3,
        "Give the ratio of stems between 5-cm or 2-inch classes, 1 to 3.",
    )
    checks.non_negative(f"{place}: smallest", cells.get("smallest", 0))
    checks.probability(f"{place}: favour_rate", cells.get("favour_rate", 1))
    if (
        current().system == "us"
        and residual >= 50
        and not isinstance(residual, Quantity)
        and residual.is_integer()
    ):
        raise InputError(
            f"{place}: residual is {residual:g} without a unit, which is read as m²/ha: "
            f"{show('basal_area', residual)}. "
            f'Write "{residual:g} ft2/acre", or "{residual:g} m2/ha" if that is meant.'
        )
    return cells


def _require(place: str, name: str, value: float, holds: bool, remedy: str) -> None:
    if not holds:
        raise InputError(
            f"{place}: {name} is {getattr(value, 'text', '') or format(value, 'g')}, which cannot be followed. {remedy}"
        )


def _check_order(rows: Sequence[WrittenRow]) -> None:
    fellings = [row for row in rows if row.cells["treatment"] == "clear-fell"]
    if not fellings:
        return
    first = min(fellings, key=lambda row: row.cells.get("year", 0))
    end = first.cells.get("year", 0)
    for row in rows:
        if row is not first and row.cells.get("year", 0) >= end:
            raise InputError(
                f"{row.place} falls in year {row.cells.get('year', 0):g}, but the stand is clear-felled in year "
                f"{end:g}. Move it earlier, or remove it: the next stand is valued as bare land."
            )


def as_table(rows: Sequence[Treatment] | None, species: Sequence[str]) -> pd.DataFrame:
    """The table that `read_prescription` reads as those `rows`, or as the optimum. Its numbers are metric."""

    def names(numbers: Sequence[int]) -> str | None:
        quoted = [
            repr(species[number]) if re.search(r"[,;'\"\[{]", species[number]) else species[number]
            for number in numbers
        ]
        return (", " if any(name[0] in "'\"" for name in quoted) else "; ").join(quoted) or None

    if rows is None:
        return pd.DataFrame({"treatment": [OPTIMUM]}).reindex(columns=list(COLUMNS))
    records = [
        {
            "year": row.year,
            "every": row.every or np.nan,
            "treatment": row.kind,
            "residual": row.residual if "residual" in _NEEDS.get(row.kind, ()) else np.nan,
            "diameter": row.diameter if np.isfinite(row.diameter) else np.nan,
            "q": row.q or np.nan,
            "species": names(row.species),
            "constrained": row.constrained,
            "keep_mixture": row.keep_mixture,
            "favour": names(row.favour),
            "favour_rate": row.favour_rate if row.favour else np.nan,
            "smallest": row.smallest or np.nan,
            "thin_others": row.thin_others,
        }
        for row in rows
    ]
    return pd.DataFrame(records, columns=list(COLUMNS))
