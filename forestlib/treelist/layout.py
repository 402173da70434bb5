"""What the stages of the reader hand on: a table with the role of each column, and all that was found so far."""

import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forestlib.checks import Floats
from forestlib.tables.numbers import read_number
from forestlib.tables.table import Table
from forestlib.tables.words import MISSING, key
from forestlib.treelist.dialects import Dialect
from forestlib.treelist.questions import Choice, Question, QuestionError, role_choice

Mask = NDArray[np.bool_]
FATES = ("dead", "removed", "alive", "outside")
ROW = "row"  # in a condition, the file's row number


@dataclass(frozen=True)
class Options:
    """What the user has said about a file."""

    columns: Mapping[str, list[str]]
    """The headers or codes of each role; none, if the user says that no column has it."""
    diameter_unit: str | None
    sheet: str | None
    encoding: str | None
    survey_years: Mapping[str, float]
    largest_diameter: float
    species_codes: str = "auto"


class Column(NamedTuple):
    """How a column was read. Its `role` is empty if it is not used; its role or unit may be `guessed`."""

    header: str
    role: str
    unit: str = ""
    guessed: bool = False


class UnusedColumn(NamedTuple):
    """A column without a role that has few values, and how many living trees' rows have each."""

    header: str
    counts: tuple[tuple[str, int], ...]

    def __str__(self) -> str:
        return ", ".join(f"{value or 'empty'} ({count:,})" for value, count in self.counts)


@dataclass
class Findings:
    """What the stages have to tell the user."""

    notes: list[str] = field(default_factory=list)
    guesses: list[str] = field(default_factory=list)
    questions: list[Question] = field(default_factory=list)
    """These must be answered."""
    doubts: list[Question] = field(default_factory=list)
    """These need not be, but the answer may change the result."""
    units: dict[str, str] = field(default_factory=dict)
    guessed: set[str] = field(default_factory=set)
    alternatives: dict[str, Choice] = field(default_factory=dict)
    """For some of the guesses, the answer that overrules it. Their text ends with it."""
    unused: list[UnusedColumn] = field(default_factory=list)


@dataclass(frozen=True, eq=False)
class Layout:
    """A table, and the headers or codes that play each role."""

    table: Table
    options: Options
    roles: dict[str, list[str]]
    dialect: Dialect | None = None
    given_units: dict[str, str] = field(default_factory=dict)
    """The units that the user has added to headers."""
    found: Findings = field(default_factory=Findings)
    years: dict[str, float] = field(default_factory=dict)
    """The year of each column that belongs to one survey, such as `dbh 2004` or `ht04`."""

    def __contains__(self, role: str) -> bool:
        return role in self.roles

    def __getitem__(self, role: str) -> str:
        return self.roles[role][0]

    @property
    def named(self) -> set[str]:
        """The roles that the user has settled, also by saying that no column has them."""
        return set(self.options.columns)

    def headers(self, role: str) -> list[str]:
        """The columns that `role` uses, whole or by their codes."""
        headers = []
        for entry in self.roles.get(role, []):
            headers += [header for header, _ in conditions(self.table, entry)] or [entry]
        return headers

    @property
    def unused(self) -> list[str]:
        """The headers without a role."""
        used = {header for role in self.roles for header in self.headers(role)}
        return [header for header in self.table.cells if header not in used]

    def unit(self, role: str) -> str:
        """The unit that the user has given the column of `role`, or else that of the dialect's own column."""
        header, dialect = self[role], self.dialect
        if given := self.given_units.get(header):
            return given
        if not dialect or key(header) not in key(dialect.columns.get(role, "")):
            return ""
        made_metric = dialect.units["dbh"] == "in" and self.options.diameter_unit in ("cm", "mm")
        return "" if made_metric else dialect.units.get(role, "")

    def spelt(self, role: str) -> str:
        """The header of `role`, followed by its `unit` if it has one."""
        return f"{self[role]} ({unit})" if (unit := self.unit(role)) else self[role]

    def note(self, text: str) -> None:
        """Tell the user something about this file."""
        self.found.notes.append(f"{self.table.name}: {text}")

    def guess(self, header: str, text: str, otherwise: Choice | None = None) -> None:
        """Tell the user what was guessed about a column, and how to say otherwise."""
        self.found.guessed.add(header)
        self.found.guesses.append(f"{text} {otherwise}." if otherwise else text)
        if otherwise:
            self.found.alternatives[self.found.guesses[-1]] = otherwise

    def question(self, header: str, doubt: str, *choices: Choice, several: bool = False) -> Question:
        """A question about a column; `doubt` continues "the column 'x' "."""
        return Question(f"{self.table.name}: the column {header!r} {doubt}", choices, several, header)

    def about_cell(self, rows: Mask, header: str, problem: str, *choices: Choice) -> Question:
        """A question about the first of `rows` in a column; `problem` continues "row 7: dbh is 'x', "."""
        return Question(str(self.table.error(rows.argmax(), header, problem)), choices, column=header)

    def ask(self, question: Question) -> None:
        """Add a question that must be answered, unless it is asked already."""
        if not any(map(question.repeats, self.found.questions)):
            self.found.questions.append(question)

    def doubt(self, header: str, text: str, *choices: Choice, several: bool = False) -> None:
        """Add a question about a column that need not be answered."""
        self.found.doubts.append(self.question(header, text, *choices, several=several))

    def stop(self, question: Question) -> QuestionError:
        """Add a question without whose answer no more can be read, and return the error to raise."""
        self.ask(question)
        return QuestionError([question])

    def is_asked(self, header: str) -> bool:
        """Whether there is an open question about the column."""
        return any(question.column == header for question in self.found.questions)

    def ask_role(self, header: str, doubt: str, *roles: str) -> None:
        """Ask whether `header` has one of `roles`."""
        self.ask(self.question(header, f"{doubt}.", *role_choices(header, *roles, "ignore")))


@dataclass(frozen=True, eq=False)
class Sizes:
    """The columns of diameters, before it is known whose they are."""

    readings: Floats
    """Diameters (cm) by column and row; NaN for an empty cell. Zero and less are still to be judged."""
    unit: str
    """The unit that the file or the user has stated; empty if cm was assumed."""
    years: tuple[float | None, ...]
    """The year of each column, if it has one."""
    edges: tuple[Floats, Floats] | None
    """Each row's class (cm), if the file writes classes out."""

    @property
    def measured(self) -> Mask:
        """The rows that have a diameter."""
        return np.asarray((self.readings > 0).any(axis=0))

    @property
    def wide(self) -> bool:
        """Whether each survey has a column of its own."""
        return None not in self.years and len(set(self.years)) > 1


@dataclass(frozen=True, eq=False)
class Draft:
    """The tidy trees in the making. The column `place` of `rows` is each one's position in the layout's table."""

    layout: Layout
    sizes: Sizes
    rows: pd.DataFrame

    def marked(self, *names: str) -> Mask:
        """The rows that have any of the marks `names`."""
        return self.rows.filter(names).any(axis=1).to_numpy()


_MEANINGS = {
    "stems": "it counts trees on the plot",
    "stems_per_ha": "it gives trees per hectare",
    "stems_per_acre": "it gives trees per acre",
    "tree": "it numbers the trees",
    "stem": "it numbers the stems of a tree",
    "plot": "it names plots",
    "subplot": "it names parts of a plot",
    "survey": "it names surveys",
    "year": "it gives years or dates",
    "days_since_1960": "it counts days from 1960",
    "species": "it names species",
    "forest_share": "it is the share of the plot that was measured",
    "plot_radius": "it is a radius",
    "plot_area": "it is an area",
    "basal_area_factor": "it is the prism's factor",
    "ignore": "it is of no use here",
}


def role_choices(header: str, *roles: str) -> list[Choice]:
    """The answers that `header` has each of `roles`."""
    return [role_choice(f"If {_MEANINGS[role]}", role, header) for role in roles]


def code(text: str) -> str:
    """`text` in the form in which codes are compared: 007 and 7.0 are 7, and `NA` is empty."""
    text = text.strip().casefold()
    return "" if text in MISSING else re.sub(r"^0*(\d+)([.,]0+)?$", r"\1", text)


def conditions(table: Table, entry: str) -> list[tuple[str, set[str]]]:
    """The header and the values of each part of `A=1|2 & B=x`; nothing if `entry` is a plain header."""
    if "=" not in entry or entry in table.cells:
        return []
    for header in table.cells:  # a header or a code may hold one of the signs itself
        rest = entry.removeprefix(f"{header}=")
        if rest != entry and ("=" not in rest and "|" not in rest or rest in table.cells[header].to_numpy()):
            return [(header, {code(rest)})]
    parts = (part.partition("=") for part in entry.split("&"))
    return [(_header(table, names.strip()), set(map(code, values.split("|")))) for names, _, values in parts]


def _header(table: Table, names: str) -> str:
    return ROW if names == ROW and ROW not in table.cells else table.require(*names.split("|"))


def meets(table: Table, entry: str) -> Mask:
    """The rows that meet every condition of `entry`."""
    rows = np.ones(len(table.cells), dtype=bool)
    for header, values in conditions(table, entry):
        codes = table.each(header, code) if header in table.cells else table.cells.index.astype(str)
        rows &= np.isin(codes, [*values])
    return rows


def meets_any(layout: Layout, role: str) -> Mask:
    """The rows that have the mark `role`: by a code, or by a yes in a column."""
    table = layout.table
    entries = layout.roles.get(role, [])
    marks = [table.flags(entry) if entry in table.cells else meets(table, entry) for entry in entries]
    return np.any([np.zeros(len(table.cells), dtype=bool), *marks], axis=0)


def lenient(layout: Layout, header: str) -> Floats:
    """A column that a file is never refused for: what is no number of zero or more is NaN."""

    def value(text: str) -> float:
        number = read_number(text)
        least = number.readings[0] if number else np.nan
        return least if least >= 0 else np.nan

    return layout.table.each(header, value).astype(float)
