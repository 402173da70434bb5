"""A DataFrame as an HTML table that a reader can take in."""

import itertools
import re
from collections.abc import Collection, Hashable, Mapping, Sequence
from numbers import Integral, Real
from typing import Any

import pandas as pd

from forestlib.display.text import escape, with_index

Formats = str | Mapping[Any, str]
Columns = Mapping[Any, tuple[Hashable, str]]  # for a column's name, its heading and its format

_WORD = ' class="fl-word"'  # so that 6–12 does not break at its dash


def from_rows(rows: Mapping[Any, Sequence], index: str | list[str], headings: Collection) -> pd.DataFrame:
    """A table of `rows`, whose names stand under `index`. A tuple is a name or a heading on two levels."""
    return pd.DataFrame(rows.values(), pd.Index(list(rows)), pd.Index(list(headings))).rename_axis(index)


def table_html(frame: pd.DataFrame, formats: Formats) -> str:
    """`frame` with its index as row headings, and its numbers in `formats`.

    `formats` is one format specification, such as ``",.1f"``, or one for each column's name.
    """
    flat = with_index(frame)
    stubs = flat.shape[1] - frame.shape[1]
    names = [name if isinstance(name, tuple) else (name,) for name in flat.columns]
    specs = ["g"] * stubs + [_spec(formats, name) for name in names[stubs:]]
    # Words read best from the left. Numbers, also those that come as text, line up on the right.
    wordy = [i < stubs or _is_wordy(flat.iloc[:, i]) for i in range(flat.shape[1])]
    align = [' style="text-align:left"' if left else ' style="text-align:right"' for left in wordy]

    body, previous = [], ()
    for values in flat.itertuples(index=False, name=None):
        row = []
        for i, value in enumerate(values):
            repeated = i < stubs - 1 and values[: i + 1] == previous[: i + 1]
            tag, scope = ("th", ' scope="row"') if i < stubs and not repeated else ("td", "")
            text = "" if repeated else escape(cell_text(value, specs[i]))
            word = _WORD if tag == "th" and not re.search(r" [^\W\d]{3}", text) else ""  # as in "6–12 cm"
            row.append(f"<{tag}{scope}{align[i]}{word}>{text}</{tag}>")
        starts_group = stubs > 1 and previous and values[0] != previous[0]
        opening = '<tr class="fl-group">' if starts_group else "<tr>"
        body.append(f"{opening}{''.join(row)}</tr>")
        previous = values
    head = "".join(_head_row(names, level, stubs, align) for level in range(len(names[0])))
    wide = ' class="fl-wide"' if len(names) >= 8 else ""  # set tighter, so that it fits the page
    return f"<table{wide}><thead>{head}</thead><tbody>{''.join(body)}</tbody></table>"


def _head_row(names: list[tuple], level: int, stubs: int, align: list[str]) -> str:
    """One `level` of the headings. Equal neighbours share a cell, and those of the index span all levels."""
    row, levels = [], len(names[0])
    for path, group in itertools.groupby(range(len(names)), lambda place: names[place][: level + 1]):
        first, *others = group
        if first < stubs and level:
            continue
        text = escape(cell_text(path[-1], "g"))
        extent = f' rowspan="{levels}"' if first < stubs and levels > 1 else ""
        extent += f' colspan="{1 + len(others)}" style="text-align:center"' if others else align[first]
        if " " not in text:
            extent += _WORD
        row.append(f'<th scope="col"{extent}>{text}</th>' if text else f"<td{extent}></td>")
    return f"<tr>{''.join(row)}</tr>"


def _spec(formats: Formats, name: tuple[Hashable, ...]) -> str:
    if isinstance(formats, str):
        return formats
    return next((formats[key] for key in (name, *reversed(name)) if key in formats), "")


def _is_wordy(column: pd.Series) -> bool:
    texts = [value for value in column if isinstance(value, str)]
    return 2 * sum(text[:1].isalpha() for text in texts) > len(column)


def cell_text(value: object, spec: str) -> str:
    """A value as it reads in a table: a dash if it is missing, a true minus sign, and no −0."""
    if value is None or value is pd.NA or value != value:
        return "–"
    if not isinstance(value, Real) or isinstance(value, bool):
        return str(value)
    if not spec:
        spec = ",.0f" if isinstance(value, Integral) or abs(float(value)) >= 1000 else ".4g"
    text = format(value, spec)
    return text.lstrip("-") if not text.strip("-0.,%") else text.replace("-", "−")
