"""A tree list read back: its first rows under a choice of role and unit, its figures, and what is open."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import ipywidgets as widgets

from forestlib.form.parts import answers, button, row, stated, text
from forestlib.inputs.account import Account
from forestlib.inputs.inventory import Inventory, as_list
from forestlib.tables.words import split_unit
from forestlib.treelist.columns import ROLES
from forestlib.treelist.layout import Column
from forestlib.treelist.questions import Choice

MOST_COLUMNS = 24
WORDS = {"ignore": "not used", "dbh": "diameter", "stems": "number of trees", "tree": "tree number"}
WORDS |= {"marked": "marked for sale", "outside": "outside the plot", "fill_down": "empty cells repeat"}
UNITS = {
    "dbh": ["cm", "mm", "m", "in", "1/10 in", "girth cm", "girth m"],
    "height": ["m", "dm", "ft"],
    "volume": ["m3", "ft3"],
    "plot_area": ["ha", "m2", "acres"],
    "stand_area": ["ha", "acres"],
    "plot_radius": ["m", "ft"],
    "basal_area_factor": ["m2/ha", "ft2/acre"],
}


def read_back(
    inventory: Inventory, account: Account, change: Callable[[Inventory], None]
) -> list[widgets.Widget]:
    """The `account` of `inventory` as widgets. A choice in them hands `change` the inventory that follows."""

    def answer(*choices: Choice) -> None:
        change(inventory.answered(*choices))

    columns = sorted(
        account.columns, key=lambda column: not column.role and len(account.columns) > MOST_COLUMNS
    )
    grid = [_column(inventory, account, column, change) for column in columns[:MOST_COLUMNS]]
    parts = [
        widgets.HTML(text("How the file is read", "fl-label")),
        widgets.HBox(grid).add_class("fl-columns"),
    ]
    for question in account.questions:
        asked = widgets.HTML(text(question.text, "fl-problem" if account.stopped else ""))
        parts.append(widgets.VBox([asked, answers(question, answer)]).add_class("fl-question"))
    if account.stopped:
        return parts
    said = [line for line in account.sentences() if not line.startswith(("Open:", "Guessed:"))]
    parts.append(widgets.HTML("".join(map(text, said))))
    alternatives = dict(account.alternatives)
    for guess in account.guesses:
        other = alternatives.get(guess)
        statement = guess.rpartition(f" {other.label}: ")[0] if other else guess  # the button is its remedy
        shown = widgets.HTML(text(f"Guessed: {statement}", "fl-hint"))
        overrule = [button(stated(other), partial(answer, other))] if other else []
        parts.append(row(shown, *overrule).add_class("fl-guess"))
    return [*parts, widgets.HTML(f'<div class="mathjax_ignore">{account.unused_html()}</div>')]


def _column(
    inventory: Inventory, account: Account, column: Column, change: Callable[[Inventory], None]
) -> widgets.Widget:
    roles = {
        WORDS.get(role, role.replace("_", " ")): role
        for role in dict.fromkeys([column.role or "ignore", *ROLES])
    }
    role = widgets.Dropdown(
        options=sorted(roles.items()), value=column.role or "ignore", description=column.header
    )
    known = UNITS.get(column.role, [])
    unit = widgets.Dropdown(options=list(dict.fromkeys([column.unit, *known])), value=column.unit)
    unit.layout.visibility = None if known else "hidden"
    unit.description = "Unit (a guess)" if column.guessed and known else "Unit"
    role.observe(lambda _: change(_with_role(inventory, column.header, role.value)), "value")
    unit.observe(lambda _: change(_with_role(inventory, column.header, column.role, unit.value)), "value")
    cells = "".join(text(cell or " ", "fl-cell") for cell in account.sample.get(column.header, [])[:5])
    return widgets.VBox([role, unit, widgets.HTML(cells)])


def _with_role(inventory: Inventory, header: str, role: str, unit: str = "") -> Inventory:
    """The `inventory` in which the column `header` has that role and no other."""
    columns: dict[str, str | list[str]] = {}
    for other, entries in inventory.columns.items():
        if kept := [entry for entry in as_list(entries) if header not in (entry, split_unit(entry)[0])]:
            columns[other] = kept
    if role == "dbh":
        return replace(inventory, columns=columns | {role: header}, diameter_unit=unit or None)
    before = columns.get(role, []) if role == "ignore" else []
    return replace(inventory, columns=columns | {role: [*before, f"{header} ({unit})" if unit else header]})
