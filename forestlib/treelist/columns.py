"""Which columns of a tree list hold what: as the user says, as a known inventory has it, or by their names."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forestlib import checks
from forestlib.checks import InputError
from forestlib.tables.dates import read_year
from forestlib.tables.table import Table
from forestlib.tables.words import MISSING, key
from forestlib.treelist import vocabulary
from forestlib.treelist.dialects import Dialect, recognise
from forestlib.wording import listing

Named = Mapping[str, str | Sequence[str]]

COUNTS = ("stems", "stems_per_ha", "stems_per_acre")
MARKS = (
    "dead",
    "removed",
    "alive",
    "outside",
    "overlooked",
    "moved",
    "omit",
)  # these also take `header=value`
ROLES = tuple(dict.fromkeys(["dbh", "stand", *vocabulary.NAMES, *MARKS, "days_since_1960", "ignore"]))
_JOINED = ("dbh", "plot", "subplot", "tree", "stem", "species", "survey", "year", "status", "ignore", *MARKS)
_EXTRAS = ("height", "volume", "measuring_height")  # a file is never refused for these
# A known inventory has many columns with usual names and other meanings. These can only be a user's additions.
_ADDED = ("plot", "year", "species", "plot_area", "stems_per_ha", "dead", "removed", "height", "volume")


@dataclass(eq=False)
class Layout:
    """A table, and the headers that play each role. `notes` gathers what later stages assume."""

    table: Table
    roles: dict[str, list[str]]
    named: set[str]
    """The roles that the user has settled, also by saying that no column has them."""
    dialect: Dialect | None = None
    notes: list[str] = field(default_factory=list)

    def __contains__(self, role: str) -> bool:
        return role in self.roles

    def __getitem__(self, role: str) -> str:
        return self.roles[role][0]

    @property
    def unused(self) -> list[str]:
        """The headers without a role."""
        entries = [entry for entries in self.roles.values() for entry in entries]
        used = {header for entry in entries for header, _ in conditions(self.table, entry)} | set(entries)
        return [header for header in self.table.cells if header not in used]

    def unit(self, role: str) -> str:
        """The unit that the dialect has for `role`, unless the column is not the dialect's."""
        own = self.dialect and role in self and key(self[role]) in key(self.dialect.columns.get(role, ""))
        return self.dialect.units.get(role, "") if self.dialect and own else ""

    def note(self, text: str) -> None:
        """Tell the user something about this file."""
        self.notes.append(f"{self.table.name}: {text}")

    def ask(self, header: str, doubt: str, *roles: str) -> InputError:
        """An error that asks whether `header` has one of `roles`."""
        answers = [f'{{"{role}": "{header}"}}' for role in (*roles, "ignore")]
        return InputError(
            f"{self.table.name}: the column {header!r} {doubt}. Say which with columns: {' or '.join(answers)}."
        )


def read_roles(columns: Named | None) -> dict[str, list[str]]:
    """The user's `columns`, with a list of headers for each role: an empty one for "none"."""
    if not isinstance(columns, Mapping | None):
        raise InputError(
            f"columns is {columns!r}, but it pairs roles with headers. Give {{'dbh': 'Stärke'}}."
        )
    named = {}
    for name, given in (columns or {}).items():
        role = checks.choice("column role", {"dbh_cm": "dbh", "date": "year"}.get(name, name), ROLES)
        entries = map(str, given if isinstance(given, list | tuple) else [given])
        named[role] = [entry for entry in entries if entry and entry.casefold() != "none"]
        if named[role][1:] and role not in _JOINED:
            raise InputError(
                f"columns gives {listing(map(repr, named[role]))} as the {role}. Give one of them."
            )
    return named


def conditions(table: Table, entry: str) -> list[tuple[str, set[str]]]:
    """The header and the values of each part of `A=1|2 & B=x`; nothing if `entry` is a plain header."""
    if "=" not in entry or entry in table.cells:
        return []
    parts = (part.partition("=") for part in entry.split("&"))
    return [(table.require(*names.strip().split("|")), set(map(code, v.split("|")))) for names, _, v in parts]


def code(text: str) -> str:
    """`text` in the form in which codes are compared: 007 and 7.0 are 7, and `NA` is empty."""
    text = text.strip().casefold()
    return "" if text in MISSING else re.sub(r"^0*(\d+)([.,]0+)?$", r"\1", text)


def meets(table: Table, entry: str) -> NDArray[np.bool_]:
    """The rows that meet every condition of `entry`."""
    tests = [np.isin(table.each(header, code), list(values)) for header, values in conditions(table, entry)]
    return np.all(tests, axis=0)


def find_columns(table: Table, named: Mapping[str, list[str]]) -> Layout:
    """The layout of `table`. Its diameters are several columns if they are crossed, or one for each survey."""
    roles = {
        role: [
            entry if role in MARKS and conditions(table, entry) else table.require(entry) for entry in entries
        ]
        for role, entries in named.items()
        if entries
    }
    layout = Layout(table, roles, set(named), recognise(table.cells.columns), list(table.notes))
    if layout.dialect:
        _take_dialect(layout, layout.dialect)
    free = [header for header in layout.unused if not table.missing(header).all()]
    guessed = []
    for role in vocabulary.NAMES:
        wanted = role not in named and role not in layout and (not layout.dialect or role in _ADDED)
        if wanted and (options := _surest({header: vocabulary.rank(role, header) for header in free})):
            dated = role == "status" and all(re.search(r"\d{4}", option) for option in options)
            roles[role] = (
                options if dated else options[:1] if role in _EXTRAS else [_only(table, role, options)]
            )
            free = [header for header in free if header not in options]
            guessed.append(role)
    if "survey" in guessed and "year" not in layout and _holds_dates(table, layout["survey"]):
        roles["year"] = roles.pop("survey")
    elif "survey" in guessed and ("year" in layout or key(layout["survey"]) == "time"):
        del roles["survey"]  # the dates say it better
    if "stand" in layout and "plot" not in named:
        roles["plot"] = roles["stand"] + roles.get("plot", [])
    for role in guessed:
        if role in layout and len(roles[role]) == 1:
            _query(layout, role)
    stands = [h for h in table.cells if vocabulary.rank("plot", h) == 1 and h not in roles.get("ignore", [])]
    if stands and "stand" not in named:
        roles["stand"] = stands[:1]  # which may be the plot as well
    if "dbh" not in layout:
        _find_diameters(layout, free)
    return layout


def _take_dialect(layout: Layout, dialect: Dialect) -> None:
    table, taken = layout.table, set(layout.table.cells) - set(layout.unused)

    def present(entry: str) -> str | None:
        headers = [table.find(*part.partition("=")[0].strip().split("|")) for part in entry.split("&")]
        usable = None not in headers and not taken.intersection(headers)
        return None if not usable else entry if "=" in entry else headers[0]

    for role, text in dialect.columns.items():
        declined = role in layout.named or role in MARKS and "status" in layout.named
        if not declined and (entries := list(filter(None, map(present, text.split(", "))))):
            layout.roles[role] = entries
    layout.note(
        f"it was read as a table of {dialect.name}, with its units and codes. {dialect.remark}".strip()
    )


def _holds_dates(table: Table, header: str) -> bool:
    texts = pd.unique(table.cells[header].to_numpy())
    return any((read_year(text, True) or read_year(text, False) or 0) > 1000 for text in texts[:20])


def _surest(ranks: Mapping[str, int | None]) -> list[str]:
    best = min((rank for rank in ranks.values() if rank is not None), default=-1)
    return [header for header, rank in ranks.items() if rank == best]


def _only(table: Table, role: str, options: list[str]) -> str:
    if len(options) > 1:
        raise InputError(
            f"{table.name}: the columns {listing(map(repr, options))} could each be the {role}. "
            f'Name one with columns, as in {{"{role}": "{options[0]}"}}.'
        )
    return options[0]


def _find_diameters(layout: Layout, free: list[str]) -> None:
    table, roles = layout.table, layout.roles
    meanings = {h: meaning for h in free if (meaning := vocabulary.diameter(h.partition(" (column ")[0]))}
    measured = _surest({header: meaning.rank for header, meaning in meanings.items()})
    if "lower" in layout and "upper" in layout:
        # Beside a tree's number, a least and a greatest diameter are two readings of the calliper.
        if ("tree" not in layout or roles.keys() & COUNTS) and ("age" not in layout or not measured):
            roles["dbh"] = roles["lower"]
            return
        if not measured:
            roles["dbh"] = roles.pop("lower") + roles.pop("upper")
            return
    for role in "lower", "upper":
        roles.pop(role, None)
    if not measured:
        raise InputError(
            f"{table.name} has no column of diameters with a usual name such as dbh; its first row has "
            f"{listing(map(repr, table.cells.columns), 20)}. Add a header, or name the column with columns, "
            'as in {"dbh": "Stärke"}.'
        )
    plain = [header for header in measured if not meanings[header].reading]
    measured = plain if plain and len(measured) > len(plain) + 1 else measured
    distinct = len({(meanings[header].year, meanings[header].reading) for header in measured}) == len(
        measured
    )
    dated = {meanings[header].year is None for header in measured}
    roles["dbh"] = measured if distinct and len(dated) == 1 else [_only(table, "dbh", measured)]


def _query(layout: Layout, role: str) -> None:
    """Raise `InputError` if the column that has a usual name for `role` seems to hold something else."""
    table, header = layout.table, layout[role]
    if unit := vocabulary.strange_unit(role, header):
        raise InputError(
            f"{table.name}: the column {header!r} would be the {role}, but its unit {unit!r} is not "
            f'understood. Convert it and correct the header, or ignore it with columns: {{"{role}": "none"}}.'
        )
    if role == "stems" and "tree" not in layout:
        first = pd.to_numeric(table.cells[header].head(20), errors="coerce")
        if first.head(5).tolist() == [1, 2, 3, 4, 5] or (
            first.is_monotonic_increasing and first.nunique() > 4
        ):
            raise layout.ask(
                header, "rises from row to row, so it may number or count trees", "tree", "stems"
            )
    if role == "plot":
        if vocabulary.rank(role, header) == 2 and table.cells[header].is_unique and len(table.cells) > 3:
            del layout.roles[role]  # a point for each tree is where it was mapped
            return
        for stand in (h for h in layout.unused if vocabulary.rank(role, h) in (0, 1)):
            pairs = table.cells[[header, stand]].drop_duplicates()
            if (again := pairs.index[pairs[header].duplicated()]).size:
                problem = (
                    f"as in an earlier row with another {stand}. If they are different plots, give columns as "
                    f'{{"plot": ["{stand}", "{header}"]}}, and otherwise as {{"plot": "{header}"}}.'
                )
                raise table.error(again[0], header, problem)
