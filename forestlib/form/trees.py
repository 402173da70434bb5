"""A tree list read back: its first rows under a choice of role and unit, its figures, and what is open."""

from collections.abc import Callable
from dataclasses import replace
from functools import partial

import ipywidgets as widgets

from forestlib.form.fields import button, row, text
from forestlib.inputs.account import Account
from forestlib.inputs.inventory import Inventory, as_list
from forestlib.tables.words import split_unit
from forestlib.treelist.columns import ROLES
from forestlib.treelist.layout import Column
from forestlib.treelist.questions import Choice, Question

MOST_COLUMNS = 24
WORDS = {"ignore": "not used", "dbh": "diameter", "stems": "number of trees", "tree": "tree number"}
UNITS = {
    "dbh": ["cm", "mm", "m", "in", "1/10 in", "girth cm", "girth m"],
    "height": ["m", "dm", "ft"],
    "volume": ["m3", "ft3"],
    "plot_area": ["ha", "m2", "acres"],
    "plot_radius": ["m", "ft"],
    "basal_area_factor": ["m2/ha", "ft2/acre"],
}


def read_back(inventory: Inventory, change: Callable[[Inventory], None]) -> list[widgets.Widget]:
    """The account of `inventory` as widgets. A choice in them hands `change` the inventory that follows."""
    account = inventory.inspect()
    columns = sorted(
        account.columns, key=lambda column: not column.role and len(account.columns) > MOST_COLUMNS
    )
    grid = [_column(inventory, account, column, change) for column in columns[:MOST_COLUMNS]]
    questions = [_question(inventory, question, account.stopped, change) for question in account.questions]
    lines = [] if account.stopped else [line for line in account.lines() if not line.startswith("Open:")]
    said = widgets.HTML(
        "".join(text(line, "fl-hint" if line.startswith("Guessed") else "") for line in lines)
    )
    title = widgets.HTML(text("How the file is read", "fl-label"))
    return [title, widgets.HBox(grid).add_class("fl-columns"), *questions, said]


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


def _question(
    inventory: Inventory, question: Question, stops: bool, change: Callable[[Inventory], None]
) -> widgets.Widget:
    asked = widgets.HTML(text(question.text, "fl-problem" if stops else ""))
    if question.several:
        boxes = {widgets.Checkbox(description=_stated(each), indent=False): each for each in question.choices}

        def answer() -> None:
            change(inventory.answered(*(choice for box, choice in boxes.items() if box.value)))

        answers = [widgets.VBox([*boxes, button("Use these answers", answer)])]
    else:
        answers = [
            button(_stated(each), partial(change, inventory.answered(each))) for each in question.choices
        ]
    return widgets.VBox([asked, row(*answers)]).add_class("fl-question")


def _stated(choice: Choice) -> str:
    """A choice as an answer: "They are in mm", where a message begins "If they are in mm"."""
    words = choice.label.removeprefix("If ")
    return words[:1].upper() + words[1:]
