"""Small tables to type into, in place of a file: prices, and a prescription."""

import csv
import io
import re
from collections.abc import Mapping, Sequence
from typing import NamedTuple

import ipywidgets as widgets

from forestlib.checks import InputError
from forestlib.form.fields import Field
from forestlib.form.parts import Fold, button, row, text
from forestlib.form.us_units import unit_in, with_unit
from forestlib.mixed.treatments import TREATMENTS
from forestlib.tables.quantities import plain_dollars, typed_number


class GridColumn(NamedTuple):
    """A column's `name` in the file, its `heading` in the form, and its metric `unit` or its `choices`."""

    name: str
    heading: str
    unit: str = ""
    choices: tuple[str, ...] = ()
    needed: bool = False


class GridKind(NamedTuple):
    """The `title` of a table's fold, the class of its rows, a `hint` and its `columns`."""

    title: str
    look: str
    hint: str
    columns: tuple[GridColumn, ...]


GRIDS = {
    "prices": GridKind(
        "Type prices by species and size",
        "fl-price",
        "A price holds from its diameter (dbh) up to that of the species' next row.",
        (
            GridColumn("species", "Species, or other"),
            GridColumn("from", "From dbh", "cm"),
            GridColumn("price", "Price", needed=True),
        ),
    ),
    "prescription": GridKind(
        "Type your own prescription",
        "fl-treatment",
        "A row for each treatment, in years from today. Below and above thin to the residual basal area. Selection "
        "cuts to it too, first the poorest stems and then those over the diameter; q is the ratio of the stems in "
        "one diameter class to those in the next. A diameter limit fells all trees over the diameter.",
        (
            GridColumn("year", "Year"),
            GridColumn("every", "Every (years)"),
            GridColumn("treatment", "Treatment", choices=TREATMENTS, needed=True),
            GridColumn("residual", "Residual", "m²/ha"),
            GridColumn("diameter", "Diameter", "cm"),
            GridColumn("q", "q"),
            GridColumn("species", "Species"),
        ),
    ),
}
_THOUSANDS = re.compile(r"[1-9]\d{0,2},\d{3}(?![\d,])")


class Grid(Fold):
    """The table of a `field`. Its rows show only while they are what the field holds."""

    def __init__(self, field: Field) -> None:
        self.field, self._kind = field, GRIDS[field.parameter.name]
        self._system, self._quiet, self._handed = "metric", False, False
        self._rows, self._notice = widgets.VBox(), widgets.HTML()
        hint = widgets.HTML(text(self._kind.hint, "fl-hint"))
        self._table = widgets.VBox([hint, self._rows, row(button("Add a row", self._add_row))])
        self._instead = widgets.VBox([self._notice, row(button("Use the table instead", self.hand_over))])
        super().__init__(self._kind.title, self._table, self._instead)
        self.fill([])
        self.follow()

    def _add_row(self) -> None:
        cells = []
        for column in self._kind.columns:
            if column.choices:
                cells.append(widgets.Dropdown(options=["", *column.choices]))
            else:
                cells.append(widgets.Text(continuous_update=False))
            cells[-1].observe(lambda _: self._edited(), "value")
        self._rows.children += (row(*cells).add_class("fl-grid").add_class(self._kind.look),)
        self.show_in(self._system)

    def _edited(self) -> None:
        if not self._quiet:
            self.hand_over()

    def show_in(self, system: str) -> None:
        """Head the columns in that `system` of units. Numbers that are there keep their meaning."""
        quiet, self._quiet = self._quiet, True
        for line in self._rows.children:
            for column, cell in zip(self._kind.columns, line.children, strict=True):
                unit = unit_in(system, column.unit)
                cell.description = f"{column.heading} ({unit})" if unit else column.heading
                if unit and system != self._system:
                    cell.value = with_unit(cell.value.strip(), unit_in(self._system, column.unit))
        switched, self._system, self._quiet = system != self._system, system, quiet
        if switched and self._typed() and self._table.layout.display != "none":
            self._edited()

    def fill(self, rows: Sequence[Mapping[str, object]]) -> None:
        """Show these `rows`, in which bare numbers are metric, in place of any others."""
        self._quiet, self._handed, self._rows.children = True, False, ()
        for _ in range(max(len(rows), 3)):
            self._add_row()
        for line, given in zip(self._rows.children, rows, strict=False):
            for column, cell in zip(self._kind.columns, line.children, strict=True):
                value = str(given.get(column.name, ""))
                cell.value = with_unit(value, column.unit) if column.unit else value
        self._quiet = False
        if rows:
            self.show()
            self.hand_over()

    def fits(self, rows: Sequence[Mapping[str, object]]) -> bool:
        """Whether the table can show all that the `rows` say."""
        columns = {column.name: column.choices for column in self._kind.columns}
        cells = [cell for given in rows for cell in given.items()]
        return all(name in columns and (not columns[name] or value in columns[name]) for name, value in cells)

    def follow(self) -> None:
        """Hide the rows while the field holds something else, and use them again once it does not."""
        field = self.field
        other = field.control.value or (
            "" if field.generated else ", ".join(path.name for path in field.files)
        )
        hidden = self._table.layout.display == "none"
        self._table.layout.display, self._instead.layout.display = ("none", None) if other else (None, "none")
        self._notice.value = text(f"The table is not in use, because {other} is given above.")
        if other:
            self._handed = False
        elif hidden and not self._quiet and self._typed():
            self.hand_over()
        elif self._handed and not field.files:  # its file was removed
            self.fill([])

    def _typed(self) -> dict[int, list[str]]:
        """The cells of each row that has any, by its number."""
        typed = [[cell.value.strip() for cell in line.children] for line in self._rows.children]
        return {number: cells for number, cells in enumerate(typed, 1) if any(cells)}

    def hand_over(self) -> None:
        """Give the field a file of the rows, or else say what is wrong with them."""
        self._quiet, self._handed = True, False
        try:
            rows = [self._written(number, cells) for number, cells in self._typed().items()]
        except InputError as error:
            self.field.take({})
            self.field.refuse(str(error))
        else:
            self._handed = bool(rows)
            self.field.take(
                table_file(self.field, [column.name for column in self._kind.columns], rows), True
            )
        self._quiet = False

    def with_row_numbers(self, message: str) -> str:
        """A `message` about the table's file, with the rows numbered as the table has them."""
        numbers = dict(enumerate(self._typed(), 2)) if self._handed else {}
        for in_file, number in numbers.items():
            place = rf"{self.field.parameter.name}\.csv, row {in_file}\b"
            message = re.sub(place, f"Row {number} of the table", message)
        return message

    def _written(self, number: int, cells: list[str]) -> list[str]:
        """A row as the file has it: with units, and with no comma that could mean two things."""
        written = []
        for column, cell in zip(self._kind.columns, map(plain_dollars, cells), strict=True):
            if column.needed and not cell:
                raise InputError(
                    f"Row {number} of the table has no {column.name}. Fill it in, or empty the row."
                )
            if thousands := _THOUSANDS.match(cell):
                if self._system != "us":
                    typed_number(f"In row {number} of the table, the {column.name}", thousands[0])
                cell = cell.replace(",", "", 1)
            cell = re.sub(r"^(\d+),(\d+)", r"\1.\2", cell) if column.name != "species" else cell
            written.append(with_unit(cell, unit_in(self._system, column.unit)) if column.unit else cell)
        return written


def table_file(field: Field, header: Sequence[str], rows: Sequence[Sequence[object]]) -> dict[str, bytes]:
    """The `rows` as a CSV file for `field`, by its name; nothing if there are none."""
    content = io.StringIO()
    csv.writer(content, lineterminator="\n").writerows([header, *rows])
    return {f"{field.parameter.name}.csv": content.getvalue().encode()} if rows else {}
