"""A grid of cells as a table: where its header is, and which of its rows are data."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forestlib.checks import InputError
from forestlib.tables.encodings import FilePath
from forestlib.tables.grid import Sheet, read_sheets
from forestlib.tables.numbers import read_number
from forestlib.tables.table import Table, matches
from forestlib.tables.words import MISSING, key, words
from forestlib.tables.workbooks import UNCALCULATED
from forestlib.wording import name_rows

_HEADER_ROWS = 100
_YEAR = r"(1[89]|20)\d\d"
SUMMARY = re.compile(
    r"(grand |sub-?)?(totals?|totale|totales|totaal|sum|summe|suma|somme|soma|gesamt|insgesamt|gesamtsumme|"
    r"mean|average|mittel|mittelwert|media|promedio|moyenne|σ|∑)(:| .*)?"
    r"|(\S+ ){1,2}((sub)?total|average|ergebnis|summe):?"  # as a spreadsheet labels its subtotals
)
_UNIT = re.compile(
    r"-|%|/?((mm|cm|m|m2|m3|m²|m³|in|inch|inches|ft|ha|ac|acres?|a|yrs?|years?|jahre|€|eur|kg|t|n|1|stems|"
    r"\$|usd|mbf|cord|ton|fm|rm|trees|units?|yyyy\S*|dd\S*)( ?/ ?| per |$))+"
)


def read_table(
    path: FilePath,
    expect: Collection[str] | Callable[[str], bool] = (),
    *,
    sheet: str | None = None,
    encoding: str | None = None,
    totals: bool = True,
    needs: Callable[[str], bool] | None = None,
    first: Collection[str] = (),
) -> Table:
    """The table in a CSV, TSV, xlsx, xls, ods or SQLite file, as people save them.

    Title rows, empty rows and columns, comments, footnotes and repeated headers are left out, and so
    are rows labelled as a total or mean unless `totals` is false. A row of units joins the header.
    `expect` lists headers that the table may have, or tests one; it helps to find the header row
    and the sheet. The sheet with a header that the caller `needs` is preferred, and those titled as in `first` are
    tried first. Raises `InputError` if the file has no table, or a row has more cells than the header.
    """
    keys = set() if callable(expect) else {key(name) for name in expect}
    known = expect if callable(expect) else lambda header: matches(header, keys)
    best: tuple[Sheet, int] | None = None
    most = -1
    for page in read_sheets(path, sheet, encoding, first):
        header, recognised = _header_row(page, known)
        if header is None:
            continue
        needed = recognised and (needs is None or any(map(needs, page.cells[header])))
        if recognised + needed > most:
            best, most = (page, header), recognised + needed
        if needed or not expect:
            break
    if best is None:
        raise InputError(f"{Path(path).name} is empty. Give a table with a header row and data below it.")
    table = _table(*best, totals)
    for column in table.cells:
        if table.separator is None and (known(column) or not expect):
            _refuse_lost_values(table, column, best[0].formats)
    return table


def read_others(path: FilePath, table: Table, known: Callable[[str], bool]) -> Iterator[Table]:
    """The tables on those sheets of the workbook that `table` is not from. A sheet without one is passed over."""
    with suppress(InputError):
        for page in islice(read_sheets(path, first=table.other_sheets), len(table.other_sheets)):
            with suppress(InputError):
                if (header := _header_row(page, known)[0]) is not None:
                    yield _table(page, header, totals=True)


def _refuse_lost_values(table: Table, column: str, formats: bool) -> None:
    texts = table.cells[column].to_numpy()
    problem = (
        "whose value the file does not hold. Open the workbook in a spreadsheet program, and save it again."
    )
    table.check(column, texts != UNCALCULATED, problem)
    if "%" in column and not formats and all(re.fullmatch(r"(-?0(\.\d+)?|1)?", text) for text in texts):
        problem = "which may be shown as a percentage, and that format cannot be read here. Save it as xlsx."
        table.check(column, np.isin(texts, ["", "0"]), problem)


def _header_row(sheet: Sheet, known: Callable[[str], bool]) -> tuple[int | None, bool]:
    """The header's position, and whether it holds a `known` name."""
    used = np.flatnonzero((sheet.cells[: 100 * _HEADER_ROWS] != "").any(axis=1))[:_HEADER_ROWS]
    rows = {int(i): [cell for cell in sheet.cells[i] if cell] for i in used if sheet.cells[i, 0] != "```"}
    if not rows:
        return None, False
    sizes = [len(row) for row in rows.values()]
    usual = max(int(np.median(sizes[len(sizes) // 2 :])), min(2, max(sizes)))
    numeric = {i: [bool(read_number(cell)) for cell in sheet.cells[i]] for i in rows}
    wordy = [i for i in rows if not any(numeric[i])]

    blank = {i: [cell.casefold() in MISSING for cell in sheet.cells[i]] for i in rows}

    def alike(i: int, j: int) -> bool:
        """Whether two rows have their numbers in the same columns, wherever both have a value."""
        cells = zip(numeric[i], numeric[j], blank[i], blank[j], strict=True)
        shared = [(one, other) for one, other, *gaps in cells if not any(gaps)]
        return any(one for one, _ in shared) and all(one == other for one, other in shared)

    def is_data(i: int) -> bool:
        """Codes such as S.P or D look like headers, but not among rows like them, under a row of words."""
        headed = any(j < i and len(rows[j]) + (sheet.cells[j, 0] == "") >= len(rows[i]) for j in wordy)
        return headed and any(alike(i, j) for j in (i - 1, i + 1) if j in rows)

    # A title may hold a known word too, but it is narrower than the table.
    score = {
        i: (0 if is_data(i) else sum(map(known, set(row))), len(row))
        for i, row in rows.items()
        if 2 * len(row) > usual
    }
    best = max(score, key=lambda i: (score[i][0], score[i][0] and min(score[i][1], usual)))
    if score[best][0]:
        return best, True
    wide = [i for i, row in rows.items() if len(row) + (sheet.cells[i, 0] == "" and len(row) > 1) >= usual]

    def is_plain(i: int) -> bool:
        return not any(cell.endswith(":") or re.fullmatch(r"[-+\d.,:/ %]+", cell) for cell in rows[i])

    header = next(filter(is_plain, wide[:-1][:10]), wide[0])
    # Rows above the header are set off from it, or labelled; otherwise the first wide row is the header.
    set_off = header - 1 not in wide or rows[header - 1][0].endswith(":")
    return header if set_off else wide[0], False


def _with_unit(header: str, unit: str) -> str:
    said = words(unit)
    return header if not header or not unit or said == words(header)[-len(said) :] else f"{header} ({unit})"


def _is_unit_row(row: Iterable[str]) -> bool:
    texts = [cell.casefold() for cell in row if cell]
    units = all(text != "1" and _UNIT.fullmatch(text.strip("()[]")) for text in texts)
    return units and any(len(text) > 1 or text in "-%" for text in texts)  # a row of single letters is data


def _continues(header: NDArray[np.object_], row: NDArray[np.object_], merged: bool) -> bool:
    """Whether `row` repeats some of the `header` or fills its gaps, and has no number but years."""
    numbers = [cell for cell in row if read_number(cell) and not re.fullmatch(_YEAR, cell)]
    fills = header[0] and not row[0] and ((header == "") & (row != "")).any()
    return bool(merged and ((row == header) & (row != "")).any() or fills) and not numbers


def _two_rows(upper: list[str], lower: NDArray[np.object_]) -> list[str]:
    """Headers from two rows. A year or a unit joins the title above it, and any other name stands alone."""
    names, title = [], ""
    for above, below in zip(upper, lower, strict=True):
        title = above or title
        if re.fullmatch(_YEAR, below):
            names.append(f"{title} {below}")
        else:
            names.append(_with_unit(title, below.strip("()[]")) if _is_unit_row([below]) else below or above)
    return names


def _table(sheet: Sheet, header: int, totals: bool) -> Table:
    name, notes = sheet.name, list(sheet.notes)
    names, body = list(sheet.cells[header]), sheet.cells[header + 1 :]
    rows = np.arange(len(body)) + header + 2
    if len(body) > 1 and _continues(sheet.cells[header], body[0], sheet.separator is None):
        # Some headers are merged down over two rows. The others have their units, or their parts, in the second.
        body[0] = np.where(body[0] == sheet.cells[header], "", body[0])
        if not _is_unit_row(body[0]):
            names, body[0] = _two_rows(names, body[0]), ""
    filled = body != ""
    counts = filled.sum(axis=1)
    keep = (counts > 0) & (body != sheet.cells[header]).any(axis=1)
    codes, labels = pd.factorize(body[np.arange(len(body)), filled.argmax(axis=1)])

    worded = [(i, label.casefold()) for i, label in enumerate(labels) if not label.isdecimal()]

    def labelled(pattern: re.Pattern[str]) -> NDArray[np.bool_]:
        return np.isin(codes, [i for i, label in worded if pattern.fullmatch(label)])

    keep &= ~labelled(re.compile("```"))
    top = int(keep.argmax()) if keep.any() else None
    if top is not None and _is_unit_row(body[top]):
        units = [cell.strip("()[]-") for cell in body[top]]
        names = list(map(_with_unit, names, units))
        keep[top] = False

    remarks = keep & labelled(re.compile("# .*", re.DOTALL))
    if sum(map(bool, names)) > 1:
        # A footnote is a lone sentence below the last full row, set off by a gap or a colon.
        below = rows > rows[counts > 1].max(initial=header + 2)
        gap = np.cumsum(below & (counts == 0)) > 0
        sentence = labelled(re.compile(r".*[^\W\d].* .*", re.DOTALL))
        remarks |= keep & below & sentence & (gap | labelled(re.compile(r".*: .*", re.DOTALL)))
    summaries = keep & labelled(SUMMARY) & totals
    for i in np.flatnonzero(summaries).tolist():
        others = [cell for cell in body[i] if cell][1:]
        summaries[i] = all(cell.casefold() in MISSING or read_number(cell) for cell in others)
    for dropped, kind in (remarks, "a remark"), (summaries, "a total or mean"):
        if dropped.any():
            notes.append(f"{name}: left out {name_rows(rows[dropped].tolist())} as {kind}.")
            keep &= ~dropped
    if not keep.any():
        raise InputError(f"{name} has no data below its header in row {header + 1}. Add the rows.")

    if sheet.separator:
        beyond = keep & filled[:, sheet.widths[header] :].any(axis=1)
        if beyond.any():
            i = int(beyond.argmax())
            raise InputError(
                f"{name}, row {rows[i]} has {sheet.widths[header + 1 + i]} cells, but the header in row "
                f"{header + 1} has {sheet.widths[header]}. Name every column, and put quotation marks round "
                f"a cell that holds {sheet.separator!r}."
            )
    columns: dict[str, NDArray[np.object_]] = {}
    for i, column in enumerate(" ".join(text.split()) for text in names):
        values = body[keep, i]
        if column in columns and (values != columns[column]).any() and filled[keep, i].any():
            column = f"{column} (column {i + 1})"
        if column not in columns and (column or filled[keep, i].any()):
            columns[column or f"column {i + 1}"] = values
    frame = pd.DataFrame(columns, index=pd.Index(rows[keep], name="row"), dtype=object)
    margin = tuple(" ".join(filter(None, row)) for row in (*sheet.cells[:header], *body[remarks]) if any(row))
    return Table(
        name, frame, tuple(notes), sheet.separator, sheet.title, sheet.others, margin, _facts(sheet, header)
    )


def _facts(sheet: Sheet, header: int) -> tuple[tuple[str, str], ...]:
    pairs = (pair for row in sheet.cells[:header] for pair in pairwise(filter(None, row)))
    return tuple(
        (label.rstrip(": "), text) for label, text in pairs if read_number(text) and not read_number(label)
    )
