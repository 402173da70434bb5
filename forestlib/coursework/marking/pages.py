"""The pages that marking writes: each student's feedback, the written answers, and how the class did."""

import re
import statistics
from collections import Counter, defaultdict
from importlib import resources
from typing import Any

import jinja2

from forestlib.coursework.marking.marks import NOT_ANSWERED, Mark
from forestlib.coursework.marking.results import StudentResult
from forestlib.coursework.marking.written import Rows, row_key
from forestlib.coursework.setting.assignment import check_title, grade_id, points
from forestlib.coursework.setting.course import Course, Variant
from forestlib.wording import counted

READER, OVERVIEW = "written.html", "class.html"
UNKNOWN = "Wrong, in a way that the check does not know."

# The parts of a check's message that differ from student to student.
_OWN_VALUES = re.compile(
    r"^Your answer, .*?, is not right\.|(For \(|At \w+ = ).*, which is not right\.$", re.DOTALL
)


def feedback_name(variant: Variant) -> str:
    """The path of a student's feedback in the course."""
    return f"feedback/{variant.folder}.html"


def pages(
    course: Course, results: dict[str, StudentResult], written: Rows, rows: list[dict[str, Any]]
) -> dict[str, bytes]:
    """Every page, by its path. `rows` are the gradebook's."""
    text = resources.files(__package__).joinpath("pages.html.j2").read_text(encoding="utf-8")
    environment = jinja2.Environment(autoescape=True, trim_blocks=True, lstrip_blocks=True)
    macros: Any = environment.from_string(text, {"counted": counted}).module
    assignment, cells = course.assignment, course.assignment.source.cells
    questions = []
    for cell in assignment.written:
        asked = cell if cell.metadata.nbgrader.get("task") else cells[cells.index(cell) - 1]
        heading = asked.source.partition("\n")[0]
        title = heading.strip("# ") if heading.startswith("#") else grade_id(cell)
        entries = {v.code: written[row_key(v.code, grade_id(cell))] for v in course.variants}
        questions.append(
            {"id": grade_id(cell), "title": title, "asked": asked, "cell": cell, "rows": entries}
        )
    found = {
        feedback_name(variant): macros.feedback(assignment, variant, results[variant.code], row, questions)
        for variant, row in zip(course.variants, rows, strict=True)
    }
    found[READER] = macros.reader(assignment, course.variants, results, questions)
    found[OVERVIEW] = macros.overview(assignment, **_overview(course, results, questions, rows))
    return {name: str(page).encode() for name, page in found.items()}


def mistake(mark: Mark) -> str:
    """What went wrong, in words that are the same for all who made that mistake."""
    text = _OWN_VALUES.sub("", mark.message).strip()
    text = re.sub(r"^(Your \w+ (?:is|returns|gives)) .*, (but|where) ", r"\1 …, \2 ", text, flags=re.DOTALL)
    return re.sub(r" \(\S+, line \d+\)$", "", text) or UNKNOWN


def _overview(
    course: Course,
    results: dict[str, StudentResult],
    questions: list[dict[str, Any]],
    rows: list[dict[str, Any]],
) -> dict[str, Any]:
    """The figures of the class page. Only marked notebooks count: an absence is no mistake."""
    marked = [variant for variant in course.variants if results[variant.code].status == "marked"]
    summaries, mistakes = [], []
    for check in course.assignment.checks:
        name = grade_id(check)
        theirs = [(v, mark) for v in marked for mark in results[v.code].marks if mark.id == name]
        makers = defaultdict(list)
        for variant, mark in theirs:
            if mark.score < mark.points and mark.message != NOT_ANSWERED:
                makers[mistake(mark)].append(variant)
        blank = sum(mark.message == NOT_ANSWERED for _, mark in theirs)
        title, scores = check_title(check), [mark.score for _, mark in theirs]
        summaries.append(_summary(title, points(check), scores, blank, 0))
        mistakes += [{"task": title, "text": text, "students": who} for text, who in makers.items()]
    for question in questions:
        entries = [question["rows"][variant.code] for variant in marked]
        scores = [float(row["mark"] or 0) for row in entries if row["mark"] or not row["answer"]]
        blank = sum(not row["answer"] and not row["mark"] for row in entries)
        waiting = len(entries) - len(scores)
        summaries.append(_summary(question["title"], points(question["cell"]), scores, blank, waiting))
    scores = [sum(mark.score for mark in results[variant.code].marks) for variant in marked]
    return {
        "statuses": Counter(result.status for result in results.values()),
        "scores": sorted(Counter(scores).items(), reverse=True),
        "median": statistics.median(scores) if scores else None,
        "most": sum(map(points, course.assignment.checks)),
        "summaries": summaries,
        "mistakes": sorted(mistakes, key=lambda one: -len(one["students"])),
        "flagged": [(v, row["flags"]) for v, row in zip(course.variants, rows, strict=True) if row["flags"]],
    }


def _summary(title: str, most: float, scores: list[float], blank: int, waiting: int) -> dict[str, Any]:
    full = sum(score >= most for score in scores)
    counts = {"full": full, "lost": len(scores) - full - blank, "blank": blank, "waiting": waiting}
    # While answers wait for their marks, the zeros of the empty ones would make up the mean.
    mean = statistics.fmean(scores) if scores and not waiting else None
    return {"title": title, "points": most, "mean": mean, **counts}
