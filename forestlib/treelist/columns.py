"""Which columns of a tree list hold what: as the user says, as a known inventory has it, or by their names."""

import re
from collections.abc import Mapping, Sequence

import pandas as pd

from forestlib import checks
from forestlib.checks import InputError
from forestlib.tables.dates import any_year
from forestlib.tables.numbers import read_number
from forestlib.tables.table import Table
from forestlib.tables.words import key, split_unit
from forestlib.treelist import vocabulary
from forestlib.treelist.dialects import Dialect, recognise
from forestlib.treelist.layout import FATES, Layout, conditions, role_choices
from forestlib.treelist.questions import Choice, Question, role_choice
from forestlib.treelist.size_classes import read_class
from forestlib.treelist.source import Source
from forestlib.treelist.species_column import find_species
from forestlib.treelist.stands import find_stand_areas, spell_stands_alike
from forestlib.treelist.survey_columns import date_columns, short_dated
from forestlib.wording import called, listing

Named = Mapping[str, str | Sequence[str]]

COUNTS = ("stems", "stems_per_ha", "stems_per_acre")
MARKS = (
    *FATES,
    "overlooked",
    "moved",
    "omit",
    "unmeasured",
    "too_small",
    "root_collar",
    "cull",
    "marked",
)  # also as `header=value`
TALLIES = {"species_counts": "species", "plot_counts": "plot", "year_counts": "year"}
LISTS = {"species_dbh": "species", "plot_dbh": "plot", "stem_dbh": "stem"}
GROWTH = ("diameter_growth", "radial_growth", "rings", "earlier_dbh", "growth_years")
_OTHERS = ("dbh_unit", "days_since_1960", "forest_share", "fill_down", "ignore")
ROLES = tuple(dict.fromkeys(["dbh", "stand", *vocabulary.NAMES, *MARKS, *TALLIES, *LISTS, *GROWTH, *_OTHERS]))
_NAMING = ("plot", "subplot", "tree", "stem", "species", "survey", "year")
_JOINED = (
    "dbh",
    "height",
    "volume",
    "plot_area",
    *_NAMING,
    "status",
    "fill_down",
    "ignore",
    *MARKS,
    *TALLIES,
    *LISTS,
)
_EXTRAS = ("height", "volume", "measuring_height", "grade", "stand_age")  # a file is never refused for these
# A known inventory has many columns with usual names and other meanings. These can only be a user's additions.
_ADDED = {"plot", "year", "species", "plot_area", "stems_per_ha", "dead", "removed", "height", "volume"}
_ADDED |= {"stand_area", "stand_age"}
_ALIASES = {"dbh_cm": "dbh", "date": "year", "past_growth_cm": "diameter_growth"}
_ALIASES |= {"stand_area_ha": "stand_area"}


def read_roles(columns: Named | None) -> dict[str, list[str]]:
    """The user's `columns`, with a list of headers for each role: an empty one for "none"."""
    name = called("columns")
    if not isinstance(columns, Mapping | None):
        raise InputError(f"{name} is {columns!r}, but it pairs roles with headers. Give {{'dbh': 'Stärke'}}.")
    named = {}
    for word, given in (columns or {}).items():
        role = checks.choice("column role", _ALIASES.get(word, word), ROLES)
        entries = map(str, given if isinstance(given, list | tuple) else [given])
        named[role] = [entry for entry in entries if entry and entry.casefold() != "none"]
        if named[role][1:] and role not in _JOINED:
            raise _one_only(role, named[role])
    return named


def _one_only(role: str, headers: Sequence[str]) -> InputError:
    return InputError(
        f"{called('columns')} gives {listing(map(repr, headers))} as the {role}. Give one of them."
    )


def find_columns(source: Source) -> Layout:
    """The layout of a table. Its diameters are several columns if they are crossed, or one for each survey."""
    named = source.options.columns
    table = spell_stands_alike(source.table, named.get("stand", []))
    layout = Layout(table, source.options, {}, recognise(table), found=source.found)
    source.found.notes[:0] = table.notes
    roles = layout.roles
    roles |= {role: [_resolve(layout, role, entry) for entry in named[role]] for role in named if named[role]}
    if layout.dialect:
        _take_dialect(layout, layout.dialect)
    # A column keeps its own role when some of its codes are named, as in {"omit": "Plot=3"}.
    taken = {entry for role, entries in roles.items() if role != "fill_down" for entry in entries}
    coded = {header for role in FATES for header in layout.headers(role)}
    free = [header for header in table.cells if header not in taken and not table.missing(header).all()]
    guessed = []
    for role in vocabulary.NAMES:
        wanted = role not in named and role not in layout and (not layout.dialect or role in _ADDED)
        offered = [header for header in free if header not in coded or role not in (*FATES, "sampled")]
        if wanted and (options := _surest({header: vocabulary.rank(role, header) for header in offered})):
            if role == "status" and all(re.search(r"\d{4}", option) for option in options):
                roles[role] = options  # one for each survey
            else:
                roles[role] = options[:1] if role in _EXTRAS else _only(layout, role, options)
            free = [header for header in free if header not in options]
            guessed.append(role)
    if "survey" in guessed and "year" not in layout and _holds_dates(table, layout["survey"]):
        roles["year"] = roles.pop("survey")
    elif "survey" in guessed and ("year" in layout or key(layout["survey"]) == "time"):
        del roles["survey"]  # the dates say it better
    if "stand" in layout and "plot" not in named:
        roles["plot"] = list(dict.fromkeys(roles["stand"] + roles.get("plot", [])))
    stands = [h for h in table.cells if vocabulary.rank("plot", h) == 1 and h not in roles.get("ignore", [])]
    stands = roles.get("stand", []) if "stand" in named else stands[:1]
    find_stand_areas(layout, stands)
    for role in guessed:
        if role in layout and len(roles[role]) == 1:
            _query(layout, role)
    if stands:
        roles["stand"] = stands  # which may be the plot as well
    find_species(layout)
    if layout.roles.keys() & LISTS:
        return layout
    if classes := class_headers(layout):  # the corner of such a sheet may say DBH, above the species
        free = [h for h in free if h not in classes and any(map(read_number, table.cells[h].head(50)))]
    if "dbh" not in layout:
        _find_diameters(layout, free)
    date_columns(layout)
    for role in "height", "volume":
        if roles.get(role, [])[1:] and not layout.years.keys() >= set(roles[role]):
            raise _one_only(role, roles[role])
    if "dbh" not in layout and not classes:
        layout.ask(_where_are_the_diameters(layout, source))
    return layout


def _resolve(layout: Layout, role: str, entry: str) -> str:
    """The header that the user's `entry` means. A unit in brackets that the header lacks is kept."""
    table, (name, unit) = layout.table, split_unit(entry)
    if role in MARKS and conditions(table, entry):
        return entry
    if not table.find(entry) and role == "growth_years" and read_number(entry):
        return entry  # one number for all trees
    if not table.find(entry) and unit and (header := table.find(name)):
        layout.given_units[header] = unit
        return header
    return table.require(entry)


def _take_dialect(layout: Layout, dialect: Dialect) -> None:
    table = layout.table
    taken = {entry for entries in layout.roles.values() for entry in entries}

    def present(entry: str) -> str | None:
        headers = [table.find(*part.partition("=")[0].strip().split("|")) for part in entry.split("&")]
        if None in headers or taken.intersection(headers):
            return None
        return entry if "=" in entry else headers[0]

    for role, text in dialect.columns.items():
        entries = list(dict.fromkeys(filter(None, map(present, text.split(", ")))))
        if role == "omit" and entries:  # the user's rows go as well as the inventory's
            layout.roles[role] = layout.roles.get(role, []) + entries
        elif entries and role not in layout.named and not (role in MARKS and "status" in layout.named):
            layout.roles[role] = entries
    note = f"it was read as a table of {dialect.name}, with its units and codes. {dialect.remark}"
    layout.note(note.strip())


def _holds_dates(table: Table, header: str) -> bool:
    return any(any_year(text) > 1000 for text in table.cells[header].unique()[:20])


def _surest(ranks: Mapping[str, int | None]) -> list[str]:
    best = min((rank for rank in ranks.values() if rank is not None), default=-1)
    return [header for header, rank in ranks.items() if rank == best]


def _only(layout: Layout, role: str, options: list[str]) -> list[str]:
    """The first of the `options` for `role`. If there are others, the user is asked."""
    if len(options) > 1:
        choices = [role_choice(f"If it is {header!r}", role, header) for header in options]
        if role in ("plot", "tree", "species"):
            choices.append(role_choice("If they name it together", role, options))
        text = f"{layout.table.name}: the columns {listing(map(repr, options))} could each be the {role}."
        if role == "dbh" and options[1].startswith(f"{options[0]} (column "):
            text += " If the list goes on beside itself, no answer reads all of it: put its parts under each other."
        for header in options[1:]:
            layout.roles.setdefault("ignore", []).append(header)
        layout.ask(Question(text, tuple(choices), column=options[0]))
    return options[:1]


def _find_diameters(layout: Layout, free: list[str]) -> None:
    roles = layout.roles
    meanings = {h: meaning for h in free if (meaning := vocabulary.diameter(h.partition(" (column ")[0]))}
    measured = _surest({header: meaning.rank for header, meaning in meanings.items()})
    if (surveys := short_dated(layout, free)) and set(measured) <= set(surveys):
        roles["dbh"] = surveys
    elif "lower" in layout and "upper" in layout:
        # Beside a tree's number, a least and a greatest diameter are two readings of the calliper.
        if ("tree" not in layout or roles.keys() & COUNTS) and ("age" not in layout or not measured):
            roles["dbh"] = roles["lower"]
            return
        if not measured:
            roles["dbh"] = roles.pop("lower") + roles.pop("upper")
            return
    for role in "lower", "upper":
        roles.pop(role, None)
    if measured and "dbh" not in layout:
        plain = [header for header in measured if not meanings[header].reading]
        upper_stem = any(meanings[header].reading in ("5", "6", "7") for header in measured)  # at so many m
        measured = plain if plain and (upper_stem or len(measured) > len(plain) + 1) else measured
        kinds = {(meanings[header].year, meanings[header].reading) for header in measured}
        dated = {meanings[header].year is None for header in measured}
        distinct = len(kinds) == len(measured) and len(dated) == 1
        roles["dbh"] = measured if distinct else _only(layout, "dbh", measured)


def class_headers(layout: Layout) -> dict[str, str]:
    """The class of each header, if a tally sheet has them across the top: 6, 8, 10, or 10-15, 15-20, or D6, D8."""
    found = {header: size for header in layout.unused if (size := read_class(header.rstrip("- ")))}
    found = {header: size for header, size in found.items() if size.lower < 1000}  # 2010 is a year
    sizes = [size.lower for size in found.values()]
    if len(sizes) < 3 or sizes != sorted(sizes) or max(sizes) <= len(sizes):
        return {}
    if any(size.named for size in found.values()):  # D05, D10 and D15 may as well be three surveys
        cells = pd.Series(layout.table.cells[list(found)].head(1000).to_numpy().ravel())
        if "tree" in layout or not cells.isin(["", "-", "0", "1"]).any() or cells.str.contains("[.,]").any():
            return {}
    return {header: size.label for header, size in found.items()}


def _where_are_the_diameters(layout: Layout, source: Source) -> Question:
    """Offer each column of numbers that has no other role, on this sheet and on the others."""
    choices, table, numeric = [], layout.table, _unknown_numbers(layout.table)
    elsewhere = [(page, _unknown_numbers(page)) for page in source.other_tables()]
    for page, headers in (table, numeric), *elsewhere:
        place = f" on the sheet {page.sheet!r}" if table.other_sheets else ""
        sheet = {"sheet": page.sheet} if table.other_sheets else {}
        for header in headers:
            choices.append(Choice(f"If they are in {header!r}{place}", sheet | {"columns": {"dbh": header}}))
    text = (
        f"{table.name} has no column of diameters with a usual name such as dbh; its first row has "
        f"{listing(map(repr, table.cells.columns), 20)}."
    )
    if table.other_sheets:
        text += f" That is the sheet {table.sheet!r}; it also has {listing(map(repr, table.other_sheets))}."
    if all(map(read_number, table.cells.columns)) or not choices:
        return Question(f"{text} If that row is no header, add one.")
    several = [header for header in layout.unused if header in numeric or table.missing(header).all()]
    lists = [
        role_choice(f"If each of these lists the trees of one {across}", role, several)
        for role, across in LISTS.items()
        if numeric[1:] and across != "stem" and across not in layout
    ]
    return Question(text, (*choices[:12], *lists))


def _unknown_numbers(table: Table) -> list[str]:
    """The columns that have no usual name, and hold mostly numbers."""

    def holds_numbers(header: str) -> bool:
        texts = table.cells[header][~table.missing(header)].head(50)
        return sum(bool(read_number(text)) for text in texts) > 0.8 * len(texts)

    return [header for header in table.cells if not vocabulary.known(header) and holds_numbers(header)]


def _query(layout: Layout, role: str) -> None:
    """Ask if the column that has a usual name for `role` seems to hold something else."""
    table, header = layout.table, layout[role]
    if unit := vocabulary.strange_unit(role, header):
        doubt = f"would be the {role}, but its unit {unit!r} is not understood. Convert it and correct the header."
        layout.ask(layout.question(header, doubt, *role_choices(header, "ignore")))
    if role == "stems" and "tree" not in layout:
        first = pd.to_numeric(table.cells[header].head(20), errors="coerce")
        rises = first.is_monotonic_increasing and first.nunique() > 4
        if rises or first.head(5).tolist() == [1, 2, 3, 4, 5]:
            layout.ask_role(header, "rises from row to row, so it may number or count trees", "tree", "stems")
    if role == "plot":
        if vocabulary.rank(role, header) == 2 and table.cells[header].is_unique and len(table.cells) > 3:
            del layout.roles[role]  # a point for each tree is where it was mapped
            return
        stands = [other for other in layout.unused if vocabulary.rank(role, other) in (0, 1)]
        for stand in stands:
            new_pair = ~table.cells[[header, stand]].duplicated() & ~table.missing(header)
            if (again := (new_pair & table.cells[header].duplicated()).to_numpy()).any():
                layout.roles[role] = [stand, header]
                if "stand_area" in layout:  # stands with areas of their own share no plot
                    return
                apart = role_choice("If they are different plots", "plot", [stand, header])
                same = role_choice("If they are one plot", "plot", header)
                problem = f"as in an earlier row with another {stand}."
                layout.ask(layout.about_cell(again, header, problem, apart, same))
                return
