"""A submission beside the teacher's notebook: which cell is which, the written answers, and the code to run."""

import re
from collections import defaultdict
from dataclasses import dataclass

from nbformat import NotebookNode
from nbgrader.utils import is_solution

from forestlib.coursework.marking.as_written import as_written
from forestlib.coursework.marking.in_kernel import HERE
from forestlib.coursework.marking.marks import added_cell, is_added
from forestlib.coursework.marking.submissions import Cell, runnable
from forestlib.coursework.setting.assignment import Assignment, grade_id, is_check, is_written
from forestlib.coursework.setting.course import Variant
from forestlib.coursework.setting.statements import bound, is_import, statements
from forestlib.publish.launch import is_install


@dataclass(frozen=True)
class Merged:
    """The code in the student's order (`as_written`) and in the teacher's (`cells`), and the written `answers`.

    `own` is the student's untouched notebook, and `checks` says where in it each check stands.
    """

    cells: list[NotebookNode]
    as_written: list[NotebookNode]
    own: list[Cell]
    checks: dict[str, int]
    answers: dict[str, str]
    notes: list[str]
    attempted: bool


def merge(assignment: Assignment, variant: Variant, submitted: list[Cell]) -> Merged:
    """Put the student's answers, and the cells that they added, into the teacher's notebook."""
    cells, blank = variant.notebook(assignment).cells, variant.notebook(assignment, blank=True).cells
    submitted = [cell for cell in submitted if not is_install(cell.source)]
    places = _places(blank, submitted)
    theirs, added = {i: submitted[n] for n, i in places.items()}, _added(blank, submitted, places)
    written = {one for cell in submitted if cell.kind == "code" for one in statements(runnable(cell.source))}
    defined = bound(written)
    wanted = {name for question in assignment.questions for name in question.answers}
    first = next(i for i, cell in enumerate(cells) if is_solution(cell))
    merged, answers, notes, attempted = [], {}, [], False
    for i, cell in enumerate(cells):
        name, mine = grade_id(cell), theirs.get(i, Cell(cell.cell_type, "", "", ""))
        changed = mine.source.strip() not in ("", blank[i].source.strip())
        extra = [runnable(new.source) for new in added[i] if new.kind == "code"]
        if is_written(cell):
            beside = [new for new in added[i - 1] + added[i] if new.kind != "code"]
            texts = [new.source for new in beside]
            if changed and is_solution(cell):
                texts.insert(0, mine.source)
            if i - 1 in theirs and not is_solution(blank[i - 1]) and blank[i - 1].source:
                # Some editors let one type below the question.
                texts.insert(0, theirs[i - 1].source.partition(blank[i - 1].source)[2])
            answers[name] = "\n\n".join(texts).replace("YOUR ANSWER HERE", "").strip()
        if is_solution(cell):
            # An answer that stands in a cell of the student's own is not missing.
            needed = bound(statements(cell.source)) & wanted if cell.cell_type == "code" else set()
            found = needed <= defined if needed else answers.get(name) or added[i - 1] or added[i]
            cell.source = runnable(mine.source) if mine.kind == "code" else ""
            attempted |= changed
            if i not in theirs and not found:
                notes.append(f"The answer cell {name} is missing.")
            elif cell.cell_type == "code" != mine.kind and not found:
                notes.append(f"The answer cell {name} is no longer a code cell, so it did not run.")
        elif changed and cell.cell_type == "code":
            given, own = statements(blank[i].source), statements(runnable(mine.source))
            if not written.issuperset(statements(runnable(blank[i].source))):
                notes.append(f"The teacher's lines in the cell {name} were changed, and have been put back.")
            extra[:0] = [one for one in own if is_import(one) and one not in given]
        merged.append(cell)
        added[i] = [new for new in added[i] if new.kind != "code"]
        if i < first - 1:  # in this order nothing of the student's runs before the set-up is complete
            added[i + 1][:0] = [Cell("code", source, "", "") for source in extra]
        else:
            merged += map(added_cell, extra)
            attempted |= bool(extra)
    checks = {grade_id(blank[i]): n for n, i in places.items() if is_check(blank[i])}
    code = [_without_shadows(cell) for cell in merged if cell.cell_type == "code"]
    own_order = as_written(cells, blank, submitted, places)
    return Merged(code, own_order, submitted, checks, answers, notes, attempted)


def _without_shadows(cell: NotebookNode) -> NotebookNode:
    """`cell` with its star imports tamed. In the teacher's order they follow the set-up, and would undo it."""
    if not is_solution(cell) and not is_added(cell):
        return cell
    tamed = rf"\1with {HERE}.marker.keeping(): \2"
    return NotebookNode(cell, source=re.sub(r"(?m)^( *)(from [\w.]+ import \*)", tamed, cell.source))


def _places(blank: list[NotebookNode], submitted: list[Cell]) -> dict[int, int]:
    """For each position in `submitted` that holds a cell of `blank`, that cell's position."""
    by_name = {grade_id(cell): i for i, cell in enumerate(blank)}
    by_id = {cell.id: i for i, cell in enumerate(blank)}
    by_text = {cell.source.strip(): i for i, cell in enumerate(blank)}
    # A cell that was pasted and then edited has lost its name and id, but still has its title.
    titles = [cell.source.partition("\n")[0] if cell.cell_type == "code" else "" for cell in blank]
    by_title = {
        title: i
        for i, title in enumerate(titles)
        if title.startswith("# ") and titles.count(title) == 1 and not is_solution(blank[i])
    }
    versions = defaultdict(list)
    for n, cell in enumerate(submitted):
        versions[by_name.get(cell.name, by_id.get(cell.id, by_text.get(cell.source.strip())))].append(n)
    for n in versions.pop(None, []):
        lines = submitted[n].source.split("\n") if submitted[n].kind == "code" else []
        unclaimed = [by_title[line] for line in lines if line in by_title and by_title[line] not in versions]
        for i in unclaimed[:1]:
            if set(statements(blank[i].source)) & set(statements(submitted[n].source)):
                versions[i].append(n)

    def rank(i: int, n: int) -> tuple[bool, bool]:
        # Of two copies, a filled-in answer beats an empty one. Then the original wins: a copy gets a new id.
        untouched = submitted[n].source.strip() in ("", blank[i].source.strip())
        return untouched == is_solution(blank[i]), submitted[n].id != blank[i].id

    return {min(ns, key=lambda n: rank(i, n)): i for i, ns in versions.items() if i is not None}


def _added(blank: list[NotebookNode], submitted: list[Cell], places: dict[int, int]) -> dict[int, list[Cell]]:
    """The cells that the student added after each cell of `blank`."""
    untouched = {"", *(cell.source.strip() for cell in blank)}
    added: dict[int, list[Cell]] = defaultdict(list)
    pending: list[Cell] = []
    last = 0
    for n, cell in enumerate(submitted):
        if n in places:
            # Cells just above an answer prepare it, and move with it.
            prepares = is_solution(blank[places[n]]) and not is_solution(blank[last])
            added[places[n] - 1 if prepares else last] += pending
            last, pending = places[n], []
        elif cell.source.strip() not in untouched:
            pending.append(cell)
    added[last] += pending
    return added
