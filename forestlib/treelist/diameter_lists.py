"""Diameters that stand side by side: a column for each plot, for each species, or for each stem of a tree."""

from dataclasses import replace

import numpy as np
import pandas as pd

from forestlib.tables.words import split_unit
from forestlib.treelist import vocabulary
from forestlib.treelist.columns import LISTS
from forestlib.treelist.layout import Layout, code


def stack_diameters(layout: Layout) -> Layout:
    """The layout with one row for each of those diameters."""
    role = next((role for role in LISTS if role in layout), "")
    if not role:
        return layout
    table, headers, across = layout.table, layout.roles[role], LISTS[role]
    unit = vocabulary.any_diameter(headers[0]).unit
    size = headers[0] if across == "stem" else f"dbh ({unit})" if unit else "dbh"
    label, parts = f"{across} (side by side)", []
    for header in headers:
        part = table.cells.drop(columns=headers)
        part = part.assign(**{label: split_unit(header)[0], size: table.cells[header]})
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
