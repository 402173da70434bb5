"""An estate from a folder of tables. The manual page "An estate's files" describes the format."""

import math
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from dataclasses import replace
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from forestlib import checks
from forestlib.checks import MAX_PERIODS, Floats, InputError
from forestlib.estate import (
    Afforestation,
    AgeClasses,
    Assortment,
    Estate,
    Rotation,
    SpeciesTarget,
    StandType,
    YieldTable,
)
from forestlib.inputs.estate_tables import NAME_COLUMNS, EstateTable, Settings, open_table
from forestlib.tables.encodings import FilePath
from forestlib.wording import listing

FORMAT_VERSION = 1

# The columns of each file: those it must have, then those it may have.
FILES = {
    "species": ("species density_kg_m3 residues_percent loss_percent_year regeneration_eur_ha", "region"),
    "areas": ("species age_from age_to area_ha", "region stocking"),
    "yields": ("species age volume_m3_ha diameter_cm expansion_factor", "region thinning_m3_ha"),
    "assortments": ("diameter_cm trade_class percent", "region species"),
    "prices": ("trade_class price_eur_m3", "region species"),
    "rotations": ("scenario species rotation_age", "region sd"),
    "targets": ("scenario year species percent", "region"),
}
_SETTINGS = (
    "format_version",
    "name",
    "year",
    "max_age",
    "afforestation_ha_year",
    "afforestation_years",
    "credit",
)

Key = tuple[str, str]  # region and species


def read_estate(folder: FilePath, files: Mapping[str, str] | None = None) -> Estate:
    """The estate in `folder`, which holds a CSV, TSV or xlsx file for each table.

    The tables are `estate`, `species`, `areas`, `yields`, `assortments`, `prices`, `rotations` and,
    if you like, `targets`. `files` names other files in the folder to read a table from, such as
    `{"prices": "low_prices.csv"}`. The estate's `notes` say what was left out or assumed.

    Raises `InputError`, naming the file and the row, for anything that cannot be used.
    """
    folder = Path(folder).expanduser()
    if not folder.is_dir():
        cause = "is a file, but an estate is a folder of tables" if folder.exists() else "does not exist"
        raise InputError(f"{folder} {cause}. Give the folder that holds estate.csv.")
    settings = Settings(open_table(folder, "estate", "setting value", ""))
    version = settings.number("format_version")
    if version != FORMAT_VERSION:
        raise InputError(
            f"{settings.table.name} has format_version {version:g}, but this forestlib reads version "
            f"{FORMAT_VERSION}. {'Upgrade forestlib' if version > FORMAT_VERSION else 'Correct it'}."
        )
    settings.allow(_SETTINGS)
    chosen = {checks.choice("table", name, FILES): file for name, file in (files or {}).items()}
    tables = {name: open_table(folder, name, *columns, chosen.get(name)) for name, columns in FILES.items()}
    for table in tables.values():
        for column in table.table.cells.filter(NAME_COLUMNS):
            table.spelt_alike(column)
    year, due = settings.whole("year"), tables["targets"].numbers("year")
    tables["targets"].check(
        "year", due >= year, f"which is before the inventory. Give a year from {year} on."
    )
    keys, targets = _stand_keys(tables["areas"], tables["targets"])
    stands = tuple(_stand(tables, key) for key in keys)
    rotations = {name: _rotation(rows, name, keys) for name, rows in tables["rotations"].groups("scenario")}
    table_ends = [stand.yields.ages[-1] for stand in stands]
    latest_fellings = [(rotation.age + 3 * rotation.sd).max() for rotation in rotations.values()]
    oldest = max(table_ends + latest_fellings)
    classes, areas, stocking = _inventory(tables["areas"], keys, settings, oldest)
    new = settings.number("afforestation_ha_year", 0)
    with _within(settings.table.name):
        afforestation = Afforestation(new, settings.number("afforestation_years")) if new else None
    notes = [note for table in (settings.table, *tables.values()) for note in table.notes]
    notes += [note for name in FILES if name != "areas" for note in tables[name].unused(keys)]
    if slight := [stand.label for stand in stands if 0 < stand.residues < 0.01]:
        notes.append(
            f"{tables['species'].name}: residues_percent is below 1% for {listing(slight)}. If you meant a "
            "fraction, write 15 for 0.15."
        )
    estate = Estate(
        stands,
        classes,
        areas,
        stocking,
        year=year,
        name=settings.text("name") or folder.resolve().name,
        credit=settings.text("credit"),
        rotations=rotations,
        afforestation=afforestation,
        notes=(*notes, *_short_tables(stands, rotations)),
    )
    for name, rotation in rotations.items():
        for stand, age in zip(stands, rotation.age, strict=True):
            with _within(f"{tables['rotations'].name}, {name}, {stand.label}"):
                Rotation(age).check_within(classes)
    checked = {}
    for name, (by, shares) in targets.items():
        with _within(f"{tables['targets'].name}, {name}"):
            checked[name] = estate.target(SpeciesTarget(np.array([shares.get(key, 0) for key in keys]), by))
    return replace(estate, targets=checked)


def _yields(table: EstateTable, key: Key) -> YieldTable:
    rows = table.applying(key, "yield table")
    ages = rows.numbers("age")
    rows.unique("age", ages)
    # A row for age zero says what is assumed anyway.
    order = np.argsort(ages)[int(ages.min() == 0 and len(ages) > 1) :]
    volumes, thinnings = rows.numbers("volume_m3_ha"), rows.numbers("thinning_m3_ha", default=0)
    rows.check("volume_m3_ha", (ages > 0) | (volumes == 0), "but no timber stands at age 0. Correct the age.")
    columns = ages, volumes, thinnings, rows.numbers("diameter_cm"), rows.numbers("expansion_factor")
    with _within(f"{rows.name}, {_label(key)}"):
        return YieldTable(*(column[order] for column in columns))


@contextmanager
def _within(place: str) -> Iterator[None]:
    """Say which file a model's complaint is about."""
    try:
        yield
    except InputError as error:
        raise InputError(str(error) if str(error).startswith(place) else f"{place}: {error}") from None


def _label(key: Key) -> str:
    return f"{key[1]} ({key[0]})" if key[0] else key[1]


def _stand_keys(
    areas: EstateTable, table: EstateTable
) -> tuple[list[Key], dict[str, tuple[float, dict[Key, float]]]]:
    """Every region and species that has area or is to get some, and the year and shares of each target."""
    regions, species = areas.texts("region"), areas.texts("species", required=True)
    areas.check("region", (regions != "") | (regions == "").all(), "but other rows name one. Fill it in.")
    keys, targets = dict.fromkeys(zip(regions, species, strict=True)), {}
    for name, scenario in table.groups("scenario"):
        shares: dict[Key, float] = {}
        years = scenario.numbers("year")
        scenario.check("year", years == years[0], f"but {name} began with {years[0]:g}. Give it one year.")
        for region in dict.fromkeys(regions):
            named = scenario.texts("region")
            rows = scenario.where(named == (region if region in named else ""))
            if not len(rows):
                raise InputError(
                    f"{table.name} has no shares for {region or 'the estate'} in {name}. Add them."
                )
            names = rows.texts("species", required=True)
            rows.unique("species", names)
            shares |= {(region, s): share for s, share in zip(names, rows.shares("percent"), strict=True)}
        keys |= {key: None for key, share in shares.items() if share}
        targets[name] = float(years[0]), shares
    return list(keys), targets


def _stand(tables: dict[str, EstateTable], key: Key) -> StandType:
    yields, assortment = _yields(tables["yields"], key), _assortment(tables, key)
    row = tables["species"].one(key, "row")
    density, cost = row.numbers("density_kg_m3")[0], row.numbers("regeneration_eur_ha")[0]
    residues, loss = row.shares("residues_percent")[0], row.shares("loss_percent_year")[0]
    with _within(row.name):
        return StandType(key[1], yields, assortment, density, residues, loss, cost, region=key[0])


def _assortment(tables: dict[str, EstateTable], key: Key) -> Assortment:
    rows, prices = tables["assortments"].applying(key, "assortment"), tables["prices"]
    names, diameters = rows.texts("trade_class", required=True), rows.numbers("diameter_cm")
    rows.unique("trade_class", list(zip(diameters, names, strict=True)))
    classes, (sizes, size) = list(dict.fromkeys(names)), np.unique(diameters, return_inverse=True)
    shares = np.zeros((len(sizes), len(classes)))
    shares[size, [classes.index(name) for name in names]] = rows.shares("percent")
    sold = prices.texts("trade_class", required=True)
    priced = [prices.where(sold == name).one(key, f"price of trade class {name!r}") for name in classes]
    amounts = np.array([row.numbers("price_eur_m3", signed=True)[0] for row in priced])
    with _within(f"{rows.name}, {_label(key)}"):
        return Assortment(tuple(classes), amounts, sizes, shares)


def _rotation(table: EstateTable, name: str, keys: list[Key]) -> Rotation:
    rows = [table.one(key, f"rotation age in the scenario {name!r}") for key in keys]
    ages = [row.numbers("rotation_age") for row in rows]
    spreads = [row.numbers("sd", default=0) for row in rows]
    for row, age, sd in zip(rows, ages, spreads, strict=True):
        row.check("rotation_age", age > 0, "but it must be positive. Give the age in years.")
        row.check("sd", sd <= age, "which is more than the rotation age. Give a standard deviation in years.")
    return Rotation(np.concatenate(ages), np.concatenate(spreads))


def _inventory(
    table: EstateTable, keys: list[Key], settings: Settings, oldest: float
) -> tuple[AgeClasses, Floats, Floats]:
    """Areas and stocking in the widest classes that no row's ages cut through. Rows may overlap: they add."""
    low, high = _ages(table)
    area, stocking = table.numbers("area_ha"), table.numbers("stocking", default=1, percent=0.01)
    table.check(
        "stocking", stocking <= 3, "but it is a fraction of the yield table's volume. Write 0.8 for 80%."
    )
    width = math.gcd(*low, *high)
    unit = width if 20 % width else 20  # so that the usual steps divide max_age
    max_age = settings.whole("max_age", unit * math.ceil(max(oldest, high.max()) / unit))
    table.check("age_to", high <= max_age, f"but max_age is {max_age}. Raise max_age, or lower this age.")
    with _within(settings.table.name):
        classes = AgeClasses(width, max_age)
    regions, row_of = table.texts("region"), {key: row for row, key in enumerate(keys)}
    areas, stocked = np.zeros((2, len(keys), classes.count))
    rows = zip(regions, table.texts("species"), low // width, high // width, area, stocking, strict=True)
    for region, species, first, end, hectares, fraction in rows:
        areas[row_of[region, species], first:end] += hectares / (end - first)
        stocked[row_of[region, species], first:end] += fraction * hectares / (end - first)
    for region in dict.fromkeys(regions):
        if not area[regions == region].any():
            raise InputError(f"{table.name} gives {region or 'the estate'} no area. Fill in area_ha.")
    return classes, areas, np.divide(stocked, areas, out=np.ones_like(areas), where=areas > 0)


def _ages(table: EstateTable) -> tuple[NDArray[np.int_], NDArray[np.int_]]:
    low, high = table.numbers("age_from"), table.numbers("age_to")
    for column, ages in ("age_from", low), ("age_to", high):
        table.check(column, (ages % 1 == 0) & (ages <= MAX_PERIODS), "but an age is whole years up to 1,000.")
    # Inventories often count both ends: 1–20, 21–40 or 0–19, 20–39. The right reading has the widest classes.
    readings = [(low, high), (np.maximum(low - 1, 0), high), (low, high + 1)]
    if (low == high).all():  # a list of stands, each of one age
        readings = readings[2:]
    low, high = max(readings, key=lambda ends: math.gcd(*np.concatenate(ends).astype(int)))
    table.check("age_to", high > low, "which is not above age_from. Write a class as 20 to 40, or 21 to 40.")
    return low.astype(int), high.astype(int)


def _short_tables(stands: tuple[StandType, ...], rotations: dict[str, Rotation]) -> list[str]:
    longest = np.max([rotation.age for rotation in rotations.values()], axis=0)
    ends = [(stand.label, stand.yields.ages[-1]) for stand in stands]
    short = [f"{label} at {end:g}" for (label, end), age in zip(ends, longest, strict=True) if end < age]
    note = f"A yield table ends before the longest rotation, so growth stops there: {listing(short)} years."
    return [note] if short else []
