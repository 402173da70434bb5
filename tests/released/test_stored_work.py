"""What users of commit 9ba4551 have on their disks: copies of its notebooks, and a course that it wrote."""

import csv
import shutil
import subprocess
from pathlib import Path

import pytest
import yaml

from forestlib.coursework.marking.grade import grade
from forestlib.coursework.setting.assign import assign
from forestlib.papers.simulated import simulated_plot
from forestlib.publish.chapters import Chapter, is_parameters, load_chapter
from forestlib.publish.execute import execute, tables

HERE = Path(__file__).parent
ROOT = HERE.parents[1]
ESTATE = {"estate": str(ROOT / "tests" / "estate_v1"), "horizon": 60}
ONE_STAND = {"qualities": "II", "basal_areas": 24, "recruitments": 520}
# Parameters that make each chapter quick.
CHAPTERS = {
    "stable_harvest": ONE_STAND,
    "optimal_harvest": ONE_STAND,
    "dimensionless_value": ONE_STAND | {"recruitments": [200, 520, 840]},
    "competition_growth": {"resamples": 20},
    "forest_scenarios": ESTATE | {"runs": 100},
    "your_stand": {"trees": "plot.csv", "plot_area": 0.2, "bootstrap_samples": 20},
    "mixed_stand": {"horizon": 150},
    "harvest_plan": {"cycle": 20, "bootstrap_samples": 20},
    "cover_or_clearfell": {"cycle": 20},
    "harvest_schedule": ESTATE,
}


def released(name):
    command = ["git", "-C", str(ROOT), "show", f"9ba4551:notebooks/{name}.ipynb"]
    shown = subprocess.run(command, capture_output=True) if shutil.which("git") else None
    if shown is None or shown.returncode:
        pytest.skip("this copy has no git history, so the notebooks of 9ba4551 are not to hand")
    return Chapter(name, shown.stdout.decode())


def code(chapter):
    cells = [
        cell for cell in chapter.notebook().cells if cell.cell_type == "code" and not is_parameters(cell)
    ]
    return [
        line for cell in cells for line in cell.source.splitlines() if line and "import Literal" not in line
    ]


@pytest.mark.released
@pytest.mark.parametrize(("name", "parameters"), CHAPTERS.items(), ids=CHAPTERS)
def test_a_released_notebook_runs_on_this_library(tmp_path, name, parameters):
    chapter = released(name)
    if code(chapter) == code(load_chapter(name, ROOT)):
        pytest.skip("its code is today's, which test_book.py runs")
    simulated_plot(plot_area=0.2).drop(columns="plot_area").to_csv(tmp_path / "plot.csv", index=False)
    written = tables(execute(chapter, parameters, tmp_path))
    releases = [yaml.safe_load(path.read_text("utf-8")) for path in HERE.glob("*.yaml")]
    promised = {table for release in releases for table in release["tables"].get(name, {})}
    assert len(promised.intersection(written)) > len(promised) / 2  # some tables belong to other parameters


def marks(course):
    with (course / "upload" / "moodle.csv").open(encoding="utf-8-sig", newline="") as file:
        return {row["Identifier"]: row["Grade"] for row in csv.DictReader(file)}


@pytest.mark.released
def test_a_released_course_takes_written_marks_and_a_late_student(tmp_path):
    shutil.copytree(HERE / "course_9ba4551", tmp_path, dirs_exist_ok=True)
    course, roster = tmp_path / "course", tmp_path / "class.csv"
    written = course / "written.csv"
    written.write_bytes(written.read_bytes().replace(b"Student B,why,4,", b"Student B,why,4,3"))
    grade(course, tmp_path / "submissions", 1)
    assert float(marks(course)["Participant 52"]) == 90 * (5 + 3) / 9  # platform.json knows Moodle's maximum

    before = (course / "release" / "008" / "short.ipynb").read_bytes()
    roster.write_bytes(roster.read_bytes() + b'"Participant 53","Student C",009,,,90.00,-,\n')
    assign(
        str(shutil.copy(course / "assignment.ipynb", tmp_path / "short.ipynb")),
        roster,
        "a test",
        course,
        workers=1,
    )
    assert (course / "release" / "009" / "short.ipynb").exists()
    assert (course / "release" / "008" / "short.ipynb").read_bytes() == before
