"""The record of a course folder: who has which variant of which assignment."""

import json
from collections.abc import Callable
from dataclasses import asdict, dataclass, replace
from pathlib import Path
from typing import Any, TypeVar

from nbformat import NotebookNode

from forestlib.checks import InputError
from forestlib.coursework.platforms.roster import Student
from forestlib.coursework.setting.assignment import Assignment
from forestlib.tables.encodings import read_text

FORMAT = 1
COURSE, SOURCE, DATA = "course.json", "assignment.ipynb", "data"

T = TypeVar("T")


@dataclass(frozen=True)
class Variant(Student):
    """A student's `values`, the `code` that marks their notebook, and the seed of their `unseen` inputs."""

    code: str
    values: dict[str, Any]
    unseen: int

    @property
    def label(self) -> str:
        """What to call the student."""
        return self.name or self.id

    def notebook(self, assignment: Assignment, blank: bool = False) -> NotebookNode:
        """The student's copy of `assignment`: the key, or the `blank` one to fill in."""
        source = assignment.blank if blank else assignment.source
        return assignment.variant(source, self.values, self.code, self.label)


@dataclass(frozen=True)
class Course:
    """`seed_check` tells whether a seed is the course's own. The seed itself is stored nowhere."""

    assignment: Assignment
    seed_check: str
    id_column: str
    variants: list[Variant]

    def record(self) -> bytes:
        """The content of ``course.json``."""
        variants = list(map(asdict, self.variants))
        return to_json(vars(self) | {"assignment": self.assignment.name, "variants": variants})


def with_aliases(
    variants: list[Variant], students: list[Student], known: dict[str, Variant]
) -> list[Variant]:
    """`variants`, each with the ids and spellings too of the one of `students` who is `known` as it."""
    more = {known[one.id].code: [one.id, *one.aliases] for one in students if one.id in known}
    return [
        replace(v, aliases=sorted({*v.aliases, *more.get(v.code, [])} - ({v.id} - {*v.aliases})))
        for v in variants
    ]


def read_course(folder: Path) -> Course:
    """The course that `assign` wrote to `folder`, with the teacher's own copy of the assignment."""
    if not (folder / COURSE).is_file():
        raise InputError(
            f"{folder} has no {COURSE}. Give the folder that `forestlib coursework assign` wrote."
        )

    def build(record: dict[str, Any]) -> Course:
        assignment = Assignment(record["assignment"], read_text(folder / SOURCE), folder / DATA)
        variants = [Variant(**variant) for variant in record["variants"]]
        return Course(assignment, record["seed_check"], record["id_column"], variants)

    return from_json(folder / COURSE, build)


def to_json(content: dict[str, Any]) -> bytes:
    """`content` with the format version."""
    return json.dumps({"format": FORMAT} | content, indent=1, ensure_ascii=False).encode()


def from_json(path: Path, build: Callable[[dict[str, Any]], T]) -> T:
    """What `build` makes of a file that `to_json` wrote."""
    try:
        content = json.loads(path.read_bytes())
        check_format(path, content["format"])
        return build(content)
    except InputError:
        raise
    except (ValueError, KeyError, TypeError, AttributeError):
        raise InputError(f"{path} is damaged. Restore it from a backup.") from None


def check_format(path: Path, version: object) -> None:
    """Refuse a file of a format that this forestlib does not know."""
    if str(version) != str(FORMAT):
        raise InputError(
            f"{path} has format {version}, but this forestlib reads format {FORMAT}. Upgrade it."
        )
