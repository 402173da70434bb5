"""The two commands from end to end, on a short assignment so that its kernels are quick."""

import copy
import csv
import json
import shutil
from pathlib import Path

import nbformat
import openpyxl
import pytest

from forestlib import InputError
from forestlib.cli import main
from forestlib.coursework.marking.grade import grade
from forestlib.coursework.setting.assign import assign

V1 = Path(__file__).parents[2] / "coursework_v1"
ODD = "../=Á<b>"
SHARE, GAIN = "def share(rate):\n    return 1 - 1 / rate", "gain = stems * (growth_rate - 1)"
STUB = "# YOUR CODE HERE\nraise NotImplementedError()"
HOG = "import time\nhog = b'x' * 350_000_000\ntime.sleep(1)"


def code(source):
    return {"cell_type": "code", "source": source, "metadata": {}}


def edit(**sources):
    return lambda cells: [cell | {"source": sources.get(cell["id"], cell["source"])} for cell in cells]


def shuffled(cells):
    """Reversed, without the checks and the set-up, and with an empty copy of an answer."""
    cells = edit(share="def share(rate):\n    return 1 - inverse(rate)")(cells)
    kept = [cell for cell in reversed(cells) if cell["id"] not in ("one", "two", "set-up", "parameters")]
    place = next(i for i, cell in enumerate(kept) if cell["id"] == "share")
    empty = kept[place] | {
        "id": "copy",
        "source": "def share(rate):\n    # YOUR CODE HERE\n    raise NotImplementedError()",
    }
    return [*kept[:place], code("def inverse(x):\n    return 1 / x"), *kept[place:], empty]


# What each student does to a finished notebook, and the automatic marks that are left of 2 + 3.
CASES = {
    ODD: (edit(why="=HYPERLINK(1) <script>alert(1)</script> λ"), 5),
    "slip": (edit(share="def share(rate):\n    return rate - 1"), 3),
    "loop": (edit(share="def share(rate):\n    while True:\n        print(rate)"), 3),
    "hog": (edit(share=f"{HOG}\n{SHARE}"), 3),
    "crash": (edit(gain="import os\nos._exit(1)"), 2),
    "exits": (lambda cells: [code("exit()"), *cells], 5),
    "below": (lambda cells: [code("%reset -f"), *edit(gain=STUB)(cells)[:-3], code(GAIN), *cells[-3:]], 5),
    "deleted": (lambda cells: [cell for cell in cells if cell["id"] != "share"], 3),
    "shuffled": (shuffled, 5),
    "pasted": (lambda cells: [{"cell_type": c["cell_type"], "source": c["source"]} for c in cells], 5),
    "shadows": (edit(parameters="import math", gain=f"{GAIN} * math.cos(0)\nstems = sum = 0"), 5),
    "tampers": (edit(one="", two="", share="share = abs\nisclose = max", gain="stems = gain = 0"), 0),
}
OTHERS = ["blank", "copier", "renamed", "essay", "absent"]


def rows(path, key="student"):
    with path.open(encoding="utf-8-sig", newline="") as stream:
        return {row[key]: row for row in csv.DictReader(stream)}


def contents(folder):
    return {path: path.read_bytes() for path in folder.rglob("*") if path.is_file()}


def short(folder, old="", new=""):
    text = (V1 / "course" / "assignment.ipynb").read_text(encoding="utf-8")
    (folder / "short.ipynb").write_text(text.replace(old, new), encoding="utf-8")
    return str(folder / "short.ipynb")


@pytest.fixture(scope="module")
def batch(tmp_path_factory):
    root = tmp_path_factory.mktemp("batch")
    course, inbox = root / "course", root / "in"
    names = "".join(f"{id},Student {i}\n" for i, id in enumerate([*CASES, *OTHERS]))
    (root / "class.csv").write_text(f"id,name\n{names}".replace("Student 0", "@Á <i>"), encoding="utf-8")
    setting = ["--students", str(root / "class.csv"), "--seed", "our secret", "--out", str(course)]
    assert main(["coursework", "assign", short(root), *setting]) == 0
    shutil.copytree(course / "release", inbox)
    for path in inbox.glob("*/short.ipynb"):
        notebook, id = json.loads(path.read_bytes()), path.parent.name
        change = CASES.get(id if id in [*CASES, *OTHERS] else ODD, [copy.copy])[0]
        if id != "blank":
            notebook["cells"] = change(edit(share=SHARE, gain=GAIN, why="It has grown.")(notebook["cells"]))
        path.write_text(json.dumps(notebook), encoding="utf-8")
    shutil.copy(inbox / "slip" / "short.ipynb", inbox / "copier")
    (inbox / "renamed" / "short.ipynb").rename(inbox / "final version.txt")
    (inbox / "essay" / "short.ipynb").write_bytes(b"%PDF-1.7 \xff")
    (inbox / "absent" / "short.ipynb").unlink()
    before = contents(inbox)
    assert (
        main(["coursework", "grade", str(course), str(inbox), "--time-limit", "3", "--memory-limit", "300"])
        == 0
    )
    assert contents(inbox) == before
    return course


def test_each_accident_loses_only_the_marks_concerned(batch):
    expected = {id: score for id, (_, score) in CASES.items()}
    expected |= {"blank": 0, "copier": 3, "renamed": 5, "essay": 0, "absent": 0}
    book = rows(batch / "gradebook.csv")
    assert {id: float(row["auto_score"]) for id, row in book.items()} == expected
    assert {row["auto_max"] for row in book.values()} == {"5"}
    assert (book["essay"]["status"], book["absent"]["status"]) == ("not a notebook", "missing")


@pytest.mark.parametrize(
    ("id", "words"),
    [
        ("slip", "That is the gain."),
        ("loop", "more than 3 s"),
        ("hog", "more than 300 MB"),
        ("crash", "crashed Python"),
        ("deleted", "share is missing"),
        ("blank", "Not answered"),
        ("absent", "No submission"),
        ("pasted", "It has grown."),
    ],
)
def test_feedback_says_what_happened_and_shows_no_hidden_check(batch, id, words):
    page = (batch / "feedback" / f"{id}.html").read_text(encoding="utf-8")
    assert words in page and "isclose" not in page


def test_another_students_variant_is_flagged_to_the_teacher_alone(batch):
    flags = {
        id: row["flags"]
        for id, row in rows(batch / "gradebook.csv").items()
        if "variant of slip" in row["flags"]
    }
    assert list(flags) == ["copier"]
    page = (batch / "feedback" / "copier.html").read_text(encoding="utf-8")
    assert "set for someone else" in page and "slip" not in page


def test_names_and_answers_stay_text(batch):
    assert {path.name for path in batch.parent.iterdir()} == {"class.csv", "course", "in", "short.ipynb"}
    assert rows(batch / "gradebook.csv")[ODD]["name"] == "'@Á <i>"
    assert rows(batch / "written.csv")[ODD]["answer"].startswith("'=HYPERLINK")
    for path in [*batch.rglob("*.html"), *batch.rglob("*.ipynb")]:
        assert not any(tag in path.read_text(encoding="utf-8") for tag in ("<script", "<b>", "<i>"))
    assert not any(b"our secret" in content for content in contents(batch).values())


def test_a_written_question_has_no_mean_while_answers_wait_for_their_marks(batch):
    page = (batch / "class.html").read_text(encoding="utf-8")
    assert "did not answer" in page and "not marked yet</p></td>\n<td>– of 4</td>" in page


def test_keys_and_releases_are_valid_notebooks(batch):
    for path in batch.glob("*/slip/*.ipynb"):
        nbformat.validate(nbformat.read(path, 4))
    counts = [cell.get("execution_count") for cell in nbformat.read(batch / "keys/slip/short.ipynb", 4).cells]
    assert list(filter(None, counts)) == [1, 2, 3, 4, 5, 6]


@pytest.fixture
def course(tmp_path):
    """A course as format 1 stored it. 007 has 5 of 5, with a written mark of 3.5; 008 has 3 and none yet."""
    shutil.copytree(V1, tmp_path, dirs_exist_ok=True)
    (tmp_path / "none").mkdir()
    return tmp_path / "course"


def regrade(course, folder="none"):
    grade(course, course.parent / folder)
    return rows(course / "gradebook.csv")


def test_a_version_1_course_opens_and_keeps_its_marks(course):
    book = regrade(course)
    assert [(row["auto_score"], row["total"]) for row in book.values()] == [("5", "8.5"), ("3", "")]


def test_the_seed_of_a_version_1_course_still_gives_its_variants(course, tmp_path):
    assign(short(tmp_path), tmp_path / "class.csv", "version one", tmp_path / "again")
    assert json.loads((tmp_path / "again/course.json").read_bytes()) == json.loads(
        (course / "course.json").read_bytes()
    )


@pytest.mark.parametrize("kind", ["csv", "xlsx"])
def test_written_marks_survive_excel_and_two_more_runs(course, kind):
    table = list(rows(course / "written.csv").values())
    for row, mark in zip(table, ["3,5", "2,5"], strict=True):
        row.update(student=int(row["student"]), mark=mark, comment="- café; bien", moderator="M")
    lines = [list(table[0]), *(list(row.values()) for row in reversed(table))]
    if kind == "csv":
        with (course / "written.csv").open("w", encoding="cp1252", errors="replace", newline="") as stream:
            csv.writer(stream, delimiter=";").writerows(lines)
    else:
        workbook = openpyxl.Workbook()
        for line in lines:
            workbook.active.append([{"3,5": 3.5, "2,5": 2.5}.get(cell, cell) for cell in line])
        workbook.save(course / "written.xlsx")
    regrade(course)
    assert [row["total"] for row in regrade(course).values()] == ["8.5", "5.5"]
    assert rows(course / "written.csv")["008"]["moderator"] == "M"
    assert "</strong>\n - café; bien" in (course / "feedback" / "008.html").read_text(encoding="utf-8")


@pytest.mark.parametrize(
    ("file", "old", "new", "message"),
    [
        ("written.csv", "3.5", "35", "row 2: mark is '35'"),
        ("written.csv", "3.5", "good", "not a number"),
        ("written.csv", "/why", "/what", "no answer of this course"),
        ("written.csv", ",1\n", ",2\n", "has format 2"),
        ("course.json", '"format": 1', '"format": 2', "has format 2"),
        ("course.json", "variants", "v", "damaged"),
        ("gradebook.csv", "marked", "seen", "has changed since"),
    ],
)
def test_a_slip_in_the_teachers_files_stops_the_run_and_changes_nothing(course, file, old, new, message):
    (course / file).write_bytes((course / file).read_bytes().replace(old.encode(), new.encode()))
    before = contents(course)
    with pytest.raises(InputError, match=message):
        regrade(course)
    assert contents(course) == before


def test_a_changed_answer_keeps_its_mark_and_is_flagged(course):
    path = course.parent / "submissions" / "007.ipynb"
    path.write_bytes(path.read_bytes().replace(b"It has grown", b"It has changed"))
    regrade(course, "submissions")
    row = regrade(course, "submissions")["007"]
    assert row["total"] == "8.5" and "changed after it was marked" in row["flags"]


def test_a_late_joiner_changes_nothing_of_the_others(course, tmp_path):
    (course / "keys" / "007" / "short.ipynb").write_text("The teacher's notes", encoding="utf-8")
    before = contents(course)
    (tmp_path / "class.csv").write_text("id,name\n001,Student C\n7,Student Á\n", encoding="utf-8")
    assert "3 students (1 new)" in assign(short(tmp_path), tmp_path / "class.csv", "version one", course)[-1]
    after = contents(course)
    assert {path.name for path in before if after[path] != before[path]} == {"course.json", ".forestlib.json"}
    assert set(after) - set(before) == {course / kind / "001" / "short.ipynb" for kind in ("keys", "release")}
    assert [row["total"] for row in regrade(course).values()] == ["8.5", "", "0"]


def test_another_seed_or_assignment_cannot_overwrite_a_course(course, tmp_path):
    with pytest.raises(InputError, match="another seed"):
        assign(short(tmp_path), tmp_path / "class.csv", "version two", course)
    with pytest.raises(InputError, match="a folder of its own"):
        assign("stable_harvest", tmp_path / "class.csv", "version one", course)


def test_an_unsolvable_variant_is_refused_before_anything_is_written(tmp_path):
    with pytest.raises(InputError, match="The key of 007, with .*growth_rate.* fails in the cell 'two'"):
        assign(short(tmp_path, "(growth_rate - 1)", "0.3"), V1 / "class.csv", "x", tmp_path / "out")
    assert not (tmp_path / "out").exists()


def test_a_check_that_a_blank_notebook_passes_is_reported(tmp_path):
    name = short(tmp_path, "assert isclose(sum([stems, gain]), stems * growth_rate)", "assert stems")
    assert "'two' gives marks to a blank" in assign(name, V1 / "class.csv", "x", tmp_path / "out")[0]
