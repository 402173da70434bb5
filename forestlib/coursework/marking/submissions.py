"""A folder of submissions: which file is whose, and what is in it. Nothing here writes."""

import ast
import json
import re
import unicodedata
from collections import defaultdict
from contextlib import suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Any, NamedTuple

from forestlib.checks import InputError
from forestlib.coursework.setting.course import Course, Variant
from forestlib.tables.words import key, words

MAX_BYTES, MAX_MODULE_BYTES = 50_000_000, 1_000_000
_NOISE = re.compile(r"\d{4}(-\d\d){2,5}|\d+_assignsubmission|\.ipynb$")  # a date, or Moodle's own number
_ANONYMOUS = re.compile(
    r"parti?e?cipante?|teilnehmer|deelnemer|delta[gk]|osallistuja|uczestnik|ucastnik|участник"
)
_TEAM = re.compile(r"\w*(gr[ou]+p+[eoa]?|groep|team|equip[eoa])\w*|\d+|\w")


class Cell(NamedTuple):
    """A submitted cell. `name` is its nbgrader name; it and `id` may be empty.

    `ran` says whether its saved output is free of errors, and is None if it was saved without being run.
    """

    kind: str
    source: str
    name: str
    id: str
    ran: bool | None = None


@dataclass(frozen=True)
class Submission:
    """A file. `problem` says why it cannot be marked, and `variants` whose values or code it carries."""

    file: str
    modified: float
    cells: list[Cell]
    problem: str
    variants: list[Variant]
    named: bool = False
    """Whether its path names its owner."""
    module: str = ""
    """Its text, if it is a Python module that a notebook may import."""


def collect(folder: Path, course: Course) -> tuple[dict[str, list[Submission]], list[str]]:
    """The files of each student, by the code of their variant, and the files that are nobody's."""
    if not folder.is_dir():
        raise InputError(f"{folder} is not a folder. Unpack the submissions into one, and give its name.")
    owned: dict[str, list[Submission]] = {}
    strays = []
    folders = {variant.folder.casefold(): variant for variant in course.variants}
    aliases = defaultdict(list)
    for variant in course.variants:
        for alias in {key(alias) for alias in [variant.id, variant.folder, *variant.aliases]}:
            aliases[alias].append(variant)
    data = {path.name for path in course.assignment.data_files().values()}
    for path in sorted(path for path in folder.rglob("*") if path.name not in data):
        place = path.relative_to(folder)
        if path.is_file() and not any(part.startswith((".", "__MACOSX")) for part in place.parts):
            submission = _read(path, _text(place.as_posix()), course)
            # The path comes first, since a platform sets it. The variant decides where the path cannot.
            named = _named(submission.file, course.assignment.name, folders, aliases)
            carried = [variant for variant in submission.variants if variant in named or not named]
            owners = named if len(named) == 1 else carried
            if len(owners) == 1:
                owned.setdefault(owners[0].code, []).append(replace(submission, named=bool(named)))
            else:
                strays.append(submission.file)
    return owned, strays


def runnable(source: str) -> str:
    """`source` without lines that would install packages for the teacher, open a window, or clear the set-up.

    A magic that only times or silences the cell goes too, so that the statements under it can be seen.
    """
    source = re.sub(r"\A(\s*%%(time|capture) *\n)+", "", source)
    lines = r"^([ \t]*)[%!] *(pip3?|conda|mamba|uv|apt\S*|(python3?|\{sys\.executable\}) -m pip|reset|matplotlib)\b.*"
    source = re.sub(lines, r"\1pass", source, flags=re.MULTILINE)
    return re.sub(r"^(pip|conda) install .*", "pass", source, flags=re.MULTILINE)  # IPython needs no % there


def _named(
    file: str, assignment: str, folders: dict[str, Variant], aliases: dict[str, list[Variant]]
) -> list[Variant]:
    """The students whom the path of `file` may name."""
    path = unicodedata.normalize("NFC", file).casefold()
    label, number = next(iter(re.findall(r"([^/]*?)(\d+)_assignsubmission", path)), ("", ""))
    if numbered := [v for v in aliases.get(f"participant{number}", []) if _is_own_folder(label, v)]:
        return numbered
    if exact := [folders[part] for part in {*path.split("/")[:-1], Path(path).stem} if part in folders]:
        return exact
    tokens = words(_NOISE.sub(" ", path.replace(assignment.casefold(), " ")))
    runs = {"".join(tokens[i:j]) for i in range(len(tokens)) for j in range(i + 1, len(tokens) + 1)}
    runs = {run for run in runs if not re.fullmatch(r"\d{1,2}|[a-z]{1,2}", run)}  # "copy (2)" names nobody
    found = {v.code: (run, v) for run in sorted(runs, key=len) for v in aliases.get(run, [])}
    # A name that is only part of another's does not count.
    named = [v for name, v in found.values() if not any(name in other != name for other, _ in found.values())]
    if len({name for name, v in found.values() if v in named}) == 1 < len(named):
        # Namesakes. Moodle and Canvas write a number of the student's straight after the name.
        beside = number or next((token for token in tokens if token.isdigit()), "")
        return [v for v in named if v in aliases.get(beside, [])] or named
    return named


def _is_own_folder(label: str, student: Variant) -> bool:
    """Moodle writes a student's name, or else "Participant", before their number. A team's folder has the group's."""
    said, name = set(words(label)), set(words(student.name))
    if not said or _ANONYMOUS.match(key(label)):
        return True
    if name:
        return name <= said or said <= name
    return not any(_TEAM.fullmatch(word) for word in said)


def _read(path: Path, name: str, course: Course) -> Submission:
    content, cells, modified, problem = b"", [], 0.0, ""
    try:
        modified = path.stat().st_mtime
        with path.open("rb") as stream:
            content = stream.read(MAX_BYTES + 1)
        notebook = json.loads(content)
        # nbformat would refuse a whole notebook for one odd cell.
        cells = [_cell(cell) for cell in notebook["cells"][:] if isinstance(cell, dict)]
        made_for = _entry(notebook, "metadata", "forestlib", "assignment")
        if made_for and made_for != course.assignment.name:
            problem = "another assignment"
    except OSError:
        problem = "unreadable"
    except (ValueError, KeyError, TypeError, RecursionError):
        problem = "too large" if len(content) > MAX_BYTES else "not a notebook"
    codes, values = set(re.findall(rb"v[0-9a-f]{12}", content)), _values(cells)
    alike = [
        variant for variant in course.variants if variant.values and variant.values.items() <= values.items()
    ]
    variants = [v for v in course.variants if v.code.encode() in codes or [v] == alike]
    is_module = path.suffix == ".py" and problem and len(content) < MAX_MODULE_BYTES
    module = _text(content.decode("utf-8-sig", errors="replace")) if is_module else ""
    return Submission(name, modified, cells, problem, variants, module=module)


def _cell(cell: dict[str, Any]) -> Cell:
    source = cell.get("source") or ""
    source = "".join(map(str, source)) if isinstance(source, list) else str(source)
    name = _entry(cell, "metadata", "nbgrader", "grade_id")
    outputs = cell["outputs"] if isinstance(cell.get("outputs"), list) else []
    failed = any(_entry(output, "output_type") == "error" for output in outputs)
    ran = not failed if failed or cell.get("execution_count") else None
    id = _entry(cell, "id") or _entry(cell, "metadata", "id")  # Colab keeps it in the metadata
    return Cell(_entry(cell, "cell_type"), _text(source).replace("\r\n", "\n"), name, id, ran)


def _entry(content: Any, *keys: str) -> str:
    for name in keys:
        content = content.get(name) if isinstance(content, dict) else None
    return content if isinstance(content, str) else ""


def _values(cells: list[Cell]) -> dict[str, object]:
    """The first constant that the code gives to each name."""
    values: dict[str, object] = {}
    code = "\n".join(cell.source for cell in cells if cell.kind == "code")
    for name, text in re.findall(r"^(\w+) *= *(.{1,200})", code, re.MULTILINE)[:500]:
        with suppress(ValueError, SyntaxError, TypeError, MemoryError, RecursionError):
            values.setdefault(name, ast.literal_eval(text))
    return values


def _text(text: str) -> str:
    """`text` without what no file can hold."""
    return text.encode(errors="replace").decode().replace("\0", "")
