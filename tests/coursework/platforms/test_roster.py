"""Class lists, variants, and whose file is whose. No kernel runs here."""

import json
import shutil
import unicodedata
from pathlib import Path

import pytest

from forestlib import InputError
from forestlib.coursework.marking.submissions import collect
from forestlib.coursework.platforms.roster import Student, read_roster
from forestlib.coursework.setting.assign import draw_variant, stretch
from forestlib.coursework.setting.assignment import Assignment, load_assignment
from forestlib.coursework.setting.course import Course

SHORT = Path(__file__).parents[2] / "coursework_v1" / "course" / "assignment.ipynb"
ASSIGNMENT = Assignment("short", SHORT.read_text(encoding="utf-8"))
SECRET = stretch("a test")

LISTS = {
    "moodle": (
        '"First name","Last name","ID number","Email address",Groups\nStudent,Á,007,a@x.org,\nStudent,B,008,b@x.org,',
        "utf-8-sig",
        ["007", "008"],
    ),
    "moodle without numbers": (
        "First name,Surname,ID number,Email address\nStudent,Á,007,a@x.org\nStudent,B,,b@x.org",
        "utf-8",
        ["a@x.org", "b@x.org"],
    ),
    "canvas": (
        "Student,ID,SIS User ID,SIS Login ID,Section,Quiz (12)\n,,,,,Manual Posting\n    Points Possible,,,,,10\n"
        '"Á, Student",4411,u1,sa,F1,\n"B, Student",4412,u2,sb,F1,\n"Student, Test",4499,,9f2c,F1,',
        "utf-8",
        ["4411", "4412"],
    ),
    "blackboard": (
        '"Last Name"\t"First Name"\t"Username"\t"Student ID"\t"Availability"\n'
        '"Á"\t"Student"\t"sa"\t""\t"Yes"\n"B"\t"Student"\t"sb"\t""\t"Yes"',
        "utf-16",
        ["sa", "sb"],
    ),
    "classroom": (
        "Last Name,First Name,Email Address,Quiz\nDate,,,1 May\nPoints,,,100\nÁ,Student,a@x.org,\nB,Student,b@x.org,",
        "utf-8",
        ["a@x.org", "b@x.org"],
    ),
    "excel": ("Forestry 2\n\nMatrikelnummer;Name;Vorname\n1;Á;Student\n2;B;Student", "cp1252", ["1", "2"]),
    "plain": ("student,name\ns1,Student Á\ns2,Student B", "utf-8", ["s1", "s2"]),
    "names": ("name\nStudent Á\nStudent B", "utf-8", ["Student Á", "Student B"]),
}


def roster(tmp_path, text, encoding="utf-8", column=None):
    (tmp_path / "class.csv").write_bytes(text.encode(encoding))
    return read_roster(tmp_path / "class.csv", column)[0]


@pytest.mark.parametrize("platform", LISTS)
def test_each_platforms_export_gives_its_students(tmp_path, platform):
    text, encoding, ids = LISTS[platform]
    students = roster(tmp_path, text, encoding)
    assert [student.id for student in students] == ids
    assert students[0].name in ("Student Á", "Á, Student")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("id,name\ns1,Student A\nS1,Student B", "row 3: 'S1' stands for an earlier student"),
        ("name\nStudent A\nStudent A", "row 3: .* earlier student"),
        ("id,name\ns1,Student A\n,Student B", "row 3: Student B has no id"),
        ("id,name\n1.2E+11,Student A", "rounded the id"),
        ("s1\ns2\ns3", "no column of ids or names"),
    ],
)
def test_a_list_that_cannot_tell_students_apart_is_refused(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        roster(tmp_path, text)


def test_any_column_can_be_named_as_the_id(tmp_path):
    assert [s.id for s in roster(tmp_path, "seat,name\nA1,Student A\nA2,Student A", column="Seat")] == [
        "A1",
        "A2",
    ]


def test_no_id_becomes_a_path_or_a_device_and_no_two_share_a_folder():
    ids = [
        "../up",
        "..",
        "/up",
        "C:\\up",
        "a/b",
        "a:b",
        "CON",
        "nul.txt",
        "=1+1",
        "<b>",
        "end.",
        "x" * 300,
        "Á",
        "A",
    ]
    folders = [Student(id, "", []).folder for id in ids]
    assert len(set(folders)) == len(ids) and folders[-2:] == ["Á", "A"]
    assert all(folder.replace("-", "").isalnum() and len(folder) < 60 for folder in folders)
    assert not {"con", "nul"} & {folder.casefold() for folder in folders}


def test_a_variant_depends_on_the_seed_and_the_id_and_keeps_to_its_range():
    def values(seed, id, name=""):
        return draw_variant(ASSIGNMENT, seed, Student(id, name, [])).values

    assert values(SECRET, "s1") == values(stretch("a test"), "s1", "Renamed")
    assert values(stretch("another"), "s1") != values(SECRET, "s1") != values(SECRET, "s2")
    stems = [values(SECRET, str(i))["stems"] for i in range(500)]
    assert 500 <= min(stems) < 520 and 1480 < max(stems) <= 1500 and isinstance(stems[0], int)


@pytest.mark.parametrize(
    ("path", "holds", "owner"),
    [
        ("007/short.ipynb", "008", "007"),
        ("Student Á_5531_assignsubmission_file_/final.ipynb", "008", "007"),
        (unicodedata.normalize("NFD", "short - Student Á.ipynb"), None, "007"),
        ("bstudent_LATE_4412_99120_short-1.ipynb", "007", "008"),
        ("Task 1_ab12_attempt_2026-05-01-10-00-00_short.ipynb", None, "008"),
        ("short (2).ipynb", "007", "007"),
        ("Task 1_aa11_attempt_2026-05-01-10-15-30_short.ipynb", None, "007"),
        ("Student B Junior_short.ipynb", "008", "101530"),
        ("Course 101530/aa11_short.ipynb", "007", "007"),
        ("renamed.txt", "008", "008"),
        ("renamed.ipynb", None, None),
    ],
)
def test_a_file_belongs_to_whom_its_path_names_or_else_to_its_variant(tmp_path, path, holds, owner):
    students = roster(
        tmp_path,
        "id,name,username\n007,Student Á,aa11\n008,Student B,ab12\n2,Student C,ac13\n101530,Student B Junior,ad14",
    )
    variants = {student.id: draw_variant(ASSIGNMENT, SECRET, student) for student in students}
    file = tmp_path / "in" / path
    file.parent.mkdir(parents=True)
    file.write_text(
        json.dumps({"cells": [{"source": variants[holds].code if holds else ""}]}), encoding="utf-8"
    )
    owned, strays = collect(tmp_path / "in", Course(ASSIGNMENT, "", "id", list(variants.values())))
    assert list(owned) == ([variants[owner].code] if owner else [])
    assert strays == ([] if owner else [path])


@pytest.mark.parametrize(
    ("old", "new", "message"),
    [
        ("from 500 to 1500 by 1", "between 500 and 1500", "comment on stems"),
        ("from 500 to 1500 by 1", "from 1500 to 500 by 1", "comment on stems"),
        ("### END SOLUTION", "", "no end solution"),
        ("### BEGIN HIDDEN TESTS", "### Begin hidden tests", "an END line without its BEGIN"),
        ('"grade_id": "two"', '"grade_id": "one"', "Duplicate grade id"),
        ('"parameters"\n', '"other"\n', "tagged `parameters`"),
    ],
)
def test_a_faulty_assignment_is_refused(old, new, message):
    with pytest.raises(InputError, match=message):
        _ = Assignment("short", ASSIGNMENT.text.replace(old, new)).blank


def test_a_teachers_own_assignment_is_found_in_their_copy_of_the_book(tmp_path, monkeypatch):
    (tmp_path / "notebooks" / "coursework").mkdir(parents=True)
    shutil.copy(SHORT, tmp_path / "notebooks" / "coursework" / "mine.ipynb")
    for name in "_config.yml", "_toc.yml":
        (tmp_path / name).write_text("title: forestlib", encoding="utf-8")
    monkeypatch.chdir(tmp_path)
    assert load_assignment("mine").title == "A short assignment"
    with pytest.raises(InputError, match="Did you mean 'mine'"):
        load_assignment("mien")
