"""A chapter arranged for reading: its parameters as a table, and its side trips folded."""

import copy
import re

from nbformat import NotebookNode, v4

from forestlib.display.text import escape
from forestlib.inputs.parameters import Parameter, as_written, by_group, declared
from forestlib.publish.chapters import is_parameters
from forestlib.result import scrolling

FOLDED = "jp-MarkdownHeadingCollapsed"  # what JupyterLab stores on a heading that is collapsed
_LONG = 15  # parameters: a first group of more than these starts folded


def for_reading(notebook: NotebookNode) -> NotebookNode:
    """A copy of `notebook` that computes the same, and reads better as a page."""
    notebook = copy.copy(notebook)
    notebook.cells = _with_folds(_with_table(list(notebook.cells)))
    return notebook


def _markdown(source: str, name: str) -> NotebookNode:
    return v4.new_markdown_cell(source, id=f"forestlib-{name}")


def _with_table(cells: list[NotebookNode]) -> list[NotebookNode]:
    place = next((i for i, cell in enumerate(cells) if is_parameters(cell)), None)
    if place is None or not (parameters := declared(cells[place].source)):
        return cells
    cells[place] = NotebookNode(cells[place], metadata=NotebookNode(tags=["parameters", "remove-input"]))
    table = _parameter_tables(parameters)
    # It follows the opening answer and what the reader will learn, or else ends the page.
    for i, cell in enumerate(cells):
        if cell.cell_type == "markdown" and (
            intro := re.search(r"^## What you will learn\n", cell.source, re.M)
        ):
            following = re.search(r"^#{2,3} ", cell.source[intro.end() :], re.M)
            cut = intro.end() + following.start() if following else len(cell.source)
            cells[i] = NotebookNode(cell, source=f"{cell.source[:cut]}\n\n{table}\n\n{cell.source[cut:]}")
            return cells
    return [*cells, _markdown(table, "parameters")]


def _parameter_tables(parameters: dict[str, Parameter]) -> str:
    """The first group in the open, and each further one in a fold of its own."""
    (_, first), *others = by_group(parameters).items()
    folds = "".join(
        f"<details><summary>{escape(group)} <span>({len(members)} more)</span></summary>{_table(members)}</details>"
        for group, members in others
    )
    state = " open" if len(first) <= _LONG else ""
    return (
        f'<details class="fl-parameters"{state}><summary>The parameters of this page</summary>'
        f"{_table(first)}{folds}</details>"
    )


def _table(parameters: list[Parameter]) -> str:
    head = "".join(f'<th scope="col">{word}</th>' for word in ("Name", "Value", "Meaning"))
    rows = "".join(
        f"<tr><td><code>{item.name}</code></td><td>{escape(as_written(item.default))}</td>"
        f"<td>{escape(item.meaning)}</td></tr>"
        for item in parameters
    )
    return scrolling(f"<table><thead><tr>{head}</tr></thead><tbody>{rows}</tbody></table>")


def _with_folds(cells: list[NotebookNode]) -> list[NotebookNode]:
    """A collapsed heading keeps its first paragraph. The rest, up to the next heading, opens on a click."""
    result, is_open = [], False
    for i, cell in enumerate(cells):
        heading = re.search(r"^#+ ", cell.source, re.M) if cell.cell_type == "markdown" else None
        source = cell.source
        if is_open and heading:
            source = f"{source[: heading.start()]}\n\n</details>\n\n{source[heading.start() :]}"
            is_open = False
        if heading and cell.metadata.get(FOLDED):
            intro = re.search(r"^#+ .*\n+(.+\n?)*", source, re.M)
            cut = intro.end() if intro else len(source)
            opening = '<details class="fl-side"><summary>Read this side trip</summary>'
            source, is_open = f"{source[:cut]}\n\n{opening}\n\n{source[cut:]}", True
        result.append(cell if source == cell.source else NotebookNode(cell, source=source))
        if is_open and i == len(cells) - 1:
            result.append(_markdown("</details>", "end"))
    return result
