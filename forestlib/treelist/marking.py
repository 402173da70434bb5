"""Which trees are marked for sale. Unlike removed ones, they still stand."""

import re
from dataclasses import replace

import pandas as pd

from forestlib.tables.dates import any_year
from forestlib.tables.words import key, yes_or_no
from forestlib.treelist.layout import Draft, Layout, code, conditions, meets
from forestlib.treelist.questions import role_choice
from forestlib.treelist.status import codes_question, fate_of

_CUT = "cut|take|fell|harvest|remove|sell|sale|thin"
_LEAVE = "leave|keep|retain(ed)?|residual|reserve|stay|unmarked"
_SURE = re.compile(
    rf"(is)?marked((for|to)({_CUT}|removal|cutting|felling))?|to({_CUT})|tobe(cut|felled|removed)|take|"
    rf"({_CUT})(or)?({_LEAVE})|({_LEAVE})(or)?({_CUT})|ausgezeichnet|martele|marcado|senalado"
)
_LIKELY = re.compile(rf"({_CUT}|timber|tree)?(mark|marking|paint(ed)?)(tree|code)?")
_LETTERS = {"c": True, "t": True, "m": True, "l": False, "k": False}


def read_marking(draft: Draft) -> Draft:
    """Add `marked`, if the file has a column of marks."""
    layout, table = draft.layout, draft.layout.table
    if "marked" not in layout.named and not layout.dialect:
        _find_marks(layout)
    if "marked" not in layout:
        return draft
    marked = draft.marked()
    for entry in layout.roles["marked"]:
        if conditions(table, entry):
            marked = marked | meets(table, entry)
            continue
        said = table.each(entry, _says_cut)
        if pd.isna(said).any():
            layout.ask(codes_question(layout, entry, "has codes that mean neither cut nor leave.", "marked"))
        marked = marked | said.astype(bool)
    return replace(draft, rows=draft.rows.assign(marked=marked))


def _says_cut(text: str) -> bool | None:
    """Whether a cell marks its tree for sale; None if it says something else."""
    word = key(text)
    if re.fullmatch(f"{_CUT}|mark(ed)?", word) or text in ("✓", "✔", "*"):
        return True
    if re.fullmatch(_LEAVE, word):
        return False
    return _LETTERS.get(word, yes_or_no(text))


def _find_marks(layout: Layout) -> None:
    """Take a column as the marks if all its values fit, and its name or a word such as "leave" says so."""
    felled = [] if "removed" in layout.named else layout.headers("removed")
    for header in layout.unused + felled:
        texts = [text for text in layout.table.cells[header].unique()[:20] if code(text)]
        said = [_says_cut(text) for text in texts]
        if not texts or None in said:
            continue
        sure = bool(_SURE.fullmatch(key(header)))
        leaves = any(
            re.fullmatch(_LEAVE, key(text)) or header in felled and key(text) == "l" for text in texts
        )
        by_name = sure or bool(_LIKELY.fullmatch(key(header)))
        # Among several surveys, "cut" with no word for the others is a record of what was felled.
        record = not leaves and any(fate_of(text) == "removed" for text in texts) and _remeasured(layout)
        if (by_name or leaves and any(said)) and not record:
            if header in felled:
                del layout.roles["removed"]
            layout.roles["marked"] = [header]
            if not sure:
                text = f"{header!r} is read as the trees that are marked for sale, and still stand."
                layout.guess(header, text, role_choice("If not", "marked", "none"))
            return


def _remeasured(layout: Layout) -> bool:
    dates = layout.table.cells[layout["year"]].unique() if "year" in layout else []
    years = {int(any_year(text)) for text in dates} - {0}
    return len(years) > 1 or "survey" in layout or len(layout.roles["dbh"]) > 1
