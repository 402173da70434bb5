"""The marks of one notebook: the best that each check gives in the ways that it is fair to run it."""

import re
from dataclasses import dataclass, replace

from nbformat import NotebookNode
from nbgrader.utils import is_solution

from forestlib.coursework.marking.kernel import CellOutcome, KernelLimits
from forestlib.coursework.marking.marks import (
    Mark,
    Script,
    added_cell,
    followed,
    is_added,
    marks,
    repair_cell,
    run_to_end,
)
from forestlib.coursework.marking.merge import Merged
from forestlib.coursework.marking.submissions import runnable
from forestlib.coursework.setting.assignment import MarkedQuestion, grade_id, is_check
from forestlib.coursework.setting.statements import statements
from forestlib.wording import listing

_NOT_HERE = ("ModuleNotFoundError", "FileNotFoundError", "StdinNotImplementedError")
_NOT_FOUND = ("NameError", "ImportError", *_NOT_HERE)


@dataclass(frozen=True)
class Marked:
    """The student sees `notes`, and the teacher `flags`. `final` is false if another run might give more."""

    marks: list[Mark]
    notes: list[str]
    flags: list[str]
    final: bool


def mark_notebook(merged: Merged, script: Script, limits: KernelLimits) -> Marked:
    """Run the notebook as it was written and, while points are lost, in the teacher's order and with repairs."""
    stopped: dict[str, CellOutcome] = {}
    accidents: dict[str, str] = {}

    def attempt(cells: list[NotebookNode]) -> dict[str, Mark]:
        outcomes = run_to_end(cells, script, limits, stopped)
        for i, outcome in outcomes.items():
            if outcome.fatal:
                named = "nbgrader" in cells[i].metadata
                accidents[f"Cell {grade_id(cells[i])}" if named else "An added cell"] = outcome.error
        return {mark.id: mark for mark in marks(cells, outcomes)}

    cells = merged.as_written
    best = attempt(cells)
    if _lost(best) and [cell.source for cell in cells] != [cell.source for cell in merged.cells]:
        other = attempt(merged.cells)
        if len(_lost(other)) < len(_lost(best)):
            cells, best, other = merged.cells, other, best
        best |= {name: mark for name, mark in other.items() if mark.score > best[name].score}

    faulted = _lost(best) | {name for name, mark in best.items() if mark.message}
    wrong = {
        question.id: question for question in script.questions if question.answers and question.id in faulted
    }
    repaired, causes = _with_repairs(cells, wrong, stopped)
    if causes.keys() & _lost(best):
        for name, mark in attempt(repaired).items():
            if mark.score > best[name].score:
                best[name] = replace(mark, message=followed(causes[name]))

    found = [best[question.id] for question in script.questions]
    notes = [f"{place}: {error}" for place, error in accidents.items()]
    flags = [f"{place}: {error.partition('. ')[0].rstrip('.')}." for place, error in accidents.items()]
    if not_found := [mark for mark in found if mark.message.startswith(_NOT_FOUND)]:
        flags += _doubts(not_found, merged, script, limits, stopped)
    final = not accidents and not any(mark.message.startswith(_NOT_HERE) for mark in found)
    return Marked(found, notes, flags, final)


def _lost(found: dict[str, Mark]) -> set[str]:
    return {name for name, mark in found.items() if mark.score < mark.points}


def _with_repairs(
    cells: list[NotebookNode], wrong: dict[str, MarkedQuestion], stopped: dict[str, CellOutcome]
) -> tuple[list[NotebookNode], dict[str, list[str]]]:
    """`cells` with the key's answer after each `wrong` one, and for each check the repairs that can help it.

    A cell that uses a repaired answer leaves `stopped`, since its endless loop may have been in that answer.
    """
    found: list[NotebookNode] = []
    repaired: list[str] = []
    used: set[str] = set()
    causes = {}
    for cell in cells:
        if not is_check(cell):
            found.append(cell)
            uses = set(repaired) & set(re.findall(r"\w+", cell.source))
            if uses and (is_solution(cell) or is_added(cell)):
                used |= uses
                stopped.pop(cell.source, None)
        elif question := wrong.get(grade_id(cell)):
            if used:
                found.append(cell)
                causes[question.id] = sorted(used)
            found.append(repair_cell(cell))
            repaired += question.answers
    return found, causes


def _doubts(
    failed: list[Mark], merged: Merged, script: Script, limits: KernelLimits, stopped: dict[str, CellOutcome]
) -> list[str]:
    """A flag for the checks that failed on a name or an import here, but not in the student's own notebook."""
    places = [n for n, cell in enumerate(merged.own) if cell.kind == "code"]
    own = [added_cell(runnable(merged.own[n].source)) for n in places]
    outcomes = {places[i]: end for i, end in run_to_end(own, script, limits, stopped).items()}
    answers = {question.id: question.answers for question in script.questions}
    doubts: dict[str, list[str]] = {}
    for mark in failed:
        place = merged.checks.get(mark.id, len(merged.own))
        if place in outcomes and statements(merged.own[place].source):
            saved, passes = merged.own[place].ran, not outcomes[place].error
        else:  # the student sees nothing of this check, so only the cells before it can tell
            undefined = any(repr(name) in mark.message for name in answers[mark.id])
            ran = [merged.own[n].ran for n in places if n < place and statements(merged.own[n].source)]
            saved, passes = (all(ran) and not undefined) or None, False
        if saved or passes or (saved is None and mark.message.startswith(_NOT_HERE)):
            doubts.setdefault(mark.message.rstrip("."), []).append(f"Check {mark.id}")
    return [
        f"{listing(names)}: {error}. That happens here, but perhaps not in the student's own notebook. Look at it."
        for error, names in doubts.items()
    ]
