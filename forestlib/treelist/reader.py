"""Tree lists, stand tables and tables of diameter by age, read into one tidy form."""

from collections.abc import Mapping
from dataclasses import dataclass
from typing import Any

import pandas as pd

from forestlib import checks
from forestlib.checks import InputError
from forestlib.species import CODE_LISTS
from forestlib.tables.encodings import FilePath
from forestlib.treelist.columns import Named, find_columns, read_roles
from forestlib.treelist.diameter_lists import stack_diameters
from forestlib.treelist.diameters import check_diameters, read_diameters
from forestlib.treelist.grades import read_grades
from forestlib.treelist.inventories import add_side_tables, apply_inventory_rules
from forestlib.treelist.layout import Column, Draft, Findings, Layout, Options
from forestlib.treelist.marking import read_marking
from forestlib.treelist.measurements import check_weights, read_amounts, read_design, read_sizes
from forestlib.treelist.past_growth import read_past_growth
from forestlib.treelist.questions import Question, QuestionError
from forestlib.treelist.rows import keep_trees, read_names, settle_rows
from forestlib.treelist.source import open_source
from forestlib.treelist.species_column import read_species, with_code_lists
from forestlib.treelist.stand_tables import add_classes, count_strokes, unfold_tally
from forestlib.treelist.stands import read_stands
from forestlib.treelist.status import read_fates
from forestlib.treelist.survey_columns import one_row_a_survey
from forestlib.treelist.times import check_years, read_times
from forestlib.treelist.unused_columns import judge_unused
from forestlib.wording import called, listing

TEXTS = ("stand", "plot", "tree", "clump", "species", "survey")
NUMBERS = ("year", "age", "dbh_cm", "lower_cm", "upper_cm", "stems", "stems_per_ha")
DESIGN = ("plot_area", "basal_area_factor", "forest_share")
MARKS = ("removed", "dead", "outside", "empty", "repeat", "overlooked", "moved", "anew", "unmeasured")
SIZES = ("measuring_height", "height_m", "volume_m3", "past_growth_cm", "growth_years")
STANDS = ("stand_area_ha", "stand_age")
TIDY = (*TEXTS, *NUMBERS, *DESIGN, *MARKS, *SIZES, "grade", "cull", "marked", "species_codes", *STANDS)

# Each of these takes the layout, and hands it on nearer to one row for each diameter.
RESHAPING = (stack_diameters, count_strokes, unfold_tally, keep_trees)
# Each of these takes the draft, and hands it on with more of the tidy columns.
STAGES = (
    read_marking,
    read_fates,
    read_amounts,
    read_design,
    read_times,
    read_names,
    read_species,
    read_stands,
    check_diameters,
    read_sizes,
    read_past_growth,
    read_grades,
    one_row_a_survey,
    add_classes,
    check_weights,
    apply_inventory_rules,
    settle_rows,
    judge_unused,
)


@dataclass(frozen=True, eq=False)
class TreeList:
    """A file as far as it could be read. `trees` is None, or not to be trusted, while there are questions."""

    name: str
    trees: pd.DataFrame | None
    columns: tuple[Column, ...]
    found: Findings
    sample: pd.DataFrame
    """The file's first rows, as text."""

    def settled(self) -> pd.DataFrame:
        """The tidy trees. Raises one `InputError` with all the questions, if there are any."""
        if self.trees is None or self.found.questions:
            raise QuestionError(self.found.questions)
        return self.trees


def read_trees(
    path: FilePath | pd.DataFrame,
    columns: Named | None = None,
    diameter_unit: str | None = None,
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    survey_years: Mapping[Any, float] | None = None,
    largest_diameter: float | None = None,
    species_codes: str = "auto",
) -> pd.DataFrame:
    """A tree list, a stand table or a table of diameter by age, from a text file, a workbook or a DataFrame.

    The result has one row a measurement, indexed by the file's row number. It has `dbh_cm` and, where
    the file has them, `stand`, `plot`, `tree`, `species`, `survey` and `grade` (text), `year`, `age`, `removed`,
    `dead`, `cull`, `stems` (a count on the plot), `stems_per_ha`, `plot_area` (ha), `basal_area_factor` (m²/ha),
    `forest_share` (of the plot), `height_m`, `volume_m3`, and `past_growth_cm` (of the diameter over bark) with its
    `growth_years`; `marked` (for sale, and still standing), `stand_area_ha` and `stand_age`.
    A stand table also has `lower_cm` and `upper_cm`, and its `dbh_cm` is their midpoint.

    Some rows are no standing trees: `empty` marks a plot without any, `outside` a tree that was not in the
    sample, and `repeat` a row that stands twice. Any row may lack a diameter; `unmeasured` confirms that its tree
    stands. `clump` names the tree that a stem belongs to, `overlooked` a new tree that is no ingrowth, `anew` a
    plot that was laid out again, and `moved` or a change of `measuring_height` a diameter that cannot be
    compared with the one before. `attrs` has the `notes` on what was guessed, doubted or left out, the `unused`
    headers, and the `dialect` if it is a known inventory.

    `columns` names headers that are not recognised, as in `{"dbh": "Stärke", "plot": ["Stand", "Point"]}`,
    their units, as in `{"height": "Ht (ft)"}`, or codes, as in `{"dead": "Zustand=2|3"}`. "none" says that no
    column has a role, and the role `ignore` that a column has none. `diameter_unit` is "mm", "cm", "m" or "in",
    or one such as "girth cm". `survey_years` dates numbered surveys, as in `{1: 2005, 2: 2015}`.
    `largest_diameter` (cm) vouches for giants up to that size. `species_codes` names the list of the species' codes,
    as in `forestlib.species.identify`; the column of that name says which list was used. Raises one `InputError`
    for all that is ambiguous, or with the row and the cause of what is wrong.
    """
    given = options(columns, diameter_unit, sheet, encoding, survey_years, largest_diameter, species_codes)
    return read_tree_list(path, given).settled()


def options(
    columns: Named | None,
    diameter_unit: str | None,
    sheet: str | None,
    encoding: str | None,
    survey_years: Mapping[Any, float] | None,
    largest_diameter: float | None,
    species_codes: str,
) -> Options:
    """The arguments of `read_trees`, checked."""
    name = called("largest_diameter")
    largest = checks.single(name, checks.non_negative(name, largest_diameter or 0))
    codes = checks.choice("list of species codes", species_codes, ["auto", "none", *CODE_LISTS])
    years = check_years(survey_years)
    return Options(read_roles(columns), diameter_unit, sheet, encoding, years, largest, codes)


def read_tree_list(path: FilePath | pd.DataFrame, given: Options) -> TreeList:
    """Read as far as possible, and gather what is open. Only a file that gives no table raises `InputError`."""
    if isinstance(path, pd.DataFrame) and "unused" in path.attrs and "dbh_cm" in path:  # it was read before
        columns = tuple(Column(name, name if name in TIDY else "") for name in path)
        found = Findings([*path.attrs["notes"]])
        if "species" in path and given.species_codes != "auto":
            path = with_code_lists(path, given.species_codes, "", found)
        return TreeList(path.attrs["name"], path, columns, found, path.head(8).astype(str))
    source = open_source(path, given)
    layout = find_columns(add_side_tables(source))
    trees = None
    try:
        for reshape in RESHAPING:
            layout = reshape(layout)
        draft = read_diameters(layout)
        for stage in STAGES:
            draft = stage(draft)
        trees = _tidy(draft)
    except InputError as error:
        if not layout.found.questions:  # otherwise it may only follow from what is open
            layout.ask(Question(str(error)))
    return TreeList(source.table.name, trees, _columns(layout), layout.found, source.table.cells.head(8))


def _tidy(draft: Draft) -> pd.DataFrame:
    layout, found = draft.layout, draft.layout.found
    if unused := [column.header for column in _columns(layout) if not column.role]:
        word = "columns" if unused[1:] else "column"
        layout.note(f"not used: the {word} {listing(map(repr, unused))}.")
    trees = draft.rows[[name for name in TIDY if name in draft.rows]]
    trees.attrs = {
        "name": layout.table.name,
        "notes": (*found.guesses, *(doubt.in_line() for doubt in found.doubts), *found.notes),
        "unused": tuple(unused),
        "diameters": layout["dbh"],
        "unit": found.units[layout["dbh"]],
        "unit_assumed": not draft.sizes.unit,
        "named": tuple(role for role in sorted(layout.named) if role in layout),
    }
    if "threshold" in draft.rows and draft.rows["threshold"].notna().any():
        trees.attrs["stated_threshold"] = round(float(draft.rows["threshold"].max()), 9)
    if "accounted" in draft.rows:
        trees.attrs["lists_deaths"] = True
    if layout.dialect:
        trees.attrs |= {"dialect": layout.dialect.name, "threshold": layout.dialect.threshold}
    return trees


def _columns(layout: Layout) -> tuple[Column, ...]:
    roles: dict[str, list[str]] = {header: [] for header in layout.table.cells}
    for role in layout.roles:
        if role != "ignore":
            for header in roles.keys() & layout.headers(role):
                roles[header].append(role)
    units, guessed = layout.found.units, layout.found.guessed
    return tuple(Column(h, ", ".join(own), units.get(h, ""), h in guessed) for h, own in roles.items())
