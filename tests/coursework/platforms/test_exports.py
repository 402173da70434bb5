"""From a platform's export to the file that it takes back, and the same people under other ids."""

import csv
import io
import json
import shutil
from pathlib import Path

import pytest

from forestlib import InputError, folders
from forestlib.cli import main
from forestlib.coursework.marking.grade import grade
from forestlib.coursework.marking.submissions import collect
from forestlib.coursework.setting import assign as assigning
from forestlib.coursework.setting.assign import assign
from forestlib.coursework.setting.course import read_course

V1 = Path(__file__).parents[2] / "coursework_v1"
SHORT = str(V1 / "course" / "assignment.ipynb")

MOODLE = """\
Identifier,"Full name","ID number","Email address",Status,Grade,"Maximum Grade","Grade can be changed",\
"Last modified (submission)","Last modified (grade)","Feedback comments"
"Participant 51","Student Á",007,a@x.org,Submitted,,90.00,Yes,"Monday, 4 May 2026, 9:00 AM",-,"Two
lines"
"Participant 52","Student B",008,b@x.org,Submitted,,90.00,Yes,-,-,
"""
GERMAN = """\
ID,"Vollständiger Name",Status,Bewertung,Bestwertung,"Zuletzt geändert (Bewertung)"
Teilnehmer/in51,"Student Á",Abgegeben,,"9,00",-
Teilnehmer/in52,"Student B",Abgegeben,,"9,00",-
"""
CANVAS = """\
Student,ID,SIS User ID,SIS Login ID,Section,Quiz (12),Week 3 (13),Current Score
,,,,,Manual Posting,,
    Points Possible,,,,,10.00,18.00,(read only)
"Á, Student",4411,007,sa,F1,7,,70
"B, Student",4412,008,sb,F1,8,,80
"Student, Test",4499,,9f2c,F1,,,
"""
BLACKBOARD = """\
"Last Name"\t"First Name"\t"Username"\t"Student ID"\t"Quiz [Total Pts: 10 Score] |71"\t\
"A short assignment [Total Pts: 1,000 Score] |72"
"Á"\t"Student"\t"sa"\t"007"\t"7"\t""
"B"\t"Student"\t"sb"\t"008"\t"8"\t""
"""


def table(text):
    return list(csv.reader(io.StringIO(text, newline="")))


@pytest.fixture
def course(tmp_path):
    """A course as format 1 stored it. 007 has 8.5 of 9; the written work of 008 is not marked."""
    shutil.copytree(V1, tmp_path, dirs_exist_ok=True)
    (tmp_path / "none").mkdir()
    return tmp_path / "course"


def uploaded(course, export, encoding="utf-8", *more):
    (course.parent / "export.csv").write_bytes(export.encode(encoding))
    command = ["coursework", "grade", str(course), str(course.parent / "none")]
    assert main([*command, "--students", str(course.parent / "export.csv"), *more]) == 0
    (path,) = (course / "upload").iterdir()
    first = path.read_bytes()
    assert main(command) == 0 and path.read_bytes() == first  # the course keeps the export
    return path.name, table(first.decode("utf-8" if path.stem == "canvas" else "utf-8-sig"))


@pytest.mark.parametrize(("export", "place", "mark"), [(MOODLE, 5, "85"), (GERMAN, 3, "8.5")])
def test_moodle_gets_its_own_worksheet_with_only_the_grades_changed(course, export, place, mark):
    expected = table(export)
    expected[1][place] = mark
    assert uploaded(course, export, "utf-8-sig") == ("moodle.csv", expected)


@pytest.mark.parametrize(
    ("options", "column"),
    [([], ["A short assignment", "9", "8.5", ""]), (["--column", "week 3"], ["Week 3 (13)", "18", "17", ""])],
)
def test_canvas_gets_its_id_columns_the_points_possible_and_one_column(course, options, column):
    ids = [table(CANVAS)[row][:5] for row in (0, 2, 3, 4)]
    expected = [[*who, cell] for who, cell in zip(ids, column, strict=True)]
    assert uploaded(course, CANVAS, "utf-8", *options) == ("canvas.csv", expected)


def test_blackboard_gets_its_user_names_and_the_column_with_its_number(course):
    assert uploaded(course, BLACKBOARD, "utf-16")[1] == [
        [
            "Last Name",
            "First Name",
            "Username",
            "Student ID",
            "A short assignment [Total Pts: 1,000 Score] |72",
        ],
        ["Á", "Student", "sa", "007", "944.44"],
        ["B", "Student", "sb", "008", ""],
    ]


@pytest.mark.parametrize(
    ("export", "column", "message"),
    [
        ("id,name\n007,Student Á", None, "neither Moodle's"),
        ("id,name\n1,Somebody Else", None, "nobody who is in this course"),
        (CANVAS, "Week 4", "Did you mean 'Week 3"),
        (MOODLE, "Grade", "Leave it out"),
    ],
)
def test_a_wrong_export_or_column_is_refused_and_changes_nothing(course, export, column, message):
    (course.parent / "export.csv").write_text(export, encoding="utf-8")
    before = {path: path.read_bytes() for path in course.rglob("*.*")}
    with pytest.raises(InputError, match=message):
        grade(course, course.parent / "none", class_list=course.parent / "export.csv", column=column)
    assert {path: path.read_bytes() for path in course.rglob("*.*")} == before


@pytest.fixture
def set_for(tmp_path, monkeypatch):
    """`assign` without its kernels. It returns the course's ids."""
    monkeypatch.setattr(assigning, "_work_keys", lambda _, keys, *rest: {key.code: b"{}" for key in keys})

    def run(text, column=None):
        (tmp_path / "class.csv").write_text(text, encoding="utf-8")
        assign(SHORT, tmp_path / "class.csv", "a test", tmp_path / "out", column)
        return [variant.id for variant in read_course(tmp_path / "out").variants]

    return run


@pytest.mark.parametrize(
    ("export", "folders"),
    [
        (MOODLE.replace("Student Á", "Student B"), ["Student B_{}_assignsubmission_file_"] * 2),
        (MOODLE, ["Participant_{}_assignsubmission_file"] * 2),
        (GERMAN.replace("Student Á", "Student B"), ["Student B_{}_assignsubmission_file"] * 2),
        (CANVAS.replace("Á,", "B,"), ["bstudent_4411_4412_short", "bstudent_LATE_4412_77_short"]),
    ],
)
def test_namesakes_get_their_own_work_even_if_they_swapped_notebooks(tmp_path, set_for, export, folders):
    set_for(export)
    course = read_course(tmp_path / "out")
    names = [f"{folder.format(51 + i)}/x.ipynb" for i, folder in enumerate(folders)]
    for name, other in zip(names, course.variants[::-1], strict=True):
        (tmp_path / "in" / name).parent.mkdir(parents=True)
        (tmp_path / "in" / name).write_text(json.dumps({"cells": [{"source": other.code}]}), encoding="utf-8")
    owned, _ = collect(tmp_path / "in", course)
    assert [owned[variant.code][0].file for variant in course.variants] == names


@pytest.mark.parametrize("team", ["Group A", "The Beeches", "Gruppe 2"])
def test_the_number_of_a_teams_folder_is_no_students(tmp_path, set_for, team):
    set_for(MOODLE)
    course = read_course(tmp_path / "out")
    author = course.variants[1]  # the other student is participant 51
    folder = tmp_path / "in" / f"{team}_51_assignsubmission_file"
    folder.mkdir(parents=True)
    (folder / "x.ipynb").write_text(json.dumps({"cells": [{"source": author.code}]}), encoding="utf-8")
    assert list(collect(tmp_path / "in", course)[0]) == [author.code]


def test_late_joiners_are_added_to_the_file_for_the_platform(tmp_path, set_for):
    set_for(MOODLE)
    set_for(MOODLE.partition("\n")[0] + "\nParticipant 53,Student C,009,c@x.org,,,90.00,Yes,-,-,")
    (tmp_path / "none").mkdir()
    grade(tmp_path / "out", tmp_path / "none")
    rows = table((tmp_path / "out/upload/moodle.csv").read_text(encoding="utf-8-sig"))
    assert [(row[0], row[5]) for row in rows[1:]] == [(f"Participant {n}", "0") for n in (51, 52, 53)]


def test_an_excused_student_does_not_get_a_zero(tmp_path, set_for):
    set_for(CANVAS.replace("F1,8,,", "F1,8,EX,"))
    (tmp_path / "none").mkdir()
    report = grade(tmp_path / "out", tmp_path / "none", column="Week 3")
    rows = table((tmp_path / "out/upload/canvas.csv").read_text(encoding="utf-8"))
    assert [row[-1] for row in rows[2:]] == ["0", "EX"]
    assert any("keeps what the export has for 1 student" in line for line in report)


def test_a_comment_in_moodle_that_looks_like_a_formula_is_neither_run_nor_changed(course):
    expected = [row[:-1] for row in table(MOODLE)]
    expected[1][5] = "85"
    assert uploaded(course, MOODLE.replace("Two", "- Two"))[1] == expected


LIST = "id,name,email,seat\n1,Student A,a@x.org,2\n2,Student A,a@y.org,s2\n3,Student B,b@x.org,s3"


@pytest.mark.parametrize(
    ("again", "column", "added"),
    [
        (LIST, "email", []),
        (LIST + "\n4,Student A,a@z.org,s4", "email", ["a@z.org"]),
        ("email\nA@y.org\nb@x.org\na@x.org", None, []),
        ("login,name\nsb,B Student\nsc,Student C", "login", ["sc"]),
        ("id,name,email\n4,Student A,a@z.org", None, ["4"]),
    ],
)
def test_the_same_people_are_recognised_under_another_id(set_for, again, column, added):
    set_for(LIST)
    assert set_for(again, column) == set_for(LIST) == ["1", "2", "3", *added]


@pytest.mark.parametrize("again", ["login\nsa\nsb", "login,name\nsa,Student A\nsb,Student B"])
def test_a_list_whose_people_cannot_be_recognised_is_refused(set_for, again):
    set_for(LIST)
    with pytest.raises(InputError, match="knows its students by id.*'sa' cannot be told"):
        set_for(again, "login")
    assert set_for(LIST) == ["1", "2", "3"]


def test_the_folders_record_is_read_as_often_for_a_large_class_as_for_a_small_one(
    tmp_path, set_for, monkeypatch
):
    reads, read = [], folders._read
    monkeypatch.setattr(folders, "_read", lambda out: reads.append(size) or read(out))
    for size in 2, 40:
        shutil.rmtree(tmp_path / "out", ignore_errors=True)
        assert len(set_for("\n".join(["id", *map(str, range(size))]))) == size
    assert reads.count(2) == reads.count(40) > 0
