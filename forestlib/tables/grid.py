"""The cells of a text file or a workbook as a grid of text, before anything is made of them."""

import csv
import functools
import itertools
import re
from collections import Counter
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from forestlib.checks import InputError
from forestlib.tables import workbooks
from forestlib.tables.encodings import FilePath, decode, read_bytes
from forestlib.wording import listing

MAX_ROWS = 5_000_000
MAX_COLUMNS = 1_000
MAX_CELLS = 50_000_000

_INVISIBLE = re.compile(r"\x1b\[[0-9;]*m|[\x00-\x08\x0b\x0c\x0e-\x1f\x7f\u200b\u200e\u200f\ufeff]")


@dataclass(frozen=True, eq=False)
class Sheet:
    """Trimmed text in `cells`, whose first row is the file's row 1; `widths` counts each row's fields.

    `separator` is None for a sheet of a workbook, and `formats` false if its cells' formats are lost.
    """

    name: str
    cells: NDArray[np.object_]
    widths: NDArray[np.intp]
    separator: str | None
    notes: tuple[str, ...] = ()
    formats: bool = True
    title: str = ""
    others: tuple[str, ...] = ()
    """The titles of the workbook's other sheets."""


def read_sheets(
    path: FilePath, sheet: str | None = None, encoding: str | None = None, first: Collection[str] = ()
) -> Iterator[Sheet]:
    """The one sheet of a text file, or the visible sheets of a workbook or tables of a database.

    If `sheet` is named, it is the only one. Otherwise those titled as in `first` come first.
    """
    content, name = read_bytes(path), Path(path).name
    if workbooks.is_workbook(content):
        yield from _workbook(content, name, sheet, [title.casefold() for title in first])
        return
    if sheet is not None:
        raise InputError(f"{name} is a text file, so it has no sheet {sheet!r}. Leave the sheet out.")
    text, notes = decode(content, name, encoding)
    if text.count("\n") > MAX_ROWS + 1:
        raise _too_large(name)
    if re.match(r"\s*<(\?xml|!doctype|html|table)", text[:200], re.IGNORECASE):
        raise InputError(f"{name} is a web page or XML, not a table. Save it as CSV or xlsx.")
    declared = re.match(r'"?sep=(.)"?[,;\t]*\n', text, re.IGNORECASE)
    separator = declared[1] if declared else _separator(text)
    lines: Iterator[str] = (match[0] for match in re.finditer(r"[^\n]*\n|[^\n]+", text))
    if declared:
        lines = itertools.chain(["\n"], itertools.islice(lines, 1, None))
    yield Sheet(name, *_grid(_records(lines, separator, name), name), separator, notes)


def _separator(text: str) -> str:
    """The separator that splits most lines alike; the rarer character wins a tie, as with decimal commas."""
    lines = [line for line in re.sub(r'"[^"]*"', "x", text[:200_000]).split("\n")[:200] if line.strip()]
    best, most = ",", 0.0
    for separator in "\t;|,":
        counts = Counter(line.count(separator) for line in lines if separator in line)
        agreeing = max(counts.values(), default=0) + 0.9 * (counts.total() - max(counts.values(), default=0))
        if agreeing > 1.25 * most and 3 * counts.total() >= min(len(lines), 9):
            best, most = separator, agreeing
    # A separator that the line above its first use does without, while another splits that line and those
    # below alike, lies inside the cells: a list of codes such as M;L;R.
    first = next((i for i, line in enumerate(lines) if best in line), 0)
    if first:
        for separator in "\t;|,":
            count = lines[first - 1].count(separator)
            alike = [line.count(separator) == count for line in lines[first:]]
            if count and alike[0] and sum(alike) >= 0.9 * len(alike):
                return separator
    # One column of numbers with decimal commas has no separator: its header is never split.
    numbers = [bool(re.fullmatch(r"\s*\d+(,\d+)?\s*", line)) for line in lines]
    start = numbers.index(True) if any(numbers) else 0
    if best == "," and start and all(numbers[start:-1]) and "," not in lines[start - 1]:
        return ";"
    return best


def _records(lines: Iterable[str], separator: str, name: str) -> Iterator[list[str]]:
    # A line of our own at the end comes back as a row unless a quotation mark was left open.
    end = "\0"
    reader = csv.reader(itertools.chain(lines, [end]), delimiter=separator, skipinitialspace=True)
    row = 0
    try:
        for record in reader:
            if record and record[-1].endswith(end):
                if record == [end]:
                    return
                break
            row += 1
            yield record
    except csv.Error:
        pass
    raise InputError(
        f'{name}, row {row + 1} has a quotation mark (") that is never closed, or a cell of more than '
        f"{csv.field_size_limit():,} characters. Close the quotation, or shorten the cell."
    )


def _grid(rows: Iterable[list[str]], name: str) -> tuple[NDArray[np.object_], NDArray[np.intp]]:
    # The cache also stores each distinct text once, which is most of the memory of a long file.
    clean = functools.cache(lambda cell: (cell if cell.isprintable() else _INVISIBLE.sub("", cell)).strip())
    flat: list[str] = []
    counts, widest = [], 1
    for row in rows:
        if len(row) > widest:
            while len(row) > MAX_COLUMNS and not row[-1]:
                row.pop()
            widest = max(widest, len(row))
        counts.append(len(row))
        if widest > MAX_COLUMNS or len(counts) > MAX_ROWS + 1 or widest * len(counts) > MAX_CELLS:
            raise _too_large(name)
        flat.extend(map(clean, row))
    widths = np.array(counts, dtype=np.intp)
    cells = np.full((len(widths), widest), "", dtype=object)
    cells[np.arange(widest) < widths[:, None]] = np.array(flat, dtype=object)
    return cells, widths


def _fill_merged(cells: NDArray[np.object_], merged: Iterable[workbooks.Merged]) -> None:
    """A cell that is merged downwards holds for each of its rows that has something of its own."""
    own = (cells != "").any(axis=1)
    for top, bottom, column in merged:
        if top < len(cells) and column < cells.shape[1]:
            cells[top : bottom + 1, column][own[top : bottom + 1]] = cells[top, column]


def _too_large(name: str) -> InputError:
    return InputError(
        f"{name} is above the limit of {MAX_ROWS:,} rows, {MAX_COLUMNS:,} columns or {MAX_CELLS:,} cells. "
        "Split it, or remove the columns that are not needed."
    )


def _workbook(content: bytes, name: str, sheet: str | None, first: list[str]) -> Iterator[Sheet]:
    try:
        every = workbooks.pages(content, name)
        pages = [page for page in every if page.visible]
        if sheet is not None:
            pages = [page for page in every if page.title.casefold() == sheet.casefold()]
            if not pages:
                titles = ", ".join(page.title for page in every)
                raise InputError(f"{name} has no sheet {sheet!r}. Choose from: {titles}.")
        ranks = {title: rank for rank, title in enumerate(first)}
        for page in sorted(pages, key=lambda page: ranks.get(page.title.casefold(), len(first))):
            others = tuple(other.title for other in every if other.visible and other is not page)
            note = f"{name}: sheet {page.title!r} was read, and not {listing(map(repr, others))}."
            notes = (note,) if pages[1:] else ()
            cells, widths = _grid(page.rows(), name)
            _fill_merged(cells, page.merged())
            yield Sheet(name, cells, widths, None, notes, page.formats, page.title, others)
    except (InputError, MemoryError, KeyboardInterrupt, GeneratorExit):
        raise
    except BaseException:  # a damaged workbook fails anywhere, and Rust's panic is no Exception
        raise InputError(
            f"{name} is damaged, too old or password-protected, or no workbook. Save it as plain xlsx or CSV."
        ) from None
