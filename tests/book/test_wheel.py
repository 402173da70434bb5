"""The package in a new environment outside the checkout: `make test-wheel`."""

import os
import subprocess
import sys
import venv
from pathlib import Path

import pandas as pd
import pytest

from forestlib.papers.simulated import mixed_plots

pytestmark = pytest.mark.wheel

ROOT = Path(__file__).parents[2]


@pytest.fixture(scope="module")
def programs(tmp_path_factory):
    """The programs folder of a new environment that holds the wheel, and only what the wheel asks for."""
    folder = tmp_path_factory.mktemp("installed")
    subprocess.run([sys.executable, "-m", "build", "--outdir", folder / "dist", ROOT], check=True)
    venv.create(folder / "env", with_pip=True)
    scripts = folder / "env" / ("Scripts" if os.name == "nt" else "bin")
    (wheel,) = folder.glob("dist/*.whl")
    subprocess.run(
        [scripts / "pip", "install", "--quiet", "-c", ROOT / "requirements.txt", wheel], check=True
    )
    return scripts


def test_wheel_runs_every_command_and_builds_its_own_book(programs, tmp_path):
    def forestlib(*arguments, cwd=tmp_path):
        subprocess.run([programs / "forestlib", *arguments], cwd=cwd, check=True)

    forestlib("run", "stable_harvest", "-p", "qualities", "II", "--out", "report")
    assert set(pd.read_csv(tmp_path / "report/tables/harvest_rates.csv")["quality"]) == {"II"}

    plots = mixed_plots(plots=4).drop(columns="plot_area")
    plots.to_csv(tmp_path / "plots.csv", index=False)
    (tmp_path / "plan.yaml").write_text("{trees: plots.csv, plot_area: 0.1, cycle: 30}")
    forestlib("run", "harvest_plan", "-f", "plan.yaml", "--out", "plan")
    assert (
        pd.read_excel(tmp_path / "plan/plan.xlsx", "Plan", engine="openpyxl")["Volume cut (m³/ha)"].sum()
        > 100
    )

    (tmp_path / "class.csv").write_text("id\ns1\n")
    forestlib(
        "coursework",
        "assign",
        "stable_harvest",
        "--students",
        "class.csv",
        "--seed",
        "a long secret",
        "--out",
        "course",
    )
    forestlib("coursework", "grade", "course", "course/keys")
    marks = pd.read_csv(tmp_path / "course/gradebook.csv").iloc[0]
    assert marks["auto_score"] == marks["auto_max"] > 0

    forestlib("init", "mine")
    chapter = tmp_path / "mine/notebooks/stable_harvest.ipynb"
    chapter.write_text(
        chapter.read_text("utf-8").replace("# Sustained yield from a matrix model", "# Edited here"), "utf-8"
    )
    forestlib("build", cwd=tmp_path / "mine")
    assert "Edited here" in (tmp_path / "mine/_build/html/notebooks/stable_harvest.html").read_text("utf-8")

    forestlib("build")
    assert len(list(tmp_path.glob("_build/ledger/*.csv"))) == 5
    (tmp_path / "grid.yaml").write_text("interest: [2%, 3%]")
    forestlib("sweep", "your_stand", "grid.yaml", "--out", "sweep")
    assert set(pd.read_csv(tmp_path / "sweep/tables/summary.csv")["interest"]) == {0.02, 0.03}


def test_git_address_installs_the_same_files(programs, tmp_path):
    def installed():
        code = "from importlib.metadata import files; print(*files('forestlib'), sep='\\n')"
        names = subprocess.check_output([programs / "python", "-c", code], cwd=tmp_path, text=True).split()
        return {name for name in names if name.startswith("forestlib/") and "__pycache__" not in name}

    from_wheel = installed()
    options = ["--quiet", "--force-reinstall", "--no-deps"]
    subprocess.run([programs / "pip", "install", *options, f"git+{ROOT.as_uri()}"], check=True)
    assert installed() == from_wheel >= {"forestlib/_book/_toc.yml", "forestlib/form/index.html.j2"}
    subprocess.run(
        [programs / "forestlib", "run", "stable_harvest", "--out", "out"], cwd=tmp_path, check=True
    )
    assert (tmp_path / "out/stable_harvest.html").exists()
