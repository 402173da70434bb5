"""Diameters that stand side by side: a column for each plot, for each species, or for each stem of a tree."""

import re
from dataclasses import replace

import numpy as np
import pandas as pd

from forestlib.tables.words import key, split_unit, words
from forestlib.treelist import vocabulary
from forestlib.treelist.columns import LISTS
from forestlib.treelist.layout import Draft, Layout, code
from forestlib.treelist.questions import role_choice


def stack_diameters(layout: Layout) -> Layout:
    """The layout with one row for each of those diameters."""
    role = next((role for role in LISTS if role in layout), "")
    if not role:
        return layout
    table, headers, across = layout.table, layout.roles[role], LISTS[role]
    unit = vocabulary.any_diameter(headers[0]).unit
    size = f"dbh ({unit})" if unit else "dbh"
    if across == "stem":
        size = headers[0]
    label, parts = f"{across} (side by side)", []
    shared = table.cells.drop(columns=headers)
    for header in headers:
        part = shared.assign(**{label: split_unit(header)[0], size: table.cells[header]})
        listed = ~np.isin(table.each(header, code), ["", "0"])
        if across == "stem" and header == headers[0]:
            listed[:] = True  # the row may be that of a dead tree, or of an empty plot
        elif across == "stem":
            part[layout.headers("height") + layout.headers("volume")] = ""  # those are the first stem's
        elif across == "plot" and not listed.any():
            listed[0] = True
        parts.append(part[listed])
    roles = {name: own for name, own in layout.roles.items() if name not in LISTS} | {"dbh": [size]}
    if across != "stem":
        roles.pop("tree", None)  # it numbers the rows
    if across != "stem" or "tree" in roles:
        roles[across] = [label]
    else:
        roles["ignore"] = [*roles.get("ignore", []), label]
    cells = pd.concat(parts).sort_index(kind="stable").astype(object)
    return replace(layout, table=replace(table, cells=cells), roles=roles)


def doubt_further_stems(draft: Draft) -> list[str]:
    """Point out, and return, the columns of diameters that are numbered from the first one on."""
    layout = draft.layout
    if draft.sizes.wide or "dbh" in layout.named:
        return []
    first = re.sub(r"\d", "", next(iter(words(layout["dbh"])), ""))
    numbered = re.compile(rf"{first}(cm|mm|in)?(stem)?(?P<number>\d\d?)(cm|mm|in)?")
    numbers = {h: int(match["number"]) for h in layout.unused if (match := numbered.fullmatch(key(h)))}
    further = [header for header in numbers if not layout.table.missing(header).all()]
    if further and 2 in numbers.values():
        doubt = (
            "is not used. If it and those after it hold further stems of the trees, the figures are too low."
        )
        stems = role_choice("If each is a stem", "stem_dbh", [*layout.roles["dbh"], *further])
        layout.doubt(further[0], doubt, stems, role_choice("If not", "ignore", further))
        return further
    return []
