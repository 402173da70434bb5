"""The sheets of an xlsx, xls or ods workbook, or the tables of an SQLite file, as rows of text.

Calamine reads all three workbooks, and is several times faster than openpyxl, but it sees only values. An xlsx file
whose formats, formulas or errors matter therefore goes to openpyxl.
"""

import datetime
import io
import re
import sqlite3
import unicodedata
import warnings
import zipfile
from collections.abc import Callable, Iterator
from contextlib import closing
from functools import lru_cache, partial
from typing import Any, NamedTuple
from xml.etree import ElementTree

from forestlib.checks import InputError
from forestlib.tables.encodings import MAX_BYTES

UNCALCULATED = "=formula"  # stands in for a formula whose value the file does not hold

_FORMAT_MATTERS = re.compile(rb'<(\w+:)?xf [^>]*numFmtId="(9|10)"|formatCode="(00+|[^"]*%[^"]*)"')
_ERROR_OR_FAR_CELL = re.compile(rb' t="e"| r="[A-Z]{3}\d')
_FORMULA = re.compile(rb"<(?:\w+:)?f(?: [^>]*)?(?:/>|>[^<]*</(?:\w+:)?f>)\s*(?:<(?:\w+:)?v>([^<]*))?")
_SQLITE = b"SQLite format 3\0"
# Strict Open XML differs from the usual kind in its namespaces, which openpyxl does not know.
_STRICT = re.compile(rb"http://purl\.oclc\.org/ooxml/(spreadsheetml|officeDocument|drawingml)/")
_ODS = "{urn:oasis:names:tc:opendocument:xmlns:table:1.0}"

Merged = tuple[int, int, int]  # the first row, the last row and the column of a merged cell, from 0


class Worksheet(NamedTuple):
    """One sheet. `formats` is false if a cell shown as 15% may arrive as 0.15."""

    title: str
    visible: bool
    rows: Callable[[], Iterator[list[str]]]
    formats: bool
    merged: Callable[[], list[Merged]] = list


def is_workbook(content: bytes) -> bool:
    """Whether `content` starts as a workbook or a database does."""
    return content.startswith((b"PK\x03\x04", b"\xd0\xcf\x11\xe0", _SQLITE))


def pages(content: bytes, name: str) -> list[Worksheet]:
    """The sheets of the workbook in `content`. A damaged one raises whatever its reader does."""
    if content.startswith(_SQLITE):
        return _database_pages(content)
    if not content.startswith(b"PK"):
        return _plain_pages(content, formats=False)
    with zipfile.ZipFile(io.BytesIO(content)) as archive:
        if sum(member.file_size for member in archive.infolist()) > 2 * MAX_BYTES:
            raise InputError(f"{name} unpacks to more than {2 * MAX_BYTES // 10**6:,} MB. Split it.")
        if "content.xml" in archive.namelist():
            merged = _merged_in_ods(archive.read("content.xml"))
            found = _plain_pages(content, formats=False)
            return [page._replace(merged=merged.get(page.title, []).copy) for page in found]
        parts = [part for part in archive.namelist() if re.fullmatch(r"xl/(worksheets/)?[^/]*\.xml", part)]
        xml = b"".join(archive.read(part) for part in parts if "sharedStrings" not in part)
        if _STRICT.search(xml):
            content = _transitional(archive)
    stored = set(_FORMULA.findall(xml))
    # Programs that cannot calculate store nothing, or a zero and a request to calculate on opening.
    zeros = stored == {b"0"} and bool(re.search(rb'fullCalcOnLoad="(1|true)"', xml))
    # Calamine fills in every cell up to the farthest, which a stray one could make billions.
    far = re.search(rb' r="\d{6}', xml) and re.search(rb' r="[A-Z]{2}\d', xml)
    if not (zeros or b"" in stored or far or _FORMAT_MATTERS.search(xml) or _ERROR_OR_FAR_CELL.search(xml)):
        return _plain_pages(content, formats=bool(parts))
    found = _formatted_pages(content, zeros)
    if b"mergeCell " in xml and not far and not re.search(rb' r="[A-Z]{3}\d', xml):
        merges = {page.title: page.merged for page in _plain_pages(content, formats=True)}
        return [page._replace(merged=merges[page.title]) for page in found]
    return found


def _plain_pages(content: bytes, formats: bool) -> list[Worksheet]:
    import python_calamine as calamine

    book = calamine.CalamineWorkbook.from_filelike(io.BytesIO(content))
    sheet = lru_cache(1)(book.get_sheet_by_name)

    def rows(title: str) -> Iterator[list[str]]:
        for row in sheet(title).to_python(skip_empty_area=False):
            yield list(map(_text, row))

    def merged(title: str) -> list[Merged]:
        return [(top, bottom, left) for (top, left), (bottom, _) in sheet(title).merged_cell_ranges or []]

    visible = calamine.SheetVisibleEnum.Visible
    return [
        Worksheet(
            one.name, one.visible == visible, partial(rows, one.name), formats, partial(merged, one.name)
        )
        for one in book.sheets_metadata
        if one.typ == calamine.SheetTypeEnum.WorkSheet
    ]


def _transitional(archive: zipfile.ZipFile) -> bytes:
    stream = io.BytesIO()
    with zipfile.ZipFile(stream, "w") as copy:
        for part in archive.namelist():
            content = _STRICT.sub(rb"http://schemas.openxmlformats.org/\1/2006/", archive.read(part))
            copy.writestr(part, re.sub(rb' (conformance="strict"|dateCompatibility="\w+")', b"", content))
    return stream.getvalue()


def _merged_in_ods(xml: bytes) -> dict[str, list[Merged]]:
    """Calamine does not see the merged cells of an ods file."""
    found: dict[str, list[Merged]] = {}
    if not re.search(rb'number-rows-spanned="(?!1")', xml):
        return found
    for table in ElementTree.fromstring(xml).iter(f"{_ODS}table"):
        merged, top = found.setdefault(table.get(f"{_ODS}name", ""), []), 0
        for row in table.iter(f"{_ODS}table-row"):
            column = 0
            for cell in row:
                if (span := int(cell.get(f"{_ODS}number-rows-spanned", 1))) > 1:
                    merged.append((top, top + span - 1, column))
                column += int(cell.get(f"{_ODS}number-columns-repeated", 1))
            top += int(row.get(f"{_ODS}number-rows-repeated", 1))
    return found


def _database_pages(content: bytes) -> list[Worksheet]:
    def query(statement: str) -> Iterator[list[str]]:
        with closing(sqlite3.connect(":memory:")) as database:
            # These two bytes would ask for a write-ahead log, which a copy in memory cannot have.
            database.deserialize(content[:18] + b"\1\1" + content[20:])
            database.text_factory = lambda text: text.decode(errors="replace")
            cursor = database.execute(statement)
            yield [column[0] for column in cursor.description]
            yield from (list(map(_text, row)) for row in cursor)

    _, *tables = query(
        "SELECT name, replace(name, char(34), char(34, 34)) FROM sqlite_master WHERE type = 'table'"
    )
    return [
        Worksheet(title, True, partial(query, f'SELECT * FROM "{quoted}"'), True) for title, quoted in tables
    ]


def _formatted_pages(content: bytes, zeros: bool) -> list[Worksheet]:
    import openpyxl

    with warnings.catch_warnings(action="ignore"):  # about styles and extensions, which are not read
        values, formulas = (
            openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=only)
            for only in (True, False)
        )

    def text(cell: Any, source: Any) -> str:
        # A formula whose result is empty text has the type "str".
        if source.data_type == "f" and (zeros or cell.value is None and cell.data_type != "str"):
            return UNCALCULATED
        return _text(cell.value, cell.number_format or "")

    def rows(title: str) -> Iterator[list[str]]:
        for book in values, formulas:
            book[title].reset_dimensions()  # some programs state a wrong size
        with warnings.catch_warnings(action="ignore"):
            for pair in zip(values[title].rows, formulas[title].rows, strict=True):
                yield list(map(text, *pair))

    return [
        Worksheet(s.title, s.sheet_state == "visible", partial(rows, s.title), True)
        for s in values.worksheets
    ]


def _text(value: object, shown: str = "") -> str:
    if isinstance(value, datetime.datetime):
        return value.isoformat(" ").removesuffix(" 00:00:00")
    if isinstance(value, int | float) and not isinstance(value, bool):
        if "%" in shown and "%" in re.sub(r'"[^"]*"|\\.', "", shown):  # 0.15 shown as 15%
            return f"{100 * value:.15g}%"
        return f"{value:.15g}".zfill(0 if shown.strip("0") else len(shown))  # 7 shown as 007
    return "" if value is None else unicodedata.normalize("NFC", str(value))
