import html
import re
from types import SimpleNamespace

import numpy as np
import openpyxl
import pandas as pd
import pytest

from forestlib.papers import bollandsas2008, simulated


@pytest.fixture(scope="session")
def plots():
    """Six remeasured plots of an uneven-aged mixture, each of 0.1 ha."""
    older = bollandsas2008.model().project(bollandsas2008.example_stand(), 20)[-1]
    trees = simulated.mixed_plots(stems=older, plots=6, densities=(0.6, 1.3), seed=3)
    return trees.assign(stand=np.where(trees["plot"] < "4", "N", "S"))


@pytest.fixture(scope="session")
def cruise(plots):
    return plots[plots["year"] == 2020].drop(columns=["tree", "stand"])


@pytest.fixture(scope="session")
def plantation():
    """Three plots of slender spruce of one age, with their heights."""
    sizes = np.random.default_rng(0).normal(22, 4, 330).round(1)
    columns = {
        "plot": np.arange(330) % 3,
        "species": "Picea abies",
        "dbh_cm": sizes,
        "height_m": 13 + sizes / 2,
    }
    return pd.DataFrame(columns).assign(plot_area=0.1)


@pytest.fixture(scope="session")
def read_report():
    def read(folder):
        page = (folder / "harvest_plan.html").read_text("utf-8")
        text = html.unescape(re.sub(r"<style>.*?</style>|<[^>]*>", "", page, flags=re.S))
        tables = {path.stem: pd.read_csv(path) for path in folder.glob("tables/*.csv")}
        return SimpleNamespace(
            page=page, text=text, book=openpyxl.load_workbook(folder / "plan.xlsx"), **tables
        )

    return read


@pytest.fixture
def saved(read_report, tmp_path_factory):
    return lambda plan: read_report(plan.save(tmp_path_factory.mktemp("plan")).parent)
