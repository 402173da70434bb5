"""A blank workbook for a cruise. It prints as a field sheet, and once filled in it is a tree list.

`python -m forestlib.inputs.cruise_workbook book/_static` writes the two that the manual offers.
"""

import io
import sys
from pathlib import Path
from typing import NamedTuple

import openpyxl
from openpyxl.styles import Alignment, Border, Font, PatternFill, Side
from openpyxl.worksheet.datavalidation import DataValidation
from openpyxl.worksheet.worksheet import Worksheet

from forestlib import checks

HEADER_ROW = 8
PRINTED_ROWS = 72  # two pages


class SheetUnits(NamedTuple):
    """The units of one edition, and the plot that it suggests."""

    size: str
    height: str
    core: str
    plot: str
    land: str
    plot_area: float
    threshold: float
    advice: str


EDITIONS = {
    "metric": SheetUnits(
        "cm", "m", "mm", "m²", "ha", 500, 10, "1.3 m. A circle of 500 m² has a radius of 12.62 m"
    ),
    "us": SheetUnits(
        "in", "ft", "in", "acre", "acres", 0.1, 5, "4.5 ft. A circle of 0.1 acre has a radius of 37.2 ft"
    ),
}
_LINE = Side("thin", color="808080")
_BOX = Border(_LINE, _LINE, _LINE, _LINE)


def file_name(units: str) -> str:
    """What the workbook in those `units` is called."""
    return f"cruise_{units}.xlsx"


def blank_workbook(units: str = "metric") -> bytes:
    """The workbook in "metric" or "us" `units`."""
    edition = EDITIONS[checks.choice("system of units", units, EDITIONS)]
    book = openpyxl.Workbook()
    book.properties.creator = "forestlib"
    sheet = book.active
    sheet.title = "Trees"
    _title_block(sheet, edition)
    _table(sheet, edition)
    _guide_entries(sheet)
    sheet.freeze_panes = f"A{HEADER_ROW + 1}"
    sheet.print_title_rows = f"{HEADER_ROW}:{HEADER_ROW}"
    sheet.page_setup.paperSize = sheet.PAPERSIZE_LETTER if units == "us" else sheet.PAPERSIZE_A4
    sheet.page_setup.fitToHeight = 0
    sheet.sheet_properties.pageSetUpPr = openpyxl.worksheet.properties.PageSetupProperties(fitToPage=True)
    sheet.page_margins.left = sheet.page_margins.right = 0.5
    sheet.page_margins.top = sheet.page_margins.bottom = 0.6
    content = io.BytesIO()
    book.save(content)
    return content.getvalue()


def _title_block(sheet: Worksheet, edition: SheetUnits) -> None:
    sheet["A1"] = "Cruise sheet"
    sheet["A1"].font = Font("Calibri", size=14, bold=True)
    facts = {
        ("A", "D", 2): (f"Plot area ({edition.plot})", edition.plot_area),
        ("A", "D", 3): (f"Smallest dbh ({edition.size})", edition.threshold),
        ("F", "H", 2): ("Survey year", None),
        ("F", "H", 3): (f"Stand area ({edition.land})", None),
    }
    for (left, right, row), (label, value) in facts.items():
        sheet[f"{left}{row}"], sheet[f"{right}{row}"] = label, value
        sheet[f"{left}{row}"].font = Font("Calibri", size=11, bold=True)
        sheet[f"{right}{row}"].border = _BOX
        sheet.row_dimensions[row].height = 20
    hints = [
        f"Measure each tree's diameter (dbh) at {edition.advice}.",
        "Write the plot's number on every row. A plot without trees gets one row, with only its number.",
        "Only plot, species and dbh are needed. Grade: 1, 2, 3 or cull. Status: empty, or dead. Marked: x if for sale.",
    ]
    for row, hint in enumerate(hints, 4):
        sheet.cell(row, 1, hint).font = Font("Calibri", size=10)
    sheet.row_dimensions[HEADER_ROW - 1].height = 5


def _table(sheet: Worksheet, edition: SheetUnits) -> None:
    widths = {
        "Plot": 6,
        "Tree": 6,
        "Species": 20,
        f"dbh ({edition.size})": 9,
        f"Height ({edition.height})": 9,
        "Grade": 8,
        "Status": 9,
        "Marked": 9,
        f"Radial growth, 10 years ({edition.core})": 15,
        "Notes": 16,
    }
    for column, (header, width) in enumerate(widths.items(), 1):
        cell = sheet.cell(HEADER_ROW, column, header)
        cell.font, cell.fill = Font("Calibri", size=11, bold=True), PatternFill("solid", fgColor="E5E5E5")
        cell.alignment = Alignment(wrap_text=True, vertical="center", horizontal="center")
        sheet.column_dimensions[cell.column_letter].width = width
    sheet.row_dimensions[HEADER_ROW].height = 34
    for row in sheet.iter_rows(HEADER_ROW, HEADER_ROW + PRINTED_ROWS, 1, len(widths)):
        for cell in row:
            cell.border = _BOX
    for number in range(HEADER_ROW + 1, HEADER_ROW + PRINTED_ROWS + 1):
        sheet.row_dimensions[number].height = 22


def _guide_entries(sheet: Worksheet) -> None:
    """Offer the words that the reader knows, and refuse a diameter that is no number."""
    rules = {
        "D": DataValidation("decimal", "0", operator="greaterThan", showErrorMessage=True),
        "F": DataValidation("list", '"1,2,3,cull"'),
        "G": DataValidation("list", '"live,dead"', showErrorMessage=True),
        "H": DataValidation("list", '"x"'),
    }
    for column, rule in rules.items():
        rule.allow_blank = True
        rule.add(f"{column}{HEADER_ROW + 1}:{column}5000")
        sheet.add_data_validation(rule)


if __name__ == "__main__":
    for system in EDITIONS:
        Path(sys.argv[1], file_name(system)).write_bytes(blank_workbook(system))
