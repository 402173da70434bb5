"""The chapter `cover_or_clearfell`, run once in this process on parameters for which clear-felling wins."""

from pathlib import Path

import matplotlib
import numpy as np
import pandas as pd
import pytest
from IPython.core.interactiveshell import InteractiveShell
from IPython.utils.capture import capture_output
from traitlets.config import Config

import forestlib as fl
from forestlib.publish.chapters import is_parameters, load_chapter
from forestlib.publish.execute import execute

ROOT = Path(__file__).parents[2]
PARAMETERS = "site_index = 22\ninterest = 0.02\nregeneration_cost = 300\ncarbon_price = 2"


@pytest.fixture(scope="module")
def chapter():
    """The chapter's names. Its own cells assert that carbon and money balance."""
    shell = InteractiveShell.instance(config=Config({"HistoryManager": {"enabled": False}}))
    try:
        with capture_output(), matplotlib.rc_context():
            for cell in load_chapter("cover_or_clearfell", ROOT).notebook().cells:
                sources = [cell.source, *[f"# Parameters\n{PARAMETERS}"] * is_parameters(cell)]
                for source in sources if cell.cell_type == "code" else []:
                    shell.run_cell(source, store_history=True).raise_error()
        yield dict(shell.user_ns)
    finally:
        shell.cleanup()  # it has put its own module in the place of __main__
        InteractiveShell.clear_instance()


def test_the_table_of_systems_has_its_columns_and_a_finite_best_rotation(chapter):
    table = chapter["compared"][2].reset_index()
    assert list(table)[:5] == ["system", "npv", "rotation", "mean_yield", "mean_carbon"]
    cover, clear = table.itertuples()
    assert (cover.system, cover.rotation, clear.system) == ("continuous", np.inf, "clearfell")
    assert clear.npv > cover.npv and clear.rotation < chapter["timber_only"].ages[-1]


def test_the_best_rotation_repeated_step_by_step_earns_its_value_and_holds_its_carbon(chapter):
    model, bare, row = chapter["model"], chapter["timber_only"], chapter["compared"][0].loc["clearfell"]
    shares = bare.plans[list(bare.ages).index(row["rotation"])].shares
    volumes, prices, carbon = (chapter[name] for name in ("volumes", "prices", "carbon"))
    value, timber, year, pools, held = 0, 0, 0, np.zeros(3), []
    decay = np.array([0.033, np.log(2) / 35, np.log(2) / 2])

    def wait(years, living):
        nonlocal year, pools
        held.append(years * living + (pools * -np.expm1(-decay * years) / decay).sum())
        year, pools = year + years, pools * np.exp(-decay * years)

    for _ in range(12):
        value, timber, stand = value - 300 / 1.02**year, 0, chapter["planted"]
        held.clear()
        wait(15, 0)
        for share in [*shares, None]:
            felled = stand if share is None else stand * share
            value += (felled * (prices - 3 * volumes * (share is not None))).sum() / 1.02**year
            timber, stand = timber + (felled * volumes).sum(), stand - felled
            pools = pools + chapter["fate"] @ (felled * carbon).sum(axis=0)
            for _ in range(0 if share is None else 3):
                dead, grown = stand * model.rates(stand).mortality, model.grow(stand)
                wait(5, ((stand + grown) * carbon).sum() / 2)
                pools, stand = pools + [(dead * carbon).sum(), 0, 0], grown
    np.testing.assert_allclose(
        [value, timber / row["rotation"], sum(held) / row["rotation"]],
        row[["npv", "mean_yield", "mean_carbon"]].to_numpy(float),
        rtol=1e-6,
    )


def test_continuous_cover_is_worth_what_a_plan_of_many_centuries_earns(chapter):
    thinned = chapter["prices"] - 3 * chapter["volumes"]
    plan = fl.optimal_cutting(chapter["model"], chapter["planted"], thinned, 0.02, 15, 600, starts=1)
    assert chapter["compared"][0].loc["continuous", "npv"] == pytest.approx(
        plan.npv / 1.02**15 - 300, rel=2e-4
    )


def test_the_standing_forest_changes_system_at_its_break_even_cost(chapter):
    stand = chapter["from_standing"](chapter["model"], chapter["timber_terms"](0.02), few=True)
    bare = chapter["timber_only"]
    even = chapter["break_even_standing"](stand, bare)
    for cost, clears in (even - 1, True), (even + 1, False):
        land = max(bare.limit - cost, *chapter["land_values"](bare, cost))
        assert ((stand.W + stand.factors * land).max() > stand.limit) == clears


def test_a_carbon_price_keeps_more_carbon_and_can_change_the_system(chapter):
    tables = [chapter["compared"][price] for price in (0, 20, 50)]
    assert (np.diff([table["mean_carbon"] for table in tables], axis=0) > 0).all()
    assert [tables[0]["npv"].idxmax(), tables[-1]["npv"].idxmax()] == ["clearfell", "continuous"]


def test_the_densest_stand_in_the_text_is_the_highest_point_of_the_figure(chapter):
    years, areas = chapter["upper"].lines[0].get_data()
    assert chapter["densest"] == areas[years <= chapter["upper"].get_xlim()[1]].max()


def test_a_cubic_metre_holds_the_carbon_of_a_plans_on_the_same_basis(chapter):
    spruces = pd.DataFrame({"species": "Norway spruce", "dbh_cm": np.linspace(20, 45, 40)})
    stock = fl.plan_harvest(spruces, plot_area=0.1).market.stock
    in_a_plan = (stock.stems * stock.carbon).sum() / (stock.trees["stems"] @ stock.trees["stem_m3"])
    per_stem_volume = (chapter["carbon"] / chapter["volumes"])[0]
    np.testing.assert_allclose(per_stem_volume, in_a_plan)


def test_no_interest_is_refused_with_a_rate_to_type():
    with pytest.raises(fl.InputError, match="interest is 0, .* Give 0.005 to 0.15"):
        execute(load_chapter("cover_or_clearfell", ROOT), {"interest": 0})
