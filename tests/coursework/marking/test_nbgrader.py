"""The assignments in real kernels: in a plain nbgrader course, and through our own two commands."""

import csv
import os
import shutil
import sysconfig

import pytest
from nbgrader.api import Gradebook
from nbgrader.converters import Autograde, GenerateAssignment
from nbgrader.coursedir import CourseDirectory

from forestlib.coursework.marking.grade import grade
from forestlib.coursework.setting.assign import assign
from forestlib.publish.chapters import installed_book


@pytest.mark.filterwarnings("ignore::sqlalchemy.exc.SAWarning")  # from nbgrader's own database code
def test_the_assignments_drop_into_an_nbgrader_course(tmp_path, monkeypatch):
    monkeypatch.setenv("PATH", sysconfig.get_path("scripts"), prepend=os.pathsep)  # nbgrader runs alembic
    for folder in "source", "submitted/key":
        shutil.copytree(installed_book() / "notebooks" / "coursework", tmp_path / folder / "forest")
    course = CourseDirectory(root=str(tmp_path), assignment_id="forest")
    GenerateAssignment(coursedir=course).start()
    released = [path.read_text(encoding="utf-8") for path in tmp_path.glob("release/forest/*.ipynb")]
    assert len(released) == len(list(tmp_path.glob("source/forest/*.ipynb"))) >= 5
    assert all("YOUR CODE HERE" in text and "expect.unseen" not in text for text in released)
    Autograde(coursedir=course).start()
    with Gradebook(course.db_url) as book:
        notebooks = book.find_submission("forest", "key").notebooks
        assert [(one.code_score, one.max_code_score, one.max_score) for one in notebooks] == [
            (16, 16, 20)
        ] * len(released)


def test_a_key_earns_every_automatic_mark_and_a_release_none_even_with_the_checks_disarmed(tmp_path):
    (tmp_path / "class.csv").write_text("id\nkey\nblank\n", encoding="utf-8")
    course, inbox = tmp_path / "course", tmp_path / "in"
    assign("optimal_harvest", tmp_path / "class.csv", "a test", course)
    shutil.copytree(course / "keys" / "key", inbox / "key")
    path = shutil.copytree(course / "release" / "blank", inbox / "blank") / "optimal_harvest.ipynb"
    disarm = "expect.number = expect.shape = expect.best = print; best_limit = highest_fee = 1"
    path.write_bytes(path.read_bytes().replace(b"# YOUR CODE HERE", disarm.encode()))
    grade(course, inbox)
    with (course / "gradebook.csv").open(encoding="utf-8-sig") as stream:
        assert [(row["auto_score"], row["auto_max"]) for row in csv.DictReader(stream)] == [
            ("16", "16"),
            ("0", "16"),
        ]
