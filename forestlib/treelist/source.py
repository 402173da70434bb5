"""The table that holds the trees, and the tables that lie beside it."""

import re
from collections.abc import Iterator
from contextlib import suppress
from dataclasses import dataclass, field
from pathlib import Path

import pandas as pd

from forestlib.checks import InputError
from forestlib.tables.encodings import FilePath
from forestlib.tables.reader import read_table
from forestlib.tables.table import Table
from forestlib.tables.words import key, split_unit
from forestlib.treelist import vocabulary
from forestlib.treelist.layout import Findings, Options

# The inventories' own names for their tables of trees, and for those that describe the plots.
SIDE_TABLES = {
    "FVS_TreeInit": ("FVS_StandInit",),
    "apparentindividual": ("perplotperyear",),
    "TREE": ("PLOT", "COND"),
}


@dataclass(frozen=True, eq=False)
class Source:
    """The `table` of trees, and the `path` of its file, if it has one."""

    table: Table
    path: Path | None
    options: Options
    found: Findings = field(default_factory=Findings)

    def side_table(self, name: str, *headers: str) -> Table | None:
        """The table `name` in the same workbook or in a file beside this one, if it has all of `headers`."""
        if self.path is None:
            return None
        own = next(own for own, others in SIDE_TABLES.items() if name in others)
        titles = key(self.table.sheet).replace(key(own), key(name)), key(name)
        sheets = [other for title in titles for other in self.table.other_sheets if key(other) == title]
        if sheets:
            table = read_table(self.path, headers, sheet=sheets[0])
        elif file := side_files(self.path).get(name):
            table = read_table(file, headers)
        else:
            return None
        return table if all(table.find(header) for header in headers) else None

    def other_tables(self) -> Iterator[Table]:
        """The first few other sheets of the workbook that hold a table."""
        for title in self.table.other_sheets[:10] if self.path else ():
            with suppress(InputError):
                yield read_table(str(self.path), vocabulary.known, sheet=title)


def side_files(path: Path) -> dict[str, Path]:
    """The files beside `path` that its inventory describes the plots in: RI_PLOT.csv beside RI_TREE.csv."""
    for own, others in SIDE_TABLES.items():
        if (match := re.fullmatch(f"(.*){own}(.*)", path.name, re.IGNORECASE)) and path.is_file():
            spellings = [(name, form) for name in others for form in (name.upper(), name.lower(), name)]
            files = [(name, path.with_name(f"{match[1]}{form}{match[2]}")) for name, form in spellings]
            return {name: file for name, file in files if file.is_file()}
    return {}


def open_source(path: FilePath | pd.DataFrame, options: Options) -> Source:
    """The file's table of trees: in a workbook or a database, the first sheet that has diameters."""
    if isinstance(path, pd.DataFrame):
        return Source(_as_text(path), None, options)

    def keys(*roles: str) -> set[str]:
        names = [entry.partition("=")[0] for role in roles for entry in options.columns.get(role, [])]
        return {key(form) for name in names for form in (name, split_unit(name)[0])}

    named, diameters = keys(*options.columns), keys("dbh")
    table = read_table(
        path,
        lambda header: vocabulary.known(header) or key(header) in named,
        sheet=options.sheet,
        encoding=options.encoding,
        needs=lambda header: key(header) in diameters if diameters else bool(vocabulary.diameter(header)),
        first=list(SIDE_TABLES),
    )
    return Source(table, Path(path).expanduser(), options)


def _as_text(frame: pd.DataFrame) -> Table:
    """A DataFrame as its file would be. Its rows are numbered from 1."""
    if frame.empty or not frame.columns.astype(str).is_unique:
        raise InputError("The table of trees is empty, or has two columns of one name. Give each its own.")
    if any(frame.index.names) and not {"row", *frame.columns}.intersection(frame.index.names):
        frame = frame.reset_index()

    def text(value: object) -> str:
        return f"{value:.15g}" if isinstance(value, float) else str(value).strip()

    cells = {
        str(name): column.astype(object).map(text).mask(column.isna(), "") for name, column in frame.items()
    }
    numbered = pd.DataFrame(cells, dtype=object).set_axis(pd.RangeIndex(1, len(frame) + 1, name="row"))
    return Table("The table", numbered, separator=None)
