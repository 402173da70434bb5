"""`forestlib coursework grade`: submissions in; a gradebook, feedback and the written answers out."""

import hashlib
from collections import Counter
from dataclasses import replace
from pathlib import Path
from typing import Any

import pandas as pd
from tqdm import tqdm

from forestlib.checks import InputError
from forestlib.coursework.marking.attempts import mark_notebook
from forestlib.coursework.marking.kernel import KernelLimits, count_workers, in_parallel
from forestlib.coursework.marking.marks import Mark, script_for
from forestlib.coursework.marking.merge import Merged, merge
from forestlib.coursework.marking.pages import OVERVIEW, READER, feedback_name, pages
from forestlib.coursework.marking.results import RESULTS, StudentResult, read_results, results_record
from forestlib.coursework.marking.submissions import Submission, collect
from forestlib.coursework.marking.written import CHANGED, WRITTEN, Rows, read_written, row_key, update_written
from forestlib.coursework.platforms.exports import EXPORT, Export, export_of, read_export, upload, with_column
from forestlib.coursework.platforms.known_students import recognise, same_kind
from forestlib.coursework.platforms.roster import read_roster
from forestlib.coursework.setting.assignment import check_title, grade_id, points
from forestlib.coursework.setting.course import COURSE, FORMAT, Course, Variant, read_course, with_aliases
from forestlib.display.text import csv_file
from forestlib.folders import adopt, check_folder, write_folder
from forestlib.tables.encodings import FilePath
from forestlib.wording import listing

OWNER, GRADEBOOK = "coursework grade", "gradebook.csv"
METHOD = 2  # of marking. Results that an earlier method stored are found again.


def grade(
    folder: Path,
    submissions: Path,
    workers: int | None = None,
    limits: KernelLimits | None = None,
    class_list: FilePath | None = None,
    column: str | None = None,
) -> list[str]:
    """Mark `submissions` for the course in `folder`, and return what to tell the teacher.

    `class_list` is a newer export from the platform, and `column` the one of its columns that takes the marks.
    """
    course, within = read_course(folder), limits or KernelLimits()
    if folder.resolve().is_relative_to(submissions.resolve()):
        raise InputError(
            f"{submissions} holds the course itself, with its keys. Give submissions their own folder."
        )
    read_written(folder, course)  # a slip in it should show now, and not after the marking
    export = read_export(folder)
    report: list[str] = []
    records: dict[str, bytes] = {}
    if class_list is not None:
        course, export, report = _with_export(course, class_list, export)
        records[COURSE] = course.record()
    if column is not None:
        export = with_column(export, column)
    if export and (class_list is not None or column is not None):
        records[EXPORT] = export.record()
    to_upload = f"upload/{export.platform.lower()}.csv" if export else ""
    names = [RESULTS, GRADEBOOK, READER, OVERVIEW, *map(feedback_name, course.variants), to_upload]
    check_folder(folder, OWNER, names)
    for name in records:
        check_folder(folder, name, [name])
    earlier = read_results(folder)
    owned, strays = collect(submissions, course)

    def job(variant: Variant) -> StudentResult:
        result = _mark(course, variant, owned.get(variant.code, []), earlier.get(variant.code), within)
        bar.update()
        return result

    with tqdm(total=len(course.variants), unit="student", leave=False, disable=None) as bar:
        marked = in_parallel(job, course.variants, count_workers(workers), within)
    results = {variant.code: result for variant, result in zip(course.variants, marked, strict=True)}
    answers = {code: result.answers for code, result in results.items()}
    written = update_written(course, read_written(folder, course), answers)
    rows = [_row(course, variant, results[variant.code], written) for variant in course.variants]

    files = pages(course, results, written, rows)
    files[RESULTS] = results_record(results)
    files[GRADEBOOK] = _csv(rows)
    if written:
        files[WRITTEN] = _csv(list(written.values()))
        if (folder / WRITTEN).is_file():
            adopt(folder, OWNER, [WRITTEN])  # the new file holds all that the teacher put in it
    platform = "For a file to upload, give --students Moodle's grading worksheet, or a Canvas or Blackboard gradebook."
    if export:
        totals = {
            v.code: float(row["total"]) if row["total"] else None
            for v, row in zip(course.variants, rows, strict=True)
        }
        missing = [code for code, result in results.items() if result.status == "missing"]
        content, platform = upload(export, course.assignment, totals, float(rows[0]["total_max"]), missing)
        if content:
            files[to_upload] = content
            platform = f"Upload {folder / to_upload} to {export.platform}. {platform}"
    write_folder(folder, OWNER, files)
    for name, record in records.items():
        write_folder(folder, name, {name: record})

    counts = ", ".join(f"{count} {status}" for status, count in Counter(r.status for r in marked).items())
    report += [
        f"Not marked, since it is nobody's: {name!r}. Put it in a folder named by an id." for name in strays
    ]
    report += [f"{row['student']}: {row['flags']}" for row in rows if row["flags"]]
    report += [
        platform,
        f"{counts}. The marks are in {folder / GRADEBOOK}, the feedback in {folder / 'feedback'}, and how the "
        f"class did in {folder / OVERVIEW}.",
    ]
    if waiting := sum(row["to_mark"] for row in rows):
        report.append(
            f"Written answers to mark: {waiting}. Read them in {folder / READER}, enter marks in {folder / WRITTEN}, "
            "and run this command again."
        )
    return report


def _with_export(
    course: Course, class_list: FilePath, earlier: Export | None
) -> tuple[Course, Export | None, list[str]]:
    """The course with the ids of a platform's `class_list`, that export, and notes."""
    roster = read_roster(class_list, earlier=course.id_column)
    known = recognise(roster.students, course.variants, same_kind(roster, course.variants, course.id_column))
    name = roster.table.name
    if not known:
        raise InputError(
            f"{name} lists nobody who is in this course. Give the export of the class that it was set for."
        )
    export = export_of(roster, {id: variant.code for id, variant in known.items()}, earlier)
    if export is earlier:
        raise InputError(
            f"{name} is neither Moodle's grading worksheet nor a gradebook of Canvas or Blackboard; its columns are "
            f"{listing(roster.table.cells.columns)}. Give the file as the platform exports it."
        )
    others = [student.name or student.id for student in roster.students if student.id not in known]
    notes = [f"{name} also lists {listing(others)}, whom the course does not have. Add them with `assign`."]
    variants = with_aliases(course.variants, roster.students, known)
    return replace(course, variants=variants), export, notes if others else []


def _mark(
    course: Course,
    variant: Variant,
    files: list[Submission],
    earlier: StudentResult | None,
    limits: KernelLimits,
) -> StudentResult:
    assignment = course.assignment
    usable = [(file, merge(assignment, variant, file.cells)) for file in files if not file.problem]
    stands = earlier and (earlier.status == "marked" or earlier.file and not files)
    if earlier and stands and not usable:
        kept = "No notebook was found this time, so the earlier result stands."
        return replace(earlier, flags=list(dict.fromkeys([*earlier.flags, kept])))
    if not usable:
        nothing = [Mark(grade_id(cell), check_title(cell), 0, points(cell), "") for cell in assignment.checks]
        return (
            StudentResult(files[0].problem, nothing, files[0].file)
            if files
            else StudentResult("missing", nothing)
        )

    def rank(pair: tuple[Submission, Merged]) -> tuple[object, ...]:
        file, merged = pair
        return merged.attempted, file.named, variant in file.variants, file.modified, file.file

    file, merged = max(usable, key=rank)
    flags = [f"Holds the variant of {other.id}." for other in file.variants if other != variant]
    notes = ["This notebook was set for someone else. It was marked with your own values."] if flags else []
    if not file.variants:
        flags.append("Holds no variant of this course.")
    if others := [other.file for other, _ in usable if other is not file]:
        flags.append(f"Several notebooks; not marked: {', '.join(others)}.")
    modules = {Path(other.file).name: other.module for other in files if other.module}
    work = METHOD, assignment.text, variant.values, variant.unseen, file.cells, modules, limits
    data = b"".join(path.read_bytes() for path in assignment.data_files(variant.values).values())
    checksum = hashlib.sha256(repr(work).encode() + data).hexdigest()
    result = StudentResult("marked", [], file.file, merged.answers, notes + merged.notes, flags, checksum)
    if earlier and earlier.checksum == checksum:
        return replace(result, marks=earlier.marks, doubts=earlier.doubts)
    marked = mark_notebook(merged, script_for(assignment, variant, modules), limits)
    # A quieter machine, or another package, may give other marks.
    checksum = checksum if marked.final else ""
    notes = result.notes + marked.notes
    return replace(result, marks=marked.marks, notes=notes, doubts=marked.flags, checksum=checksum)


def _row(course: Course, variant: Variant, result: StudentResult, written: Rows) -> dict[str, Any]:
    """A student's row of the gradebook. The total stays empty until every written answer has a mark."""
    mine = [written[row_key(variant.code, grade_id(question))] for question in course.assignment.written]
    auto, auto_max = sum(m.score for m in result.marks), sum(m.points for m in result.marks)
    by_hand, by_hand_max = (sum(float(row[name] or 0) for row in mine) for name in ("mark", "points"))
    waiting = sum(bool(row["answer"] and not row["mark"]) for row in mine)
    changed = [
        f"The answer to {row['question']} changed after it was marked."
        for row in mine
        if row["note"] == CHANGED
    ]
    return {
        "student": variant.id,
        "name": variant.name,
        "auto_score": f"{auto:g}",
        "auto_max": f"{auto_max:g}",
        "written_score": "" if waiting else f"{by_hand:g}",
        "written_max": f"{by_hand_max:g}",
        "total": "" if waiting else f"{auto + by_hand:g}",
        "total_max": f"{auto_max + by_hand_max:g}",
        "to_mark": waiting,
        "status": result.status,
        "flags": " ".join(result.flags + result.doubts + changed),
        "file": result.file,
        **{f"check {mark.id}": f"{mark.score:g}" for mark in result.marks},
        "format": FORMAT,
    }


def _csv(rows: list[dict[str, Any]]) -> bytes:
    return csv_file(pd.DataFrame(rows).fillna(""))
