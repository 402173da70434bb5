"""What users of a release have on their disks: its notebooks, a course, a parameter file and a checkpoint."""

import csv
import io
import math
import os
import pickle
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pandas as pd
import pytest
import yaml

import forestlib as fl
from forestlib import cli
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
NOTEBOOKS = [(commit, name) for commit in ("9ba4551", "ff91d5a") for name in CHAPTERS]
NOTEBOOKS.append(("ff91d5a", "harvest_risk"))


def from_history(*arguments):
    shown = shutil.which("git") and subprocess.run(["git", "-C", ROOT, *arguments], capture_output=True)
    if shown and not shown.returncode:
        return shown.stdout
    if os.environ.get("GITHUB_ACTIONS") and (ROOT / ".git" / "shallow").exists():
        pytest.fail("the checkout is shallow, so the releases cannot be checked: give it fetch-depth 0")
    pytest.skip("this copy lacks the git history of the releases")


def released(commit, name):
    return Chapter(name, from_history("show", f"{commit}:notebooks/{name}.ipynb").decode())


def code(chapter):
    cells = [
        cell for cell in chapter.notebook().cells if cell.cell_type == "code" and not is_parameters(cell)
    ]
    return [
        line for cell in cells for line in cell.source.splitlines() if line and "import Literal" not in line
    ]


@pytest.mark.released
@pytest.mark.parametrize(("commit", "name"), NOTEBOOKS)
def test_a_released_notebook_runs_on_this_library(tmp_path, commit, name):
    chapter, parameters = released(commit, name), CHAPTERS.get(name, {})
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


@pytest.mark.released
def test_a_parameter_file_of_the_released_form_repeats_its_run(tmp_path, monkeypatch):
    shutil.copytree(HERE / "form_ff91d5a", tmp_path, dirs_exist_ok=True)
    monkeypatch.chdir(tmp_path)
    assert not cli.main(["run", "harvest_plan", "-f", "parameters.yaml", "--out", "report"])
    cuts = pd.read_csv("report/tables/plan.csv")
    trees = pd.read_csv("cruise.csv")
    basal_area = (trees["dbh_cm"] ** 2).sum() * math.pi / 4e4 / 0.05 / trees["plot"].nunique()
    assert cuts["basal_area_before"][0] == pytest.approx(basal_area)
    assert set(cuts["year"].diff().dropna()) == {20}
    assert "ft²/acre" in Path("report/harvest_plan.html").read_text("utf-8")


def test_a_parameter_file_of_the_released_form_loads_into_the_form():
    form, folder = fl.form("harvest_plan"), HERE / "form_ff91d5a"
    form.fields["trees"].take({"cruise.csv": (folder / "cruise.csv").read_bytes()})
    form.fields["prices"].take({"prices.csv": (folder / "prices.csv").read_bytes()})
    form.load_parameters((folder / "parameters.yaml").read_bytes())
    entered = {name: getattr(value, "name", value) for name, value in form.values().items()}
    form.close()
    assert entered == yaml.safe_load((folder / "parameters.yaml").read_text("utf-8"))


CHECKPOINT = """
import cloudpickle, sys
import forestlib as fl

plan = fl.plan_harvest(sys.argv[1], plot_area=0.05, growth_from="typical", cycle=20, bootstrap_samples=20)
figures = plan.npv, plan.to_frame(), plan.marking, plan.summary, plan.growth.fit.growth_range(10)
sys.stdout.buffer.write(cloudpickle.dumps((plan, figures)))
"""


@pytest.mark.released
def test_a_plan_in_a_released_checkpoint_keeps_its_figures(tmp_path):
    zipfile.ZipFile(io.BytesIO(from_history("archive", "--format=zip", "ff91d5a", "forestlib"))).extractall(
        tmp_path
    )
    command = [sys.executable, "-c", CHECKPOINT, str(HERE / "form_ff91d5a" / "cruise.csv")]
    stored = subprocess.run(command, cwd=tmp_path, capture_output=True, check=True).stdout
    plan, (npv, cuts, marking, summary, growth) = pickle.loads(stored)
    assert plan.npv == npv
    pd.testing.assert_frame_equal(plan.to_frame()[cuts.columns], cuts)
    pd.testing.assert_frame_equal(plan.marking[marking.columns], marking)
    assert plan.summary.loc[summary.index, "estimate"].tolist() == pytest.approx(summary["estimate"].tolist())
    assert plan.growth.fit.growth_range(10)[1] == pytest.approx(growth[1])
    assert plan.save(tmp_path / "plan").exists()
