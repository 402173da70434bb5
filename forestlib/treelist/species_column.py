"""Each tree's species: its column, one spelling for each, and the list by which their codes are read."""

from dataclasses import replace

import pandas as pd

from forestlib.species import CODE_LISTS, code_labels, guess_lists, identify, one_spelling, resemble_species
from forestlib.tables.words import key
from forestlib.treelist.layout import Draft, Findings, Layout
from forestlib.treelist.questions import role_choice
from forestlib.treelist.vocabulary import INCHES
from forestlib.wording import called, listing

_EUROPEAN = ("british", "german", "lower_saxony")


def find_species(layout: Layout) -> None:
    """Take a column of species' names as the species, whatever its header.

    It also beats a column with a short header such as `SP`, if that holds no species and has nothing to do with it.
    """
    if "species" in layout.named or layout.dialect and "species" in layout:
        return
    cells, usual = layout.table.cells.head(5000), layout.roles.get("species", [])
    if usual and (len(key(usual[0])) > 3 or resemble_species(cells[usual[0]].unique())):
        return
    named = [header for header in layout.unused if _names_species(cells[header])]
    # A stand's forest type is a species' name too, but the trees' own column has more of them.
    found = max(named, key=lambda header: cells[header].nunique(), default="")
    if not found:
        return
    if usual and (cells[found].nunique() == 1 or cells.groupby(usual[0])[found].nunique().max() == 1):
        return
    layout.roles["species"] = [found]
    layout.guess(found, f"{found!r} is read as the species.", role_choice("If not", "ignore", found))


def _names_species(texts: pd.Series) -> bool:
    """Whether the `texts` are names of species, or codes of four letters or more. Some may be unknown ones."""
    counts = texts.value_counts()
    labels = [
        text for text in counts.index[:200] if len(text) > 2 and text[0].isalpha() and text.count(" ") < 3
    ]
    known = identify(labels, " ".join(guess_lists(code_labels(labels), ("plants", "latin"))))
    share = counts[list(known)].sum() / len(texts)
    # One word among others may be anything: "tall" is a Swedish pine.
    return bool(share > 0.5 and 2 * len(known) > len(labels) or share > 1 / 3 and len(known) > 2)


def read_species(draft: Draft) -> Draft:
    """Give each species one spelling, and add `species_codes` if some are codes."""
    layout = draft.layout
    if "species" not in layout:
        return draft
    chosen = layout.options.species_codes
    if chosen == "auto" and key(layout["species"]) == "spcd":
        chosen = "fia"
    elif chosen == "auto" and layout.dialect:
        chosen = layout.dialect.species_codes
    return replace(draft, rows=with_code_lists(draft.rows, chosen, draft.sizes.unit, layout.found))


def with_code_lists(rows: pd.DataFrame, chosen: str, unit: str, found: Findings) -> pd.DataFrame:
    """`rows` with the `chosen` lists in a column. The word "auto" among them gives way to a guess, or to none."""
    rows = rows.assign(species=one_spelling(rows["species"]))
    labels = [str(label) for label in rows["species"].value_counts().index]
    codes = code_labels(labels)
    if not codes:
        return rows
    lists = [name for name in chosen.split() if name != "auto"]
    if "auto" in chosen.split():
        known = identify(labels, " ".join(lists))
        lists += _guess([code for code in codes if code not in known], labels, unit, found, bool(known))
    return rows.assign(species_codes=pd.Series(" ".join(lists) or "none", rows.index, object))


def _guess(codes: list[str], labels: list[str], unit: str, found: Findings, others_known: bool) -> list[str]:
    """The lists that the `codes` point to. A file in inches is American."""
    name = called("species_codes")
    guessed = guess_lists(codes, [each for each in CODE_LISTS if unit not in INCHES or each not in _EUROPEAN])
    if guessed:
        known = identify(labels, " ".join(guessed))
        examples = [
            f"{code} as {known[code].name}" for code in codes if code in known and known[code].name != code
        ]
        found.guesses.append(
            f"The species codes are read as {listing(CODE_LISTS[each] for each in guessed)}"
            f"{': ' if examples else ''}{', '.join(examples[:3])}. If that is wrong, give {name}: the name of "
            "another list, or none to keep them as codes."
        )
    elif codes and not others_known:
        found.notes.append(
            f"The species codes {listing(codes, 4)} point to no one list, so they stay codes. If they are from one "
            f"of {', '.join(CODE_LISTS)}, give that as {name}."
        )
    return guessed
