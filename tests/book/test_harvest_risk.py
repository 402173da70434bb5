"""The chapter on risk. Its own cells check the formulas against simulations."""

import io
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from forestlib.publish.chapters import load_chapter
from forestlib.publish.execute import execute, tables


def test_with_no_hazard_and_no_spread_every_answer_is_the_certain_one():
    chapter = load_chapter("harvest_risk", Path(__file__).parents[2])
    written = tables(execute(chapter, {"hazard": 0, "price_spread": 0, "interest": 0.02}))
    table = {name: pd.read_csv(io.BytesIO(content), index_col=0) for name, content in written.items()}
    ages = np.arange(1, 200)
    revenue = 50 * 1000 * (1 - np.exp(-0.025 * ages)) ** 4
    faustmann = (revenue - 1000) / (1.02**ages - 1) - 1000
    risk = table["risk"]["value"]
    assert (
        risk["rotation"] == risk["rotation_with_hazard"] == pytest.approx(ages[faustmann.argmax()], abs=0.5)
    )
    assert [risk["fixed_value"], risk["adaptive_value"]] == pytest.approx([faustmann.max()] * 2)
    assert abs(table["gain_by_persistence"]).max(axis=None) < 1e-6
    assert np.ptp(table["cuts_under_storms"]["Sustainable cut"]) < 1e-9
    cover = table["adaptive_cover"]
    assert cover.loc["Adaptive"].tolist() == cover.loc["Fixed cycle"].tolist()
