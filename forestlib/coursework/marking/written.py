"""``written.csv``: the written answers, with the marks and comments that the teacher types beside them."""

import hashlib
import re
from pathlib import Path

import numpy as np

from forestlib.coursework.setting.assignment import grade_id, points
from forestlib.coursework.setting.course import FORMAT, Course, check_format
from forestlib.tables.reader import read_table

WRITTEN = "written.csv"
CHANGED = "The answer changed after it was marked. Mark it again, and delete this note."

Rows = dict[str, dict[str, str]]  # by key, then by column


def row_key(code: str, question: str) -> str:
    """What identifies a row. A spreadsheet would turn an id such as 007 or 1-2 into something else."""
    return f"{code}/{question}"


def read_written(folder: Path, course: Course) -> Rows:
    """What the teacher has entered. A copy saved as ``written.xlsx`` counts too; the newer file wins."""
    most = {
        row_key(v.code, grade_id(q)): points(q) for v in course.variants for q in course.assignment.written
    }
    paths = [path for path in (folder / WRITTEN, folder / "written.xlsx") if path.is_file()]
    rows: Rows = {}
    for path in sorted(paths, key=lambda path: path.stat().st_mtime):
        table = read_table(path, ["key", "mark", "format"], totals=False)
        key, mark, version = map(table.require, ["key", "mark", "format"])
        for number in set(table.cells[version]) - {""}:
            check_format(path, number)
        keys, marks = table.cells[key], table.numbers(mark, required=False, units={})
        known = keys.isin(most).to_numpy() & ~keys.duplicated().to_numpy()
        table.check(
            key, known, "which is no answer of this course, or repeats one. Restore or remove the row."
        )
        valid = np.isnan(marks) | ((marks >= 0) & (marks <= keys.map(most).to_numpy()))
        table.check(mark, valid, "which is not between 0 and the points of that question. Correct it.")
        for cells, value in zip(table.cells.to_dict("records"), marks, strict=True):
            cells = {name: re.sub(r"^'(?=[=+\-@])", "", text) for name, text in cells.items() if name != mark}
            cells["mark"] = "" if np.isnan(value) else f"{value:g}"
            entered = {name: text for name, text in cells.items() if text or name == "note"}
            rows[cells[key]] = cells | rows.get(cells[key], {}) | entered
    return rows


def update_written(course: Course, entered: Rows, answers: dict[str, dict[str, str]]) -> Rows:
    """A row for each question and student, with today's `answers` and all that was `entered`."""
    rows: Rows = {}
    for question in course.assignment.written:
        for variant in course.variants:
            key = row_key(variant.code, grade_id(question))
            answer = answers[variant.code].get(grade_id(question), "")
            old, checksum = entered.get(key, {}), f"a{hashlib.sha256(answer.encode()).hexdigest()[:8]}"
            changed = old.get("mark") and old.get("checksum", checksum) != checksum
            row = {
                "student": variant.id,
                "name": variant.name,
                "question": grade_id(question),
                "points": f"{points(question):g}",
                "mark": old.get("mark", ""),
                "comment": old.get("comment", ""),
                "note": CHANGED if changed else old.get("note", ""),
                "answer": " ".join(answer.split())[:10_000],  # a spreadsheet's cell has a limit
                "checksum": checksum,
                "format": str(FORMAT),
            }
            # The key comes first, so that no name can make a row look like a remark.
            rows[key] = {"key": key} | row | {name: old[name] for name in old if name not in row}
    return rows
