"""The notebook as the student ran it: their cells in their order, with the teacher's values and checks."""

import difflib
from itertools import filterfalse

from nbformat import NotebookNode, v4
from nbgrader.utils import is_solution

from forestlib.coursework.marking.marks import added_cell
from forestlib.coursework.marking.submissions import Cell, runnable
from forestlib.coursework.setting.assignment import is_check
from forestlib.coursework.setting.statements import bound, is_import, statements


def as_written(
    cells: list[NotebookNode], blank: list[NotebookNode], submitted: list[Cell], places: dict[int, int]
) -> list[NotebookNode]:
    """The code to run. `places` gives, for a position in `submitted`, that of the same cell in `blank`.

    `cells` are the teacher's, with the student's answers in them.
    """
    order: list[int | Cell] = [places.get(n, cell) for n, cell in enumerate(submitted)]
    present = set(places.values())
    for i in sorted(set(range(len(cells))) - present):
        # A lost check waits for whatever stands in for its answer. Any other lost cell comes as early as it may.
        if is_check(cells[i]):
            after = min((j for j in present if j > i), default=None)
            order.insert(len(order) if after is None else order.index(after), i)
        else:
            order.insert(order.index(i - 1) + 1 if i else 0, i)
    theirs = {i: submitted[n] for n, i in places.items()}
    untouched = {cell.source.strip() for cell in blank}
    found: list[NotebookNode] = []
    for item in order:
        if isinstance(item, Cell):
            if item.kind == "code" and item.source.strip() not in {"", *untouched}:
                found.append(added_cell(runnable(item.source)))
        elif cells[item].cell_type == "code":
            kept = item in theirs and theirs[item].kind == "code"
            mine = theirs[item].source if kept else blank[item].source
            edited = statements(blank[item].source), statements(runnable(mine))
            if is_check(cells[item]):
                found += _around_check(cells[item], *edited)
            elif is_solution(cells[item]) or mine == blank[item].source or edited[0] == edited[1]:
                found.append(cells[item])
            else:
                found += _with_additions(*edited)
    return found


def _with_additions(given: list[str], mine: list[str]) -> list[NotebookNode]:
    """The teacher's statements, and among them those that the student added. What was altered is put back."""
    found = []
    for kind, a, b, c, d in difflib.SequenceMatcher(None, given, mine, autojunk=False).get_opcodes():
        new = [] if kind == "equal" else mine[c:d]
        found += [added_cell(one) for one in new if is_import(one)]
        found += map(v4.new_code_cell, given[a:b])
        theirs = bound(given[a:b])
        for one in filterfalse(is_import, new):
            names = bound([one])
            if not names & theirs:
                found.append(added_cell(one))
            elif names - theirs:  # as in `A = matrix = ...`, which gives the teacher's value a second name
                found += [added_cell(one), *map(v4.new_code_cell, given[a:b])]
    return found


def _around_check(check: NotebookNode, shown: list[str], mine: list[str]) -> list[NotebookNode]:
    """The teacher's check, in the place of the last line of it that the student could see."""
    place = max((i + 1 for i, one in enumerate(mine) if one in shown), default=len(mine))
    before = mine[:place] + [one for one in mine[place:] if is_import(one)]
    return [
        *(added_cell(one) for one in before if one not in shown or bound([one])),
        check,
        *map(added_cell, mine[place:]),
    ]
