"""An assignment in nbgrader's format: its cells, its variants, and the copy that a student gets."""

import ast
import copy
import hmac
import itertools
import logging
import re
from dataclasses import dataclass
from decimal import Decimal
from functools import cached_property
from pathlib import Path
from typing import Any

import nbformat
from nbformat import NotebookNode
from nbgrader import preprocessors, utils
from nbgrader.nbgraderformat import MetadataValidator, ValidationError
from papermill.translators import PythonTranslator

from forestlib import checks
from forestlib.checks import InputError
from forestlib.coursework.setting.statements import bound, read, statements
from forestlib.display.text import plain
from forestlib.inputs.parameters import Parameter
from forestlib.publish.chapters import Chapter, find_book, is_parameters
from forestlib.publish.launch import is_install
from forestlib.tables.encodings import read_text

_NUMBER = r"(-?\d+(?:\.\d+)?(?:e-?\d+)?)"


def grade_id(cell: NotebookNode) -> str:
    """The name that nbgrader knows `cell` by, or else its id."""
    return cell.metadata.get("nbgrader", {}).get("grade_id") or cell.id


def points(cell: NotebookNode) -> float:
    """What `cell` is worth."""
    return float(cell.metadata.nbgrader.points)


def is_written(cell: NotebookNode) -> bool:
    """Whether the teacher marks `cell`."""
    return utils.is_task(cell) or (utils.is_grade(cell) and utils.is_solution(cell))


def is_check(cell: NotebookNode) -> bool:
    """Whether `cell` earns its points by running without an error."""
    return utils.is_grade(cell) and not is_written(cell)


def check_title(cell: NotebookNode) -> str:
    """What a check tests: the comment on its first line, or else its name."""
    comment = re.match(r"# (?!BEGIN)(.+)", cell.source)
    return comment[1] if comment else grade_id(cell)


def draw(secret: bytes, *labels: str) -> int:
    """A 256-bit number that follows from `secret` and `labels`, and reveals neither."""
    return int.from_bytes(hmac.digest(secret, "\n".join(labels).encode(), "sha256"))


@dataclass(frozen=True)
class MarkedQuestion:
    """A `check`, the `answers` that it is the first to test, and the `key`'s code since the check before."""

    id: str
    check: str
    answers: list[str]
    key: list[str]


class Assignment:
    """The teacher's notebook, with its solutions and hidden checks. Raises `InputError` if it is faulty.

    Its data files, if it has any, are in `folder`.
    """

    def __init__(self, name: str, text: str, folder: Path | None = None) -> None:
        chapter = Chapter(name, text)
        self.name, self.text, self.title, self.folder = name, text, chapter.title, folder
        self.parameters, self.source = chapter.parameters, _tidy(chapter)
        self.options = {key: _options(item) for key, item in self.parameters.items()}
        self.checks = list(filter(is_check, self.source.cells))
        self.written = list(filter(is_written, self.source.cells))
        first = next((i for i, cell in enumerate(self.source.cells) if utils.is_solution(cell)), 0)
        if not any(map(is_parameters, self.source.cells[:first])) or not self.checks:
            raise InputError(
                f"{name}.ipynb is not an assignment. It needs a cell tagged `parameters`, then at least one "
                "nbgrader answer cell and one test cell."
            )

    @cached_property
    def blank(self) -> NotebookNode:
        """The notebook without solutions, hidden checks and mark schemes."""
        notebook = copy.deepcopy(self.source)
        for cell, region in itertools.product(notebook.cells, ["SOLUTION", "HIDDEN TESTS", "MARK SCHEME"]):
            ends, beginnings = (cell.source.count(f"{word} {region}") for word in ("END", "BEGIN"))
            if ends > beginnings:  # nbgrader would leak it
                raise InputError(
                    f"The cell {grade_id(cell)!r} of {self.name}.ipynb has an END line without its BEGIN. "
                    f"Add `### BEGIN {region}`."
                )
        for kind in "LockCells", "ClearSolutions", "ClearHiddenTests", "ClearMarkScheme":
            step = getattr(preprocessors, kind)(log=logging.Logger(kind, logging.CRITICAL))
            try:
                notebook, _ = step.preprocess(notebook, {})
            except RuntimeError as error:
                raise InputError(
                    f"{self.name}.ipynb cannot be released: {error}. Correct its BEGIN and END lines."
                ) from None
        for cell in filter(utils.is_solution, notebook.cells):
            cell.pop("attachments", None)
        return notebook

    @cached_property
    def questions(self) -> list[MarkedQuestion]:
        """Each check, in order."""
        found, begun = [], False
        key: list[str] = []
        untested: set[str] = set()
        for cell, blank in zip(self.source.cells, self.blank.cells, strict=True):
            begun |= utils.is_solution(cell)
            code = statements(cell.source) if cell.cell_type == "code" else []
            if is_check(cell):
                answers = untested & read(code) - bound(code)
                found.append(MarkedQuestion(grade_id(cell), cell.source, sorted(answers), key))
                key, untested = [], untested - answers
            elif code and begun:
                key.append(cell.source)
                untested |= bound(set(code) - set(statements(blank.source)))
        return found

    def values(self, secret: bytes, student: str) -> dict[str, Any]:
        """The parameters of `student`. They depend on nobody else, and each on no other parameter."""
        return {
            name: options[draw(secret, self.name, student, "parameter", name) % len(options)]
            for name, options in self.options.items()
            if options
        }

    def data_files(self, values: dict[str, Any] | None = None) -> dict[str, Path]:
        """The files that parameters of the type ``Path`` name: those of a student's `values`, or everyone's."""
        names = []
        for key, item in self.parameters.items():
            if item.kind == "Path":
                own = [values[key]] if values and key in values else self.options[key]
                names += own or [item.default.strip("\"'")]
        if self.folder is None:
            return {}
        paths = [Path(str(name)) for name in names]
        inside = [path for path in paths if not path.is_absolute() and ".." not in path.parts]
        found = {path.as_posix(): (self.folder / path).absolute() for path in inside}
        return {name: path for name, path in found.items() if path.is_file()}

    def variant(self, notebook: NotebookNode, values: dict[str, Any], code: str, name: str) -> NotebookNode:
        """`notebook`, the source or the blank, for the student called `name`."""
        notebook = copy.deepcopy(notebook)
        place = next(i for i, cell in enumerate(notebook.cells) if is_parameters(cell))
        lines = [f"# Your own values: variant {code}. They are put back before marking."]
        for key, item in self.parameters.items():
            meaning = re.sub(r"[;,]? *\bvaries\b.*", "", item.meaning)
            # One line a value. Papermill's own cell would wrap long ones wherever black is installed.
            value = PythonTranslator.translate(values[key]) if key in values else item.default
            lines.append(f"{key} = {value}  # {meaning}" if meaning else f"{key} = {value}")
        notebook.cells[place].source = "\n".join(lines)
        owner = nbformat.v4.new_markdown_cell(f"This copy is for {plain(name)}.", id="forestlib-owner")
        notebook.cells.insert(1, owner)
        notebook.metadata.forestlib = {"assignment": self.name, "variant": code}
        return preprocessors.ComputeChecksums().preprocess(notebook, {})[0]


def load_assignment(name: str) -> Assignment:
    """The assignment `name` in the book's ``notebooks/coursework``, or the notebook at that path."""
    path = Path(name)
    if path.suffix != ".ipynb" or path.name == name:
        paths = {path.stem: path for path in sorted(find_book().glob("notebooks/coursework/*.ipynb"))}
        path = paths[checks.choice("assignment", name.removesuffix(".ipynb"), paths)]
    return Assignment(path.stem, read_text(path), path.parent)


def _tidy(chapter: Chapter) -> NotebookNode:
    """The notebook with an id on each cell, and without outputs or metadata that could give answers away."""
    notebook = chapter.notebook()
    notebook.nbformat_minor = 5
    kernel = {"display_name": "Python 3", "language": "python", "name": "python3"}
    notebook.metadata = nbformat.from_dict({"kernelspec": kernel, "language_info": {"name": "python"}})
    notebook.cells = [c for c in notebook.cells if "injected-parameters" not in c.metadata.get("tags", [])]
    notebook.cells = [cell for cell in notebook.cells if not is_install(cell.source)]
    for i, cell in enumerate(notebook.cells):
        cell.setdefault("id", f"cell-{i}")
        cell.metadata.setdefault("tags", [])
        if cell.cell_type == "code":
            cell.outputs, cell.execution_count = [], None
    try:
        MetadataValidator().validate_nb(notebook)
    except ValidationError as error:
        raise InputError(
            f"{chapter.name}.ipynb is not in nbgrader's format: {error.message[:200]}. Correct that cell's metadata."
        ) from None
    return notebook


def _options(parameter: Parameter) -> list[Any]:
    """The values that the comment on `parameter` allows, or none if it does not vary."""
    rule = re.search(r"\bvaries\b *(.*)", parameter.meaning)
    if not rule:
        return []
    if span := re.fullmatch(f"from {_NUMBER} to {_NUMBER} by {_NUMBER}", rule[1]):
        low, high, step = map(Decimal, span.groups())
        kind = int if parameter.kind == "int" and low == int(low) and step == int(step) else float
        if step > 0 and 0 <= (high - low) / step < 100_000:
            return [kind(low + i * step) for i in range(int((high - low) / step) + 1)]
    elif rule[1].startswith("among "):
        try:
            return list(ast.literal_eval(f"[{rule[1].removeprefix('among ')}]"))
        except (ValueError, SyntaxError):
            pass
    raise InputError(
        f"The comment on {parameter.name} says {rule[0]!r}, which gives no values to draw from. End it with "
        '`varies from 20 to 30 by 0.5` (rising, in under 100,000 steps) or `varies among "I", "II"`.'
    )
