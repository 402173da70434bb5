"""A list of timber prices by species, diameter, product and grade."""

import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from forestlib import checks
from forestlib.checks import Floats, InputError
from forestlib.inputs import price_units
from forestlib.inputs.price_limits import check_prices
from forestlib.inputs.price_units import BOARDS, MEASURES, PRICE, Selling, measure_of, mentioned, product_of
from forestlib.species import Species, identify, species_key
from forestlib.tables.encodings import FilePath
from forestlib.tables.numbers import read_number
from forestlib.tables.quantities import plain_dollars
from forestlib.tables.reader import read_table
from forestlib.tables.table import Table
from forestlib.tables.words import key, split_unit, words
from forestlib.treelist import vocabulary
from forestlib.treelist.size_classes import read_class
from forestlib.treelist.vocabulary import CENTIMETRES
from forestlib.units import CURRENCY
from forestlib.wording import listing, name_rows

EVERY = ""  # stands for every species that is not named

_HEADERS = {
    "product": "product|assortment|sortiment|producto",
    "unit": "(price)?units?|uom|per|measure|einheit|unidad",
    "price": f"{PRICE}|({CURRENCY})?(per)?(m3|ft3|mbf|cord|ton|tonne|fm|rm)|{CURRENCY}",
}
_OTHERS = "|others?|other(species)|all(others|species)?|any|rest|default|andere|sonstige|otras"
_TOTALS = "(grand|sub)?totals?|sum|summe|gesamt|insgesamt|(weighted)?(average|mean)|avg|mittel(wert)?"
_GRADE = re.compile(r"(?i)(?:grade|güte|quality)[ _]?([^\W_]{1,3})\b")
_PRICED = re.compile(rf"(?i)[€$£¥/]|\b(per|{PRICE}|{CURRENCY})\b")
_FELLED = re.compile(
    r"\b(delivered|(saw)?mill|road ?side|gate|frei (wald\w*|werk)|bord de route|cargadero)\b"
)
_QUOTED = re.compile(
    rf"(?i)[€$£¥]?\s*(-?\d[\d.,]*)\s*(?:((?:[\w$€£¥ ]*(?:/|\bper\b)[\w .()]+)?)|[€$£¥]|{CURRENCY})"
)
_PRICE_AND_UNIT = r"^(.*?)\s*((?:/|\bper\b)\s*[^\W\d]{2,}.*|/m[3³]|/t|)$"


@dataclass(frozen=True, eq=False)
class PriceList:
    """What a cubic metre of standing timber brings, or a thousand board feet if the list is by `boards`."""

    curves: Mapping[str, tuple[Floats, Floats]]
    """For each species, or `EVERY`: rising diameters (cm), and the prices there."""
    steps: bool = False
    """Whether a price holds from its diameter up to the next, with none below the first. If not, prices are
    linear between the diameters and level beyond them."""
    notes: tuple[str, ...] = ()
    boards: bool = False
    pulp: "PriceList | None" = None
    """The prices of all wood that is no sawlog. With them, or by `boards`, `curves` are of sawlogs alone."""
    grades: Mapping[str, "PriceList"] = field(default_factory=dict)
    """The prices of each grade, by its `grade_key`. `curves` are for trees of any other grade."""
    names_unit: bool = True
    """Whether the prices said what they are for."""
    felled: bool = False
    """Whether their header says that they are for logs at the road or the mill, and so no stumpage."""
    weights: Mapping[str, Floats] | None = None
    """For each price of each curve that was by weight, the tonnes that a m³ was taken to weigh; else NaN."""
    measure: str = "m3"
    """The one of `MEASURES` in which most of the prices were given."""

    def names(self, species: str) -> bool:
        """Whether the list has prices of its own for `species`."""
        return species_key(species) in map(species_key, self.curves)

    def __call__(self, species: str, diameters: ArrayLike, wood: Species | None = None) -> Floats:
        """The prices for `species`. One that the list does not cover gets its lowest at each diameter.

        A price by weight is converted by the green weight of `wood`, or else of the list's own entry.
        """
        entries = {species_key(name): name for name in self.curves}
        own = entries.get(species_key(species), entries.get(EVERY))
        curves = [self._curve(entry, wood) for entry in (self.curves if own is None else [own])]
        return np.min([self._along(*curve, np.asarray(diameters, dtype=float)) for curve in curves], axis=0)

    def _curve(self, entry: str, wood: Species | None) -> tuple[Floats, Floats]:
        edges, prices = self.curves[entry]
        if wood is None or not self.weights or entry not in self.weights:
            return edges, prices
        return edges, prices * np.nan_to_num(wood.green_weight / self.weights[entry], nan=1.0)

    def _along(self, edges: Floats, prices: Floats, sizes: Floats) -> Floats:
        if self.steps:
            return np.append(0, prices)[np.searchsorted(edges, sizes + 1e-9, side="right")]
        return np.interp(sizes, edges, prices)


def grade_key(grade: str) -> str:
    """What two spellings of a grade share: `Grade 1`, `1` and `1.0`."""
    return species_key(re.sub(r"(?i)^grade\W*", "", grade))


def one_price(
    price: float | str,
    units: str = "metric",
    *,
    log_rule: str | None = None,
    price_unit: str | None = None,
    product: str = "",
    currency: str = "",
) -> PriceList:
    """The same price for every tree, such as 55 or "20 $/cord". A bare number is read as `read_prices` would."""
    name, unit = "pulp_price" if product else "prices", ""
    place, written = f"{name} is {price!r}, which", str(price)
    if isinstance(price, str):
        quoted = _QUOTED.fullmatch(plain_dollars(price.strip()))
        number = quoted and read_number(quoted[1])
        if not quoted or not number or number.readings[1:]:
            raise InputError(f"{place} is unclear as a price. Write it as 1200, as 1.2 or as 20 $/cord.")
        price, unit = number.readings[0], quoted[2] or ""
    amount = checks.single(name, (checks.finite if product else checks.positive)(name, price))
    selling = Selling(units, log_rule, price_unit, currency)
    measure = selling.measure(unit, place, product)
    quote = {"price": amount, "measure": measure, "pulp": bool(product), "text": written, "named": bool(unit)}
    doubts = check_prices(pd.DataFrame([quote]), name, selling)
    size = price_units.size_of(measure, None)
    notes = tuple(filter(None, [*doubts, price_units.conversion(measure)]))
    curves = {EVERY: (np.zeros(1), np.array([amount / size]))}
    weights = (
        {EVERY: np.array([price_units.weight_of(measure, None)])} if MEASURES[measure].by_weight else None
    )
    boards = measure in (BOARDS, "bf")
    return PriceList(
        curves, notes=notes, boards=boards, names_unit=bool(unit), weights=weights, measure=measure
    )


def read_prices(
    path: FilePath,
    units: str = "metric",
    *,
    log_rule: str | None = None,
    price_unit: str | None = None,
    currency: str = "",
    species_codes: str = "auto",
) -> PriceList:
    """The prices in a table with the column `price`, and any of `species`, `diameter`, `grade` and `product`.

    Diameters may be classes (`20-30`, `50+`), or stand in columns `from` and `to`. Without a column of prices,
    the species, the diameters or the products are taken to be the headers. Diameters are in cm, or with `units`
    "us" in inches, unless a header says otherwise. A price is for the unit in its header or in a column `unit`.
    Failing those it is for `price_unit`, or for a thousand board feet if there is a `log_rule`, or else for a
    m³, or with `units` "us" a cubic foot. A cubic measure is of wood under bark, unless it says "over bark".

    A price far outside what its unit ever fetches raises `InputError`, unless `price_unit` confirms that unit. The
    limits depend on the currency that the file names, or else on `currency`. `species_codes` is as in `identify`.
    """
    table = _without_totals(read_table(path, lambda header: _role(header) is not None, totals=False))
    roles = _roles(table)
    texts = [roles[role] for role in ("species", "grade", "product", "unit") if role in roles]
    written = " ".join([*table.margin, *table.cells, *table.cells.head(20).to_numpy().ravel()])
    table = _bare_numbers(table, roles, texts)
    notes, size = list(table.notes), roles.get("from") or roles.get("diameter", "")
    stated = vocabulary.any_diameter(size).unit
    assumed = "in" if units == "us" else "cm"
    length = CENTIMETRES[stated or assumed]
    if split_unit(size)[1] and not stated:
        notes.append(
            f"{table.name}: {size!r} names no unit of length that is known, and was read as {assumed}."
        )
    labels = _labels(table, roles, size, length)
    columns = dict(_price_columns(table, roles, length))
    parts = []
    for header, meaning in columns.items():
        amounts = table.numbers(header, required=header == roles.get("price"), units={})
        parts.append(labels.assign(header=header).assign(**meaning, price=amounts))
    rows = pd.concat(parts).dropna(subset="price")
    if rest := [header for header in table.cells if header not in [*columns, *roles.values()]]:
        notes.append(f"{table.name}: not used: {listing(map(repr, rest))}.")
    rows["unit"] = [_unit(*texts) for texts in zip(rows["unit"], rows["header"], strict=True)]
    if (rows["unit"] == "").any() and not price_unit and (unit := mentioned(". ".join(table.margin))):
        rows["unit"] = rows["unit"].replace("", unit)
        notes.append(f"{table.name}: the unit {unit!r} was taken from its title or a remark.")
    selling = Selling(units, log_rule, price_unit, currency)
    rows = _with_measures(rows, table.name, selling)
    notes += check_prices(rows.assign(text=written, named=rows["unit"] != ""), table.name, selling)
    rows, conversions = _convert(rows, species_codes)
    named = any(map(measure_of, rows["unit"]))
    felled = any(_FELLED.search(" ".join(words(header))) for header in columns)
    return replace(_assemble(rows, table.name, (*notes, *conversions)), names_unit=named, felled=felled)


def _bare_numbers(table: Table, roles: dict[str, str], texts: list[str]) -> Table:
    """`table` without currencies beside its numbers. The unit of a price such as $400/MBF gets a column."""
    if "price" in roles and "unit" not in roles:
        parts = table.cells[roles["price"]].str.extract(_PRICE_AND_UNIT)
        roles["unit"] = f"unit of {roles['price']}"
        table = table.with_columns({roles["price"]: parts[0], roles["unit"]: parts[1]})
    numbers = table.cells.drop(columns=texts)
    numbers = numbers.map(plain_dollars)
    numbers = numbers.replace(r"^[€$£¥]\s*|\s*([€$£¥]|kr|EUR|USD)$", "", regex=True)
    return table.with_columns(dict(numbers.items()))


def _unit(own: str, header: str) -> str:
    """The text that says what a price is for: its row's, or else its header's; empty if neither does."""
    return next((text for text in (own, header) if measure_of(text) != ""), "")


def _role(header: str) -> str | None:
    """What a column holds. Species, sizes and grades have the headers that they have in a tree list."""
    for role, theirs in ("species", "species"), ("from", "lower"), ("to", "upper"), ("grade", "grade"):
        if vocabulary.rank(theirs, header) is not None:
            return role
    name = split_unit(header)[0]
    if _is_diameter(header) or _is_diameter(name) or key(name) == "size":
        return "diameter"
    names = key(header), key(split_unit(header)[0])
    for role, pattern in _HEADERS.items():
        if any(re.fullmatch(pattern, name) for name in names):
            return None if role == "price" and product_of(header) else role
    return None


def _is_diameter(header: str) -> bool:
    """Whether `header` names the column of diameters, and is not itself a size, as D6 is, or a species' code."""
    meaning = vocabulary.diameter(header)
    return meaning is not None and not meaning.reading and key(header) != "dg"


def _roles(table: Table) -> dict[str, str]:
    roles: dict[str, str] = {}
    for header in table.cells:
        if (role := _role(header)) and roles.setdefault(role, header) != header:
            raise InputError(
                f"{table.name} has the columns {roles[role]!r} and {header!r}, and either could be the "
                f"{role}. Rename or remove one."
            )
    rest = [header for header in table.cells if header not in roles.values()]
    # Failing a usual name, the one header with a sign of money is the price: "Avg $/MBF".
    priced = [h for h in rest if _PRICED.search(h.replace("_", " ")) and not _GRADE.match(h)]
    loose = [header for header in priced if not product_of(header)]
    lone = len(loose) == 1 and (priced == loose or measure_of(loose[0]))
    if lone and "species" in roles and "price" not in roles:
        roles["price"] = loose[0]
    for header in rest:  # a column of units may have any name
        if "unit" not in roles and all(measure_of(text) for text in table.cells[header]):
            roles["unit"] = header
    amounts = [h for h in rest if re.match("vol|quantity|qty|menge", key(h)) and "price" in roles]
    if amounts and re.match("value|erlos", key(roles["price"])) and not measure_of(roles["price"]):
        raise InputError(
            f"{table.name}: beside {amounts[0]!r}, {roles['price']!r} may be a sum and no price. If it is a price, "
            "call it so. If not, divide it by the amount."
        )
    if "to" in roles and not {"from", "diameter"} & set(roles):
        raise InputError(
            f"{table.name} says up to which diameter a price holds, but not from which. Add a column from."
        )
    return roles


def _without_totals(table: Table) -> Table:
    def is_total(text: str) -> bool:
        return bool(re.fullmatch(_TOTALS, key(text)))

    totals = table.cells.map(is_total).any(axis=1)
    cells = table.cells.loc[~totals]
    if len(kept := [header for header in cells if not is_total(header)]) > 1:
        cells = cells[kept]
    left_out = [f"{table.name}: {name_rows(totals.index[totals])} left out, as a total or a mean."]
    return replace(table, cells=cells, notes=(*table.notes, *left_out) if totals.any() else table.notes)


def _labels(table: Table, roles: Mapping[str, str], size: str, length: float) -> pd.DataFrame:
    """What each row says that its prices are for. `size` is the column of diameters, if there is one."""
    texts = {role: table.cells.get(roles.get(role), "") for role in ("species", "grade", "product", "unit")}
    rows = pd.DataFrame(texts | {"low": 0.0, "step": False}, table.cells.index)
    rows["product"] = rows["product"].map(product_of)
    if size:
        found = [_edge(text or "0", length) for text in table.cells[size]]
        known = np.array([each is not None for each in found])
        table.check(size, known, "which is no diameter. Write 30, 30-40 or 50+.")
        rows[["low", "step"]] = pd.DataFrame(found, rows.index)
        rows["step"] |= "from" in roles
        rows["low"] /= np.pi if vocabulary.any_diameter(size).girth else 1
    return rows


def _price_columns(table: Table, roles: Mapping[str, str], length: float) -> Iterator[tuple[str, dict]]:
    """Each column of prices, and what its header says that they are for."""
    rest = [header for header in table.cells if header not in roles.values()]
    named = [header for header in rest if product_of(header) and "%" not in header]
    if "price" in roles:  # then a header such as "pulp share" is no price
        named = [header for header in named if measure_of(header) is not None]
    products = {header: product_of(header) for header in named}
    sized = {"from", "diameter"} & set(roles)
    if "price" in roles or products:
        yield from [(roles["price"], {})] if "price" in roles else []
        yield from ((header, {"product": product}) for header, product in products.items())
    elif rest and "grade" not in roles and all(grades := [_GRADE.match(header) for header in rest]):
        for header, grade in zip(rest, filter(None, grades), strict=True):
            yield header, {"grade": grade[1], "header": header[grade.end() :].strip()}
    elif rest and sized and "species" not in roles:
        for header in rest:
            name, *unit = re.split(r"(?=[(\[/€$£¥]|\b(?:per|pro|EUR|USD)\b)", header, maxsplit=1)
            if not unit and " " in name and mentioned(name.split()[-1]):  # "Oak cord"
                name, *unit = name.rsplit(maxsplit=1)
            yield header, {"species": name.strip(), "header": "".join(unit)}
    elif rest and not sized and all(edges := [_edge(header, length) for header in rest]):
        for header, edge in zip(rest, filter(None, edges), strict=True):
            yield header, {"low": edge[0], "step": edge[1], "header": ""}
    else:
        raise InputError(
            f"{table.name} has no column of prices; its columns are {listing(map(repr, table.cells.columns))}. "
            "Give it the headers species, from and price, and keep the unit, as in price ($/MBF)."
        )


def _edge(text: str, length: float) -> tuple[float, bool] | None:
    """A diameter in cm, and whether it is the lower edge of a class. A bare number counts `length` cm."""
    if not (size := read_class(text)):
        return None
    return size.lower * (CENTIMETRES[size.unit] if size.unit else length), not size.single


def _with_measures(rows: pd.DataFrame, name: str, selling: Selling) -> pd.DataFrame:
    """`rows` with the `measure` that each price is for, and whether it is one for `boards` or for `pulp`."""
    products = rows["product"].where(rows["product"] != "", rows["species"].map(product_of))
    measures = []
    for row, product in zip(
        rows.itertuples(), products, strict=True
    ):  # "pulpwood" may stand among the species
        text, column = row.unit or row.header, "the column " if row.unit in ("", row.header) else ""
        measures.append(selling.measure(text, f"{name}: {column}{text or 'price'!r}", product))
    boards = np.isin(measures, [BOARDS, "bf"])
    pulp = (products == "pulp").to_numpy()
    if boards.any():  # beside board feet, cords and tons are of pulp
        pulp = pulp | ~boards & (products == "").to_numpy()
    species = [price_units.PRODUCT_WORDS.sub("", label).strip() for label in rows["species"]]
    return rows.assign(measure=measures, boards=boards, pulp=pulp, species=species)


def _convert(rows: pd.DataFrame, codes: str) -> tuple[pd.DataFrame, list[str]]:
    """`rows` with prices of a m³, or of a thousand board feet, and a sentence on each conversion."""
    known = identify(rows["species"], codes)
    pairs = [(row.measure, known.get(row.species)) for row in rows.itertuples()]
    sizes = [price_units.size_of(*pair) for pair in pairs]
    weights = [price_units.weight_of(*pair) for pair in pairs]
    notes = [price_units.conversion(measure) for measure in rows["measure"].unique()]
    return rows.assign(price=rows["price"] / sizes, weight=weights), list(filter(None, notes))


def _assemble(rows: pd.DataFrame, name: str, notes: tuple[str, ...]) -> PriceList:
    names = [EVERY if re.fullmatch(_OTHERS, key(each)) else each.strip() for each in rows["species"]]
    rows = rows.assign(
        species=names,
        key=list(map(species_key, names)),
        grade=rows["grade"].map(grade_key),
    )
    place = ["pulp", "grade", "key", "low"]
    rows = rows.drop_duplicates([*place, "price"])
    if (again := rows.duplicated(place)).any():
        raise InputError(
            f"{name}, row {rows.index[again][0]}: this species and diameter have another price above. Give one "
            "price for each, or tell them apart in a column grade. The only products are sawtimber and pulp."
        )
    if not (rows["price"] > 0).any():
        raise InputError(
            f"{name} has no price above zero, so no cut could pay. Give what a buyer pays for standing trees."
        )
    pulp, logs = rows[rows["pulp"]], rows[~rows["pulp"]]
    if logs["boards"].nunique() > 1 or pulp["boards"].any():
        raise InputError(
            f"{name} has board feet for pulp, or for some sawtimber only. Price all sawtimber by the mbf or none, "
            "and pulp in another unit."
        )
    if logs.empty:
        return replace(_curves(pulp), notes=notes)
    # A tree whose grade has no price gets that of its species' poorest grade, unless a row has no grade.
    worth = logs.groupby(["key", "grade"])["price"].transform("mean").where(logs["grade"] != "", -np.inf)
    poorest = (worth == worth.groupby(logs["key"].to_numpy()).transform("min")).to_numpy()
    return replace(
        _curves(logs[poorest].drop_duplicates(["key", "low"])),
        notes=notes,
        pulp=None if pulp.empty else _curves(pulp),
        grades={grade: _curves(part) for grade, part in logs.groupby("grade") if grade},
    )


def _curves(rows: pd.DataFrame) -> PriceList:
    curves, weights = {}, {}
    for _, part in rows.sort_values("low").groupby("key"):
        species = part["species"].iloc[0]
        curves[species] = part["low"].to_numpy(dtype=float), part["price"].to_numpy(dtype=float)
        if part["weight"].notna().any():
            weights[species] = part["weight"].to_numpy(dtype=float)
    steps, boards = bool(rows["step"].any()), bool(rows["boards"].any())
    return PriceList(curves, steps, boards=boards, weights=weights or None, measure=rows["measure"].mode()[0])
