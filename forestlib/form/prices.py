"""A small table to type prices into."""

import csv
import io

import ipywidgets as widgets

from forestlib.form.fields import Field, Fold, button, row

HEADINGS = {"species": "Species, or other", "from": "From (cm; in for US)", "price": "Price"}


def price_table(field: Field) -> Fold:
    """The table, which hands `field` a file of its rows whenever they change."""
    rows = widgets.VBox()

    def hand_over(_: object) -> None:
        typed = [[cell.value.strip() for cell in line.children] for line in rows.children]
        complete = [[species, size or "0", price] for species, size, price in typed if price]
        content = io.StringIO()
        csv.writer(content, delimiter=";").writerows([list(HEADINGS), *complete])
        field.take({"prices.csv": content.getvalue().encode("utf-8-sig")} if complete else {})

    def add_row() -> None:
        cells = [widgets.Text(description=heading, continuous_update=False) for heading in HEADINGS.values()]
        for cell in cells:
            cell.observe(hand_over, "value")
        rows.children += (row(*cells).add_class("fl-price"),)

    for _ in range(3):
        add_row()
    return Fold("Type prices by species and size", rows, button("Add a row", add_row))
