"""A list of timber prices by species and diameter."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from forestlib import checks
from forestlib.checks import Floats, InputError
from forestlib.fitting.crowding import species_key
from forestlib.tables.encodings import FilePath
from forestlib.tables.reader import read_table
from forestlib.tables.table import Table
from forestlib.tables.words import key, split_unit, words
from forestlib.treelist import vocabulary
from forestlib.wording import listing

INCH, CUBIC_FOOT = 2.54, 0.3048**3  # cm, m³
EVERY = ""  # stands for every species that is not named

_SIZE, _UNIT = (
    "(dbh|bhd|dap|dia|diam|diameter|diametro|diametre|durchmesser|d|size)",
    "(cm|mm|in|inch|inches)?",
)
_HEADERS = {
    "price": r"(net|unit|timber)?(price|stumpage|value|preis|erlos|precio|prix|pris|prezzo|preco)\w*"
    "|(eur|usd|gbp)?(per)?(m3|ft3)|eur|usd",
    "from": f"{_SIZE}?(from|min|minimum|lower|over|ab|von|desde){_SIZE}?{_UNIT}",
    "to": f"{_SIZE}?(to|max|maximum|upper|upto|bis|hasta){_SIZE}?{_UNIT}",
    "diameter": f"{_SIZE}(class|klasse)?{_UNIT}|class{_UNIT}",
}
_OTHERS = {
    "",
    "other",
    "others",
    "otherspecies",
    "all",
    "allothers",
    "any",
    "rest",
    "default",
    "andere",
    "sonstige",
    "otras",
}
_NUMBER = r"(\d+(?:[.,]\d+)?)"
_CLASS = re.compile(rf"(>=?|≥|<=?|≤)?\s*{_NUMBER}\s*(?:(?:[-–—]|to|bis)\s*{_NUMBER}|(\+))?\s*(cm|mm|in|\")?")
_LENGTHS = {"cm": 1.0, "mm": 0.1, "in": INCH, "inch": INCH, "inches": INCH, '"': INCH}


@dataclass(frozen=True, eq=False)
class PriceList:
    """What a cubic metre of standing timber brings."""

    curves: Mapping[str, tuple[Floats, Floats]]
    """For each species, or `EVERY`: rising diameters (cm), and the prices there."""
    steps: bool = False
    """Whether a price holds from its diameter up to the next, with none below the first. If not, prices are
    linear between the diameters and level beyond them."""
    notes: tuple[str, ...] = ()

    def names(self, species: str) -> bool:
        """Whether the list has prices of its own for `species`."""
        return species_key(species) in map(species_key, self.curves)

    def __call__(self, species: str, diameters: ArrayLike) -> Floats:
        """The prices for `species`. One that the list does not cover gets its lowest at each diameter."""
        curves, sizes = (
            {species_key(name): curve for name, curve in self.curves.items()},
            np.asarray(diameters, dtype=float),
        )
        own = curves.get(species_key(species)) or curves.get(EVERY)
        found = [
            np.append(0, prices)[np.searchsorted(edges, sizes, side="right")]
            if self.steps
            else np.interp(sizes, edges, prices)
            for edges, prices in ([own] if own else curves.values())
        ]
        return np.min(found, axis=0)


def one_price(price: float, units: str = "metric") -> PriceList:
    """The same price for every tree: of a cubic metre, or with `units` "us" of a cubic foot."""
    price = checks.single("prices", checks.positive("prices", price))
    return PriceList({EVERY: (np.zeros(1), np.array([price / (CUBIC_FOOT if units == "us" else 1)]))})


def read_prices(path: FilePath, units: str = "metric") -> PriceList:
    """The prices in a table with the column `price`, and any of `species` and `diameter`.

    Diameters may be classes (`20-30`, `50+`), or stand in columns `from` and `to`. Without a column of prices,
    the species or the diameters are taken to be the headers. Diameters are in cm and prices of a m³, or with
    `units` "us" in inches and of a cubic foot, unless a header says otherwise.
    """
    table = read_table(path, lambda header: _role(header) is not None, totals=False)
    table = replace(
        table,
        cells=table.cells.apply(
            lambda column: (
                column
                if _role(str(column.name)) == "species"
                else column.str.replace(r"^[€$£¥]\s*|\s*([€$£¥]|kr|EUR|USD)$", "", regex=True)
            )
        ),
    )
    roles: dict[str, str] = {}
    for header in table.cells:
        if (role := _role(header)) and roles.setdefault(role, header) != header:
            raise InputError(
                f"{table.name} has the columns {roles[role]!r} and {header!r}, and either could be the "
                f"{role}. Rename or remove one."
            )
    rest, size = (
        [header for header in table.cells if header not in roles.values()],
        roles.get("from") or roles.get("diameter"),
    )
    rows = pd.DataFrame(
        {
            "species": table.cells[roles["species"]] if "species" in roles else EVERY,
            "low": 0.0,
            "step": False,
        },
        table.cells.index,
    )
    length = INCH if units == "us" else 1.0
    if size:
        found = [_edge(text or "0", _length(size, length)) for text in table.cells[size]]
        table.check(
            size,
            np.array([each is not None for each in found]),
            "which is no diameter. Write 30, 30-40 or 50+.",
        )
        rows[["low", "step"]] = pd.DataFrame(found, rows.index)
        rows["step"] |= "from" in roles
    elif "to" in roles:
        raise InputError(
            f"{table.name} says up to which diameter a price holds, but not from which. Add a column from."
        )

    notes = list(table.notes)
    if "price" in roles:
        rows["price"] = _prices(table, roles["price"], units, required=True)
        notes += [f"{table.name}: not used: {listing(map(repr, rest))}."] * bool(rest)
    elif rest and size and "species" not in roles:
        rows = pd.concat(
            rows.assign(species=split_unit(header)[0], price=_prices(table, header, units)) for header in rest
        )
    elif rest and not size and all(edges := [_edge(header, length) for header in rest]):
        rows = pd.concat(
            rows.assign(low=edge[0], step=edge[1], price=_prices(table, header, units))
            for header, edge in zip(rest, edges, strict=True)
            if edge
        )
    else:
        raise InputError(
            f"{table.name} has no column of prices; its columns are {listing(map(repr, table.cells.columns))}. Give it "
            "the headers species, from and price."
        )
    rows = rows.dropna(subset="price")
    rows["key"] = [EVERY if key(name) in _OTHERS else species_key(name) for name in rows["species"]]
    rows = rows.drop_duplicates(["key", "low", "price"])
    if (again := rows.duplicated(["key", "low"])).any():
        raise InputError(
            f"{table.name}, row {rows.index[again][0]}: this species and diameter have another price above. Give one "
            "price for each; for several grades, give their mean."
        )
    if not (rows["price"] > 0).any():
        raise InputError(
            f"{table.name} has no price above zero, so no cut could pay. Give what a buyer pays for standing trees."
        )
    curves = {
        (name and part["species"].iloc[0]): (
            part["low"].to_numpy(dtype=float),
            part["price"].to_numpy(dtype=float),
        )
        for name, part in rows.sort_values("low").groupby("key")
    }
    return PriceList(curves, bool(rows["step"].any()), tuple(notes))


def _role(header: str) -> str | None:
    if vocabulary.rank("species", header) is not None:
        return "species"
    names = key(header), key(split_unit(header)[0])
    return next(
        (role for role, pattern in _HEADERS.items() if any(re.fullmatch(pattern, name) for name in names)),
        None,
    )


def _length(header: str, otherwise: float) -> float:
    return _LENGTHS.get(words(header)[-1], otherwise)


def _edge(text: str, length: float) -> tuple[float, bool] | None:
    """A diameter in cm, and whether it is the lower edge of a class."""
    if not (match := _CLASS.fullmatch(text.strip().casefold())):
        return None
    sign, low, high, plus, unit = match.groups()
    size = 0.0 if sign and sign[0] in "<≤" else float(low.replace(",", ".")) * _LENGTHS.get(unit, length)
    return size, bool(sign or high or plus)


def _prices(table: Table, header: str, units: str, required: bool = False) -> Floats:
    """A column as prices of a m³."""
    said = " ".join(words(header))
    if other := re.search(
        r"\b(mbf|bf|board|ccf|cord|tons?|tonnes?|stem|tree)\b(?<!^stem)(?<!^tree)",
        said.partition("price")[2] or split_unit(header)[1].casefold(),
    ):
        raise InputError(
            f"{table.name}: the column {header!r} seems to be priced by the {other[1]}. Convert it to a price for "
            f"one cubic {'foot' if units == 'us' else 'metre'} of stem."
        )
    feet = re.search(r"ft ?3|cu ?ft|cubic f", said) or (
        units == "us" and not re.search(r"m ?3|cubic m", said)
    )
    return table.numbers(header, required, units={}) / (CUBIC_FOOT if feet else 1)
