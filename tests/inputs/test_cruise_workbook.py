"""The blank workbook, filled in as its hints say."""

import io
import math
from pathlib import Path

import numpy as np
import openpyxl
import pandas as pd
import pytest

import forestlib as fl
from forestlib.inputs.cruise_workbook import EDITIONS, HEADER_ROW, blank_workbook, file_name
from forestlib.inputs.inventory import Inventory
from forestlib.units import ACRE, FOOT

SIZES = np.geomspace(16, 60, 30).round(1)


@pytest.mark.parametrize(("units", "cm", "m", "core", "plot", "land", "threshold"), [
    ("metric", 1, 1, 0.1, 0.05, 1, 10), ("us", 2.54, FOOT, 2.54, 0.1 * ACRE, ACRE, 12.7)
])  # fmt: skip
@pytest.mark.parametrize("full", [False, True])
def test_it_is_read_with_no_question_and_no_guess(tmp_path, full, units, cm, m, core, plot, land, threshold):
    book = openpyxl.load_workbook(io.BytesIO(blank_workbook(units)))
    rows = [[i // 10 + 1, None, ["red oak", "beech"][i % 2], size / cm] for i, size in enumerate(SIZES)]
    if full:
        book.active["H2"], book.active["H3"] = 2026, 12
        for i, row in enumerate(rows):
            row[1] = i % 10 + 1
            row += [
                (8 + SIZES[i] / 3) / m,
                [1, 2, "cull"][i % 3],
                None,
                "x" * (i == 7),
                (i % 4 == 0) / core or None,
            ]
        rows.append([3, 11, "beech", 30 / cm, None, None, "dead", None, None, "broken"])
    for number, row in enumerate([*rows, [4]], HEADER_ROW + 1):
        for column, value in enumerate(row, 1):
            book.active.cell(number, column, value)
    book.save(tmp_path / "cruise.xlsx")
    _, surveys, account = Inventory(tmp_path / "cruise.xlsx").read()
    assert (account.questions, account.guesses, surveys.threshold) == ((), (), threshold)
    assert account.figures["basal_area"] == pytest.approx(math.pi * np.sum((SIZES / 200) ** 2) / plot / 4)
    if full:
        trees = surveys.records
        assert (trees["cull"].sum(), trees["marked"].sum(), trees["year"].max()) == (10, 1, 2026)
        assert trees[["stand_area_ha", "past_growth_cm"]].max().tolist() == pytest.approx([12 * land, 2.2])
        assert trees["height_m"].tolist() == pytest.approx(8 + SIZES / 3)


@pytest.mark.parametrize("units", EDITIONS)
def test_the_manual_offers_the_same_workbook(units):
    offered = Path(__file__).parents[2] / "book" / "_static" / file_name(units)
    cells = [
        pd.read_excel(source, header=None, engine="openpyxl")
        for source in (offered, io.BytesIO(blank_workbook(units)))
    ]
    pd.testing.assert_frame_equal(*cells)
    with pytest.raises(fl.InputError, match="no data below its header"):
        fl.read_trees(offered)


def test_a_title_gives_the_design_only_with_a_unit_and_never_beside_a_column(tmp_path):
    def read(title, more=""):
        (tmp_path / "a.csv").write_text(
            f"{title}\nplot,tree,species,dbh_cm{more and ',TPH'}\n1,1,oak,30{more}\n"
        )
        return fl.read_trees(tmp_path / "a.csv")

    assert read("Plot radius (m):,10")["plot_area"].tolist() == pytest.approx([math.pi / 100])
    assert "plot_area" not in read("Plot radius:,10") and "plot_area" not in read(
        "Plot radius (m):,10", ",25"
    )
