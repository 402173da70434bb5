"""The table that holds the trees, and the tables that lie beside it."""

import re
from collections.abc import Callable, Iterator
from dataclasses import dataclass, field, replace
from pathlib import Path

import pandas as pd

from forestlib.checks import InputError
from forestlib.tables.encodings import FilePath
from forestlib.tables.numbers import read_number
from forestlib.tables.reader import read_others, read_table
from forestlib.tables.table import Table
from forestlib.tables.words import key, split_unit
from forestlib.treelist import vocabulary
from forestlib.treelist.dialects import recognise
from forestlib.treelist.layout import Findings, Options
from forestlib.treelist.questions import Choice, Question
from forestlib.wording import listing

EVERY = "*"  # as the sheet, all that have the same headers; no title may hold this sign

# The inventories' own names for their tables of trees, and for those that describe the plots.
SIDE_TABLES = {
    "FVS_TreeInit": ("FVS_StandInit",),
    "apparentindividual": ("perplotperyear", "mappingandtagging"),
    "TREE": ("PLOT", "COND"),
}
# The roles that a title block may give, each with those that would make it needless.
_DESIGNS = ("plot_area", "plot_radius", "basal_area_factor", "stems_per_ha", "stems_per_acre")
_FACTS = dict.fromkeys(_DESIGNS[:3], _DESIGNS) | {"threshold": (), "stand_area": (), "year": ("survey",)}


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
        """The tables on the workbook's other sheets."""
        return map(_with_facts, read_others(str(self.path), self.table, vocabulary.known))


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

    def is_diameter(header: str) -> bool:
        return (
            key(header) in diameters
            if diameters
            else bool(vocabulary.diameter(header) or vocabulary.short_year(header))
        )

    table = read_table(
        path,
        lambda header: vocabulary.known(header) or key(header) in named,
        sheet=None if options.sheet == EVERY else options.sheet,
        encoding=options.encoding,
        needs=is_diameter,
        first=list(SIDE_TABLES),
    )
    source = Source(_with_facts(table), Path(path).expanduser(), options)
    if options.sheet not in (None, EVERY) or not table.other_sheets or recognise(table):
        return source
    return _choose_sheet(source, is_diameter)


def _with_facts(table: Table) -> Table:
    """`table` with a column for what its title block says of all rows, as in `Plot area (m²) | 500`.

    A size counts only with its unit, and nothing counts that a column says already.
    """

    def has(roles: tuple[str, ...]) -> bool:
        return any(vocabulary.rank(role, header) is not None for role in roles for header in table.cells)

    columns = {}
    for label, value in table.facts:
        for role, alternatives in _FACTS.items():
            stated = role == "year" or split_unit(label)[1] and not vocabulary.strange_unit(role, label)
            if vocabulary.rank(role, label) == 0 and stated and not has((role, *alternatives)):
                columns[label] = [value] * len(table.cells)
    return table.with_columns(columns)


def _choose_sheet(source: Source, is_diameter: Callable[[str], bool]) -> Source:
    """Pass over a legend and a summary of the plots, and point out further sheets of trees."""

    def lists_trees(table: Table) -> bool:
        headers = [h for h in table.cells if is_diameter(h) and not re.match("mean|av[eg]|qmd|dg", key(h))]
        return any(map(read_number, table.cells[headers].head(50).to_numpy().ravel()))

    every = [source.table, *source.other_tables()]
    tables = list(filter(lists_trees, every))
    if not tables:
        return source
    first, *others = tables
    alike = [table for table in others if set(table.cells) == set(first.cells)]
    if source.options.sheet == EVERY:
        cells = pd.concat(table.cells.assign(sheet=table.sheet) for table in (first, *alike)).astype(object)
        cells.index = pd.RangeIndex(2, len(cells) + 2, name="row")
        note = f"{first.name}: {len(alike) + 1} sheets were joined, and their rows numbered as one table."
        return replace(source, table=replace(first, cells=cells, notes=(note,)))
    if others:
        titles = listing(repr(table.sheet) for table in others)
        choices = [Choice(f"To read only {table.sheet!r}", {"sheet": table.sheet}) for table in tables[:4]]
        if alike:
            as_plots = Choice("If each sheet is a plot", {"sheet": EVERY, "columns": {"plot": "sheet"}})
            choices[:0] = as_plots, Choice("To join them otherwise", {"sheet": EVERY})
        text = (
            f"{first.name}: only the sheet {first.sheet!r} is read, but there are diameters on {titles} too."
        )
        source.found.doubts.append(Question(text, tuple(choices)))
    for table in every:
        if table not in tables:
            source.found.doubts.extend(_treeless_plots(first, table))
    return replace(source, table=first)


def _treeless_plots(trees: Table, plots: Table) -> Iterator[Question]:
    """A doubt, if a sheet of plots lists more of them than have trees."""
    headers = [h for h in plots.cells if h in trees.cells and vocabulary.rank("plot", h) in (0, 2)]
    for header in headers:
        listed, found = set(plots.cells[header]) - {""}, set(trees.cells[header]) - {""}
        if found < listed:
            yield Question(
                f"{trees.name}: the sheet {plots.sheet!r} also lists the plots {listing(sorted(listed - found))}. If "
                f"they were visited and held no tree, the figures should be {1 - len(found) / len(listed):.0%} less. "
                f"Give each a row on {trees.sheet!r}, with nothing but its name."
            )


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
