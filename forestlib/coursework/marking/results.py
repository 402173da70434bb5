"""``results.json``: the automatic marks, kept from one run to the next."""

from dataclasses import asdict, dataclass, field
from pathlib import Path
from typing import Any

from forestlib.coursework.marking.marks import Mark
from forestlib.coursework.setting.course import from_json, to_json

RESULTS = "results.json"


@dataclass(frozen=True)
class StudentResult:
    """What became of one student's work. The student sees `notes`; only the teacher sees `flags` and `doubts`."""

    status: str
    marks: list[Mark]
    file: str = ""
    answers: dict[str, str] = field(default_factory=dict)
    notes: list[str] = field(default_factory=list)
    flags: list[str] = field(default_factory=list)
    checksum: str = ""
    """Of all that the marks depend on, so that they need not be found again."""
    doubts: list[str] = field(default_factory=list)
    """The flags that came of running the notebook, and so last as long as its marks."""


def read_results(folder: Path) -> dict[str, StudentResult]:
    """The results of the last run, by the code of each variant."""

    def build(record: dict[str, Any]) -> dict[str, StudentResult]:
        return {
            code: StudentResult(**result | {"marks": [Mark(**mark) for mark in result["marks"]]})
            for code, result in record["results"].items()
        }

    return from_json(folder / RESULTS, build) if (folder / RESULTS).exists() else {}


def results_record(results: dict[str, StudentResult]) -> bytes:
    """The content of ``results.json``."""
    return to_json({"results": {code: asdict(result) for code, result in results.items()}})
