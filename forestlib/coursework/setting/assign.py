"""`forestlib coursework assign`: a notebook and a worked key for each student."""

import hashlib
import json
import re
import unicodedata
from collections import Counter
from contextlib import suppress
from dataclasses import replace
from pathlib import Path

import nbformat
from nbformat import NotebookNode
from nbgrader.utils import is_solution
from tqdm import tqdm

from forestlib.checks import InputError
from forestlib.coursework.marking.kernel import (
    CellOutcome,
    Kernel,
    KernelLimits,
    count_workers,
    in_parallel,
    start_kernel,
)
from forestlib.coursework.marking.marks import data_remedy, marks, run_cells, script_for
from forestlib.coursework.platforms.exports import EXPORT, export_of, read_export
from forestlib.coursework.platforms.known_students import name_of, recognise, same_kind
from forestlib.coursework.platforms.roster import Roster, Student, read_roster
from forestlib.coursework.setting.assignment import Assignment, draw, grade_id, load_assignment
from forestlib.coursework.setting.course import (
    COURSE,
    DATA,
    SOURCE,
    Course,
    Variant,
    read_course,
    with_aliases,
)
from forestlib.coursework.setting.guesses import Accepted, guess_notes
from forestlib.folders import check_folder, write_folder
from forestlib.publish.chapters import find_book
from forestlib.publish.launch import install_cell, install_source
from forestlib.tables.encodings import FilePath
from forestlib.wording import counted, listing

KEYS_A_KERNEL = 20  # with fewer, starting another kernel takes longer than it saves
TRIALS = 6  # variants in all of which options must tie, before a check is taken to accept them all by mistake


def stretch(seed: str) -> bytes:
    """The secret that variants are drawn with. It is slow to compute, so that seeds are slow to guess."""
    text = unicodedata.normalize("NFC", seed.strip())
    if not text:
        raise InputError("The seed is empty. Give a phrase that students cannot guess, and keep it.")
    return hashlib.pbkdf2_hmac("sha256", text.encode(errors="replace"), b"forestlib coursework", 200_000)


def draw_variant(assignment: Assignment, secret: bytes, student: Student) -> Variant:
    """The variant of `student`, which depends only on the secret, the assignment and their id."""
    who = student.id.casefold()
    code, unseen = (draw(secret, assignment.name, who, use) % 16**12 for use in ("code", "unseen"))
    values = assignment.values(secret, who)
    return Variant(**vars(student), code=f"v{code:012x}", values=values, unseen=unseen)


def assign(
    name: str,
    class_list: FilePath,
    seed: str,
    out: Path,
    id_column: str | None = None,
    workers: int | None = None,
    limits: KernelLimits | None = None,
) -> list[str]:
    """Write the course `out`, or add the students that it lacks. Returns what to tell the teacher.

    Every key is run first, and nothing is written unless each earns every automatic mark.
    """
    assignment, secret, notes = load_assignment(name), stretch(seed), []
    course = Course(assignment, f"{draw(secret, 'check') % 16**12:012x}", "", [])
    if resumed := (out / COURSE).exists():
        course = _same_course(read_course(out), course, out)
        if course.assignment.source != assignment.source or _data(course.assignment) != _data(assignment):
            notes.append(
                f"{name} differs from {out / SOURCE} or its data, which is used. For the other, choose a new folder."
            )
        assignment = course.assignment
    roster = read_roster(class_list, id_column, course.id_column if resumed else None)
    course = course if resumed else replace(course, id_column=roster.id_column)
    known = _known(roster, course, out)
    joining = [student for student in roster.students if student.id not in known]
    new = [draw_variant(assignment, secret, student) for student in joining]
    earlier = with_aliases(course.variants, roster.students, known)
    variants = earlier + new
    course = replace(course, variants=variants)
    codes = {id: variant.code for id, variant in known.items()}
    codes |= {variant.id: variant.code for variant in new}
    export, source = export_of(roster, codes, read_export(out)), install_source(find_book())

    def path(kind: str, variant: Variant) -> str:
        return f"{kind}/{variant.folder}/{assignment.name}.ipynb"

    def wanted(kind: str) -> list[Variant]:
        return [v for v in earlier if not (out / path(kind, v)).exists()] + new

    releases, keys = wanted("release"), wanted("keys")
    data = {
        f"{kind}/{variant.folder}/{file}": content
        for kind, chosen in (("release", releases), ("keys", keys))
        for variant in chosen
        for file, content in _data(assignment, variant).items()
    }
    names = [*(path("release", v) for v in releases), *(path("keys", v) for v in keys)]
    # Each run's notebooks have their own owner, so that a later run leaves them alone, changed or not.
    owner = f"coursework assign {hashlib.sha256(repr(names).encode()).hexdigest()[:12]}"
    originals = {f"{DATA}/{file}": content for file, content in _data(assignment).items()}
    records = {} if resumed else {SOURCE: assignment.text.encode()} | originals
    records |= ({EXPORT: export.record()} if export else {}) | {COURSE: course.record()}
    data = {file: content for file, content in data.items() if not (out / file).exists()}
    check_folder(out, owner, [*names, *data])
    for name in records:
        check_folder(out, name, [name])
    files = {path("release", v): _bytes(v.notebook(assignment, blank=True), source) for v in releases}
    worked = _work_keys(assignment, keys, source, count_workers(workers), limits or KernelLimits(), notes)
    if files := files | data | {path("keys", v): worked[v.code] for v in keys}:
        write_folder(out, owner, files)
    for name, content in records.items():
        write_folder(out, name, {name: content})

    notes += guess_notes(_accepted(out / path("keys", variant)) for variant in variants)
    copies = Counter(json.dumps(variant.values) for variant in variants)
    if shared := sum(count for count in copies.values() if count > 1):
        notes.append(
            f"{shared} students share their values with another. Vary more parameters, or use finer steps."
        )
    if releases and not source:
        notes.append(
            "These notebooks run where forestlib is installed. For Colab they must know where to get it: set "
            f"repository.url in the book's _config.yml, delete {out / 'release'}, and run this command again."
        )
    return [
        *roster.notes,
        *notes,
        f"{assignment.name} is set for {counted(len(variants), 'student')} ({len(new)} new), known by "
        f"{course.id_column or 'name'}. Give each their own folder in {out / 'release'}, and keep the rest private.",
    ]


def _data(assignment: Assignment, variant: Variant | None = None) -> dict[str, bytes]:
    """The content of each data file of `variant`, or of every variant."""
    files = assignment.data_files(variant.values if variant else None)
    return {name: path.read_bytes() for name, path in files.items()}


def _known(roster: Roster, course: Course, out: Path) -> dict[str, Variant]:
    """The students of `roster` whom the course has. Raises `InputError` where it cannot tell."""
    same_column = same_kind(roster, course.variants, course.id_column)
    known = recognise(roster.students, course.variants, same_column)
    if same_column:
        return known
    found = {variant.code for variant in known.values()}
    others = [variant for variant in course.variants if variant.code not in found]
    names = {name_of(variant) for variant in others}
    ids = {variant.id.casefold() for variant in course.variants}
    own_column = roster.table.find(course.id_column) if course.id_column else None
    has_both = known and own_column not in (None, roster.id_column)
    newcomers = [student for student in roster.students if student.id not in known]
    for student in newcomers:
        names_tell = known and student.name and "" not in names
        alike = names and (name_of(student) in names or not names_tell)
        if student.id.casefold() in ids or (alike and not has_both):
            raise InputError(
                f"{out} knows its students by {course.id_column or 'name'}, and {roster.table.name} by "
                f"{roster.id_column or 'name'}, so {student.id!r} cannot be told from those whom it has. Nothing was "
                "written. Give a list with the course's column and no --id-column, or choose a new folder."
            )
    return known


def _accepted(key: Path) -> Accepted:
    """The values that earn the points of a stored key's answers, or none if it does not say."""
    with suppress(OSError, ValueError, KeyError, TypeError):
        return dict(json.loads(key.read_bytes())["metadata"]["forestlib"]["accepted"])
    return {}


def _same_course(course: Course, asked: Course, out: Path) -> Course:
    if course.assignment.name != asked.assignment.name:
        raise InputError(
            f"{out} holds the assignment {course.assignment.name}. Give {asked.assignment.name} a folder of its own."
        )
    if course.seed_check != asked.seed_check:
        raise InputError(
            f"{out} was set with another seed. Give that seed to add students, or choose a new folder."
        )
    return course


def _work_keys(
    assignment: Assignment,
    variants: list[Variant],
    source: str,
    workers: int,
    limits: KernelLimits,
    notes: list[str],
) -> dict[str, bytes]:
    """The executed key of each variant. Keys are the teacher's own code, so many can share a kernel."""
    keys: dict[str, bytes] = {}
    kernels = min(workers, -(-len(variants) // KEYS_A_KERNEL))

    def work(first: int) -> None:
        with start_kernel(limits) as kernel:
            for variant in variants[first::kernels]:
                key = _work_key(kernel, assignment, variant)
                if variant is variants[0]:
                    _refuse_open_choices(kernel, assignment, variant, key.metadata.forestlib.accepted)
                keys[variant.code] = _bytes(key, source)
                bar.update()
            if first == 0:
                notes.extend(_free_marks(kernel, assignment, variants[0]))

    with tqdm(total=len(variants), unit="key", leave=False, disable=None) as bar:
        in_parallel(work, range(kernels), workers, limits)
    return keys


def _run(
    kernel: Kernel, assignment: Assignment, notebook: NotebookNode, variant: Variant
) -> dict[int, CellOutcome]:
    outcomes: dict[int, CellOutcome] = {}
    kernel.run("%reset -f", kernel.limits.seconds)
    run_cells(kernel, notebook.cells, script_for(assignment, variant), outcomes)
    return outcomes


def _work_key(kernel: Kernel, assignment: Assignment, variant: Variant) -> NotebookNode:
    key = variant.notebook(assignment)
    key.cells[1].source = key.cells[1].source.replace("This copy is", "**Worked key**", 1)
    outcomes = _run(kernel, assignment, key, variant)
    faults = [(grade_id(key.cells[i]), outcome.error) for i, outcome in outcomes.items() if outcome.error]
    short = [mark for mark in marks(key.cells, outcomes) if mark.score < mark.points]
    faults += [(mark.id, "It gives less than full marks.") for mark in short]
    if faults:
        cell, error = faults[0]
        remedy = f"Correct {assignment.name}.ipynb, or narrow the ranges of its parameters."
        raise InputError(
            f"The key of {variant.id}, with {variant.values}, fails in the cell {cell!r}. {error}\n"
            f"Nothing was written. {data_remedy(error) or remedy}"
        )
    for count, (i, outcome) in enumerate(outcomes.items(), 1):
        key.cells[i].outputs, key.cells[i].execution_count = list(outcome.outputs), count
        for output in outcome.outputs:
            if "execution_count" in output:
                output.execution_count = count
    key.metadata.forestlib.accepted = _all_accepted(outcomes)
    return key


def _all_accepted(outcomes: dict[int, CellOutcome]) -> Accepted:
    return {name: values for one in outcomes.values() for name, values in one.accepted.items()}


def _refuse_open_choices(
    kernel: Kernel, assignment: Assignment, variant: Variant, accepted: Accepted
) -> None:
    """Raise `InputError` if `expect.best` accepts several options whatever the values: it was given them all."""
    choices = [question for question in assignment.questions if re.search(r"\bbest\(", question.check)]
    suspects = {answer: question.id for question in choices for answer in question.answers}
    for trial in range(TRIALS):
        if trial:
            other = replace(variant, values=assignment.values(b"trial", str(trial)))
            accepted = _all_accepted(_run(kernel, assignment, other.notebook(assignment), other))
        suspects = {name: check for name, check in suspects.items() if len(set(accepted.get(name, ()))) > 1}
        if not suspects:
            return
    name, check = next(iter(suspects.items()))
    options = listing(f"{option:g}" for option in dict.fromkeys(accepted[name]))
    raise InputError(
        f"The check {check!r} accepts {name} = {options}, and several options in every variant tried, so a wrong "
        "choice would earn its points. `expect.best` cannot choose from a list of options. Give it a dictionary "
        "from each option to its value. If all these options are right, use `expect.one_of`. Nothing was written."
    )


def _free_marks(kernel: Kernel, assignment: Assignment, variant: Variant) -> list[str]:
    """A note on each check that passes although nothing is answered."""
    notebook = variant.notebook(assignment)
    blank = {cell.id: cell for cell in assignment.blank.cells if is_solution(cell)}
    notebook.cells = [blank.get(cell.id, cell) for cell in notebook.cells]
    outcomes = _run(kernel, assignment, notebook, variant)
    free = [mark.id for mark in marks(notebook.cells, outcomes) if mark.score]
    return [f"The check {name!r} gives marks to a blank notebook. Make it test the answer." for name in free]


def _bytes(notebook: NotebookNode, source: str) -> bytes:
    """The notebook's file, which installs forestlib from `source` where it is missing."""
    if source:
        first = next(i for i, cell in enumerate(notebook.cells) if cell.cell_type == "code")
        notebook.cells.insert(first, nbformat.from_dict(install_cell(source)))
    return f"{nbformat.writes(notebook)}\n".encode()
