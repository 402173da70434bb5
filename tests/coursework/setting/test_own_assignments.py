"""A teacher's own assignment: its data files, and a check that accepts every option."""

import csv
import shutil

import nbformat
import pytest

from forestlib import InputError
from forestlib.coursework.marking.grade import grade
from forestlib.coursework.setting.assign import assign

DIAMETERS = {"north.csv": "20\n30\n", "plots/south.csv": "10\n40\n70\n"}
PLOT = 'plot: Path = "north.csv"  # varies among "north.csv", "plots/south.csv"'
READ = "sizes = [float(line) for line in open(plot)]"
RATE = "rate: float = 0.03  # varies from 0.01 to 0.05 by 0.001"


def write_assignment(folder, parameters, set_up, solution, check):
    def marked(source, name, **role):
        roles = {"grade": False, "solution": False, "locked": False, "task": False} | role
        return nbformat.v4.new_code_cell(
            source, metadata={"nbgrader": roles | {"grade_id": name, "schema_version": 3}}
        )

    cells = [
        nbformat.v4.new_markdown_cell("# Our own"),
        nbformat.v4.new_code_cell("from pathlib import Path"),
        nbformat.v4.new_code_cell(parameters, metadata={"tags": ["parameters"]}),
        nbformat.v4.new_code_cell(f"from forestlib.coursework import expect\n{set_up}"),
        marked(f"### BEGIN SOLUTION\n{solution}\n### END SOLUTION", "answer", solution=True),
        marked(check, "check", grade=True, locked=True, points=2),
    ]
    nbformat.write(nbformat.v4.new_notebook(cells=cells), folder / "own.ipynb")
    (folder / "class.csv").write_text("id\na\nb\nc\nd\n")
    return str(folder / "own.ipynb"), folder / "class.csv", "autumn", folder / "course"


def test_each_student_gets_their_data_file_and_is_marked_on_the_teachers_copy(tmp_path):
    check = "expect.number(total, sum(sizes))"
    arguments = write_assignment(tmp_path, PLOT, READ, "total = sum(sizes)", check)
    (tmp_path / "plots").mkdir()
    for name, text in DIAMETERS.items():
        (tmp_path / name).write_text(text)
    assign(*arguments, workers=1)
    (tmp_path / "north.csv").unlink()
    course, inbox = tmp_path / "course", tmp_path / "in"

    given = {}
    for student in "abcd":
        folder = course / "release" / student
        (file,) = folder.rglob("*.csv")
        given[student] = file.relative_to(folder).as_posix()
        assert file.read_text() == DIAMETERS[given[student]]
        assert f'plot = "{given[student]}"' in str(nbformat.read(folder / "own.ipynb", 4))
    assert set(given.values()) == set(DIAMETERS)

    answers = {"a": "total = sum(map(float, open(plot)))", "b": "open(plot, 'w').write('1')\ntotal = 1"}
    for student, answer in answers.items():
        shutil.copytree(course / "release" / student, inbox / student)
        notebook = nbformat.read(inbox / student / "own.ipynb", 4)
        notebook.cells[-2].source = answer
        nbformat.write(notebook, inbox / student / "own.ipynb")
    shutil.copytree(course / "release" / "c", inbox / "c", ignore=shutil.ignore_patterns("*.ipynb"))
    grade(course, inbox, workers=1)
    with (course / "gradebook.csv").open(encoding="utf-8-sig") as stream:
        marks = [(row["auto_score"], row["status"]) for row in csv.DictReader(stream)]
    assert marks == [("2", "marked"), ("0", "marked"), ("0", "missing"), ("0", "missing")]


@pytest.mark.parametrize(
    "reading", ["open('north.csv')", "import forestlib\nforestlib.read_trees('north.csv')"]
)
def test_a_file_that_no_parameter_names_is_refused_with_the_way_to_bring_it(tmp_path, reading):
    (tmp_path / "north.csv").write_text("dbh\n20\n")
    arguments = write_assignment(tmp_path, RATE, reading, "total = 1", "assert total")
    with pytest.raises(InputError, match='north.csv.* as in `plot: Path = "plot.csv"`'):
        assign(*arguments, workers=1)


@pytest.mark.parametrize(
    ("check", "message"),
    [
        ("expect.best(age, [40, 60])", "accepts age = 40 and 60, .* cannot choose from a list"),
        ("expect.best(age, {40: 100 * rate, 60: 200 * rate})", "40, is not right"),
    ],
)
def test_a_wrong_choice_in_the_key_is_refused_however_best_is_called(tmp_path, check, message):
    with pytest.raises(InputError, match=message):
        assign(*write_assignment(tmp_path, RATE, "", "age = 40", check), workers=1)
    assert not (tmp_path / "course").exists()


@pytest.mark.parametrize(
    "check", ["expect.one_of(age, [40, 60])", "expect.best(age, [40, 60][: 1 + (rate != 0.02)])"]
)
def test_options_that_are_all_right_or_tie_only_sometimes_are_accepted(tmp_path, check):
    rates = "rate: float = 0.03  # varies among 0.02, 0.03"
    assign(*write_assignment(tmp_path, rates, "", "age = 40", check), workers=1)
    assert (tmp_path / "course" / "release" / "a" / "own.ipynb").is_file()
