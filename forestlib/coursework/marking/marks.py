"""Running a notebook's cells, and turning what happened into marks."""

import ast
import json
import re
from dataclasses import asdict, dataclass, replace
from typing import Any

from nbformat import NotebookNode, v4
from nbgrader.utils import get_partial_grade, is_solution

from forestlib.checks import InputError
from forestlib.coursework.marking.in_kernel import HERE
from forestlib.coursework.marking.kernel import CellOutcome, Kernel, KernelLimits, start_kernel
from forestlib.coursework.setting.assignment import (
    Assignment,
    MarkedQuestion,
    check_title,
    grade_id,
    is_check,
    points,
)
from forestlib.coursework.setting.course import Variant
from forestlib.wording import listing

SET_UP_SECONDS = 300
MAX_RESTARTS = 5  # after which the cells that a student added are left out
NOT_ANSWERED = "Not answered, or the line `raise NotImplementedError()` is still there."


@dataclass(frozen=True)
class Mark:
    """The `score` that one check gave out of its `points`, and why."""

    id: str
    title: str
    score: float
    points: float
    message: str


@dataclass(frozen=True)
class Script:
    """The teacher's side of one variant. `files` are a student's own modules, and None for a key.

    `data` gives the path of each of the variant's data files, by the name under which the notebook reads it.
    """

    set_up: list[str]
    questions: list[MarkedQuestion]
    unseen: int
    data: dict[str, str]
    files: dict[str, str] | None = None


def script_for(assignment: Assignment, variant: Variant, files: dict[str, str] | None = None) -> Script:
    """The `Script` of one student."""
    cells = variant.notebook(assignment).cells
    first = next(i for i, cell in enumerate(cells) if is_solution(cell))
    set_up = [cell.source for cell in cells[:first] if cell.cell_type == "code" and not is_check(cell)]
    data = {name: str(path) for name, path in assignment.data_files(variant.values).items()}
    return Script(set_up, assignment.questions, variant.unseen, data, files)


def added_cell(source: str) -> NotebookNode:
    """A cell of the student's own."""
    return v4.new_code_cell(source, metadata={"added": True})


def is_added(cell: NotebookNode) -> bool:
    """Whether the student added `cell` to the notebook."""
    return "added" in cell.metadata


def repair_cell(check: NotebookNode) -> NotebookNode:
    """A cell that replaces the student's answers to `check` with the key's."""
    return v4.new_code_cell(_call("repair", check))


def followed(answers: list[str]) -> str:
    """The message of a check that is passed but for the earlier wrong `answers`."""
    return f"Right, given your {listing(answers)}. An earlier mistake costs points only once."


def data_remedy(error: str) -> str:
    """How to bring a data file, if the `error` of a teacher's own cell is that one is missing."""
    if not re.search("FileNotFoundError|does not exist|no file", error):
        return ""
    return (
        'To bring a data file, name it in the parameters cell, as in `plot: Path = "plot.csv"`, and put it '
        "beside the notebook. A course that is already set keeps it in its folder `data`."
    )


def run_cells(
    kernel: Kernel, cells: list[NotebookNode], script: Script, outcomes: dict[int, CellOutcome]
) -> bool:
    """Run `cells` into `outcomes`, except those that ended an earlier kernel. Says if it reached the end."""
    questions = [asdict(question) for question in script.questions]
    arguments = script.set_up, questions, script.unseen, script.data, script.files
    if error := kernel.run(f"{HERE}.begin(*{arguments!r})", SET_UP_SECONDS).error:
        remedy = "Correct its cells or the ranges of its parameters, or raise --memory-limit."
        raise InputError(
            f"The assignment's own set-up failed before any answer ran. {error} {data_remedy(error) or remedy}"
        )
    restarts = sum(outcome.fatal for outcome in outcomes.values())
    for i, cell in enumerate(cells):
        left_out = outcomes.get(i, CellOutcome()).fatal or (is_added(cell) and restarts >= MAX_RESTARTS)
        if cell.cell_type != "code" or left_out:
            continue
        if is_check(cell):
            outcomes[i] = _check(kernel, cell, is_key=script.files is None)
        else:
            seconds = SET_UP_SECONDS if cell.source in script.set_up else kernel.limits.seconds
            outcomes[i] = kernel.run(cell.source, seconds)
        if outcomes[i].fatal:
            return False
    return True


def run_to_end(
    cells: list[NotebookNode], script: Script, limits: KernelLimits, stopped: dict[str, CellOutcome]
) -> dict[int, CellOutcome]:
    """The outcome of each code cell. When one ends the kernel, a new kernel runs all but that one.

    `stopped` holds such cells by their source, so that no later run of this notebook waits for them again.
    """
    outcomes = {i: stopped[cell.source] for i, cell in enumerate(cells) if cell.source in stopped}
    while True:
        with start_kernel(limits) as kernel:
            if run_cells(kernel, cells, script, outcomes):
                stopped |= {cells[i].source: outcome for i, outcome in outcomes.items() if outcome.fatal}
                return outcomes


def marks(cells: list[NotebookNode], outcomes: dict[int, CellOutcome]) -> list[Mark]:
    """The mark of each check among `cells`."""
    found, cause = [], ""
    for i, cell in enumerate(cells):
        outcome = outcomes.get(i, CellOutcome("It was not run."))
        if is_solution(cell) and cell.cell_type == "code":
            cause = outcome.error if cell.source else "NotImplementedError"
        if is_check(cell):
            score, message = _judge(outcome, points(cell), cause)
            found.append(Mark(grade_id(cell), check_title(cell), score, points(cell), message))
    return found


def _call(method: str, check: NotebookNode) -> str:
    return f"{HERE}.marker.{method}({grade_id(check)!r})"


def _check(kernel: Kernel, cell: NotebookNode, is_key: bool) -> CellOutcome:
    seconds = kernel.limits.seconds
    outcome = kernel.run(_call("check", cell), seconds)
    if is_key and not outcome.error:
        printed = kernel.run(_call("accepted", cell), seconds).outputs
        return replace(outcome, accepted=json.loads("".join(o.get("text", "") for o in printed) or "{}"))
    if outcome.error and not outcome.fatal and not is_key:
        carried = kernel.run(_call("follows", cell), seconds)
        if result := _result(carried):
            return replace(outcome, follows=ast.literal_eval(result.data["text/plain"]))
        return carried if carried.fatal else outcome
    return outcome


def _result(outcome: CellOutcome) -> Any:
    return next((output for output in outcome.outputs if output.output_type == "execute_result"), None)


def _judge(outcome: CellOutcome, most: float, cause: str) -> tuple[float, str]:
    """`cause` is the error of the last answer cell, which explains a name that is missing."""
    if outcome.follows:
        return most, followed(outcome.follows)
    if not outcome.error:
        try:  # as in nbgrader, a check that ends with a number gives that many points
            return (get_partial_grade(result, most) if (result := _result(outcome)) else most), ""
        except (ValueError, KeyError):
            return 0, "The check ended with more points than it is worth."
    error = cause if cause and outcome.error.startswith("NameError") else outcome.error
    if error.startswith("NotImplementedError"):
        return 0, NOT_ANSWERED
    if error.startswith("AssertionError: "):
        return 0, error.removeprefix("AssertionError: ") or "The answer is not right."
    return 0, error
