"""Stands that the user names: one by one, or as pairs that share a boundary."""

from collections.abc import Sequence
from pathlib import Path

import pandas as pd

from forestlib.checks import InputError
from forestlib.species import species_key
from forestlib.tables.grid import read_sheets
from forestlib.wording import listing


def find_stand(name: object, stands: Sequence[str], place: str) -> str:
    """The one of the `stands` that the user means by `name`, whatever its case and spacing."""
    if found := _lookup(name, stands):
        return found
    raise InputError(f"{place} names {name!r}, which is not there. Choose from {listing(stands, 40)}.")


def _lookup(name: object, stands: Sequence[str]) -> str | None:
    text = f"{name:g}" if isinstance(name, float) else str(name)
    if text in stands:
        return text
    return next((stand for stand in stands if species_key(stand) == species_key(text)), None)


def read_neighbours(given: Path | pd.DataFrame | Sequence, stands: Sequence[str]) -> list[tuple[str, str]]:
    """The pairs of `stands` in the first two columns of a file or table, or in a list. A file may have a header."""
    pairs = []
    for place, row in _rows(given, stands):
        if isinstance(row, str) or not isinstance(row, Sequence) or len(row) != 2:
            raise InputError(f"{place} is {row!r:.80}, which is no pair. Give two stands in each row.")
        first, second = sorted(find_stand(name, stands, place) for name in row)
        if first == second:
            raise InputError(f"{place} makes {first!r} its own neighbour. Give two different stands.")
        pairs.append((first, second))
    return list(dict.fromkeys(pairs))


def _rows(given: Path | pd.DataFrame | Sequence, stands: Sequence[str]) -> list[tuple[str, object]]:
    if not isinstance(given, Path):
        rows = given.iloc[:, :2].to_numpy().tolist() if isinstance(given, pd.DataFrame) else given
        return [(f"neighbours, row {number}", row) for number, row in enumerate(rows, 1)]
    sheet = next(iter(read_sheets(given)))
    filled = [(number, [*filter(None, row)][:2]) for number, row in enumerate(sheet.cells, 1) if any(row)]
    # Titles and the header are the rows above the first that names a stand.
    start = next((i for i, (_, row) in enumerate(filled) if any(_lookup(name, stands) for name in row)), 1)
    return [(f"{given.name}, row {number}", row) for number, row in filled[start:]]
