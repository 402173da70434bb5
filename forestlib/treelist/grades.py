"""A stem's grade, as the file has it, and whether it is a cull that gives no sawlog."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from forestlib.tables.words import NO, PULP, YES, key
from forestlib.treelist.layout import Draft, Layout, Mask, code, meets_any
from forestlib.treelist.questions import role_choice
from forestlib.units import INCH, show

SAWN_FROM = 12 * INCH  # cm
_CULL = re.compile(r"(rough|rotten|live)?cull(tree)?s?")


def read_grades(draft: Draft) -> Draft:
    """Add `grade` and `cull`, where the file has them."""
    layout, table, result = draft.layout, draft.layout.table, {}
    if "grade" in layout:
        result["grade"] = pd.Series(table.each(layout["grade"], _grade), table.cells.index, object)
    pulp = np.zeros(len(table.cells), dtype=bool)
    if "cull" not in layout.named and not layout.dialect:
        pulp = _large_pulp(draft)
        if entries := _find_culls(layout):
            layout.roles["cull"] = entries
    if "cull" in layout or pulp.any():
        result["cull"] = meets_any(layout, "cull") | pulp
    return replace(draft, rows=draft.rows.assign(**result))


def _grade(text: str) -> str:
    return re.sub(r"^(\d+)[.,]0$", r"\1", text) if code(text) else ""


def _large_pulp(draft: Draft) -> Mask:
    """The trees that are listed as pulp though they are thick enough to saw. A thin one may yet become a sawlog."""
    layout, large = draft.layout, (draft.rows["dbh_cm"] >= SAWN_FROM).to_numpy()
    for header in layout.roles.get("grade", []) + layout.unused:
        texts = layout.table.cells[header]
        names = [text for text in texts.unique()[:30] if re.fullmatch(PULP, key(text))]
        found = large & texts.isin(names).to_numpy()
        if found.any():
            text = f"A tree of {show('size', SAWN_FROM)} or more that {header!r} calls pulp counts as a cull."
            layout.guess(header, text, role_choice("If not", "cull", "none"))
            return found
    return np.zeros(len(large), dtype=bool)


def _find_culls(layout: Layout) -> list[str]:
    """A column of yes and no called cull, the word in any column, or FIA's tree classes."""
    entries = []
    for header in layout.unused + layout.roles.get("grade", []):
        texts = pd.unique(layout.table.cells[header].to_numpy())
        codes = set(map(code, texts[:40])) - {""}
        if len(texts) > 30 or not codes:
            continue
        if re.fullmatch("(is)?cull(tree)?", key(header)) and codes <= YES | NO:
            entries.append(header)
        elif re.fullmatch("treecl(ass|cd)(cd|code)?", key(header)) and {"2"} < codes <= {"2", "3", "4"}:
            entries.append(f"{header}=3|4")
            text = f"{header!r} is read as FIA's tree class, in which 3 and 4 are culls."
            layout.guess(header, text, role_choice("If not", "cull", "none"))
        else:
            entries += [f"{header}={text}" for text in np.sort(texts) if _CULL.fullmatch(key(text))]
    return entries
