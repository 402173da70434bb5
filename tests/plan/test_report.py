"""The owner's report, read back from the files that a run writes."""

import re
from importlib import resources

import jinja2
import numpy as np
import pandas as pd
import pytest
from jinja2 import nodes

import forestlib as fl
from forestlib.plan.management import PLAN_PARAMETERS
from forestlib.publish.chapters import load_chapter
from forestlib.publish.run import run_chapter
from forestlib.sweeps.chapter import sweep_chapter

CHAPTER = load_chapter("harvest_plan")
NAMES = {"pine": "=1+1", "birch": "<b>Birke$"}
QUICK = {"plot_area": 0.1, "cycle": 20, "bootstrap_samples": 20}


@pytest.fixture(scope="module")
def files(tmp_path_factory, plots):
    folder = tmp_path_factory.mktemp("forest")
    trees = plots.drop(columns="plot_area").replace(NAMES)
    trees.to_csv(folder / "plots.csv", index=False)
    trees[trees["year"] == 2020].drop(columns=["year", "tree"]).to_csv(folder / "cruise.csv", index=False)
    (folder / "prices.csv").write_text("species;from;price\nspruce;15;30\nspruce;30;60,5\nother;20;20\n")
    return folder


@pytest.fixture(scope="module")
def given(files):
    return QUICK | {"trees": files / "plots.csv", "prices": files / "prices.csv", "stand_area": 12}


@pytest.fixture(scope="module")
def sustained(files, given, read_report):
    return read_report(run_chapter(CHAPTER, given, files / "plan").parent)


def test_the_call_saves_what_the_command_writes(sustained, files, given, read_report):
    plan = fl.plan_harvest(**given)
    saved = read_report(plan.save(files / "saved").parent)
    assert "".join(saved.text.split()) == "".join(sustained.text.split())
    for path in [*files.glob("plan/tables/*"), *files.glob("plan/figures/*")]:
        assert path.read_bytes() == (files / "saved" / path.parent.name / path.name).read_bytes(), path.name
    for ours, written in (
        (plan.to_frame(), saved.plan),
        (plan.marking, saved.marking),
        (plan.species, saved.species),
    ):
        assert list(ours) == list(written)
        np.testing.assert_allclose(ours.select_dtypes("number"), written.select_dtypes("number"))
    with pytest.raises(AttributeError):
        plan.rules = None


def test_the_plan_keeps_its_constraints_and_sustains_the_stand(sustained, files):
    plan, today = sustained.plan, pd.read_csv(files / "cruise.csv")
    area = fl.tree_basal_area(today["dbh_cm"]).sum() / 0.6
    assert plan["year"].tolist() == [0, 20, 40, 60] and plan["basal_area_before"][0] == pytest.approx(area)
    assert (plan["volume_cut"] > 0).all() and (plan["income"] > 0).all()
    assert (plan["basal_area_after"] >= np.maximum(plan["basal_area_before"] * 2 / 3, area / 2) - 1e-9).all()
    assert (plan["volume_before"] >= 0.9 * np.minimum(plan["volume_uncut"], plan["volume_before"][0])).all()
    for _, rows in sustained.species.groupby("species"):
        now = rows["basal_area_before"].iloc[0]
        share = 0.5 if now >= 0.05 * area else 0.25
        assert (rows["basal_area_after"] >= share * np.minimum(now, rows["basal_area_uncut"]) - 1e-9).all()
    from_top = sustained.marking.groupby("from_cm")[["stems", "cut_stems"]].sum()[::-1].cumsum()
    assert (from_top["stems"] - from_top["cut_stems"] >= np.minimum(from_top["stems"], 5) - 1e-9).all()


def test_page_workbook_and_tables_agree(sustained):
    plan, marking = sustained.plan, sustained.marking
    assert marking["cut_volume"].sum() == pytest.approx(plan["volume_cut"][0])
    by_year = sustained.species.groupby("year")["basal_area_after"].sum()
    np.testing.assert_allclose(by_year, plan["basal_area_after"])
    np.testing.assert_allclose(np.array(list(sustained.book["Plan"].values)[1:])[:, :7], plan.iloc[:, :7])
    volume, income = plan.loc[0, ["volume_cut", "income"]]
    assert f"with {volume:,.0f} m³/ha ({12 * volume:,.0f} m³ for the stand)" in sustained.text
    assert f"It brings {income:,.0f} €/ha" in sustained.text
    assert "From prices.csv, read as 20 to 60 €/m³, for diameters from 15 cm." in sustained.text
    summary = sustained.plan_summary.set_index("Figure")
    assert summary.loc["First cut (m³/ha)", "Low"] < volume < summary.loc["First cut (m³/ha)", "High"]


def test_the_page_is_no_lesson_and_names_stay_text(sustained, files):
    assert not re.search(r"<pre|<code|<script|Exercise|[α-ω]", sustained.page)
    assert "<b>Birke" not in sustained.page and "<b>Birke$" in sustained.text
    assert str(files) not in sustained.page and "The money is an example" not in sustained.text
    cells = [cell for sheet in sustained.book for row in sheet for cell in row]
    assert {cell.data_type for cell in cells if cell.value == "=1+1"} == {"s"}


def test_one_cruise_borrows_growth_and_speaks_us_units(sustained, files, saved):
    cruise = pd.read_csv(files / "cruise.csv").replace({"=1+1": "larch", "<b>Birke$": "aspen"})
    cruise.to_csv(files / "other.csv", index=False)
    given = {"growth_from": files / "plots.csv", "species_pairs": {"aspen": "<b>Birke$"}}
    found = saved(
        fl.plan_harvest(files / "other.csv", **QUICK, **given, units="us", prices=1.5, fixed_cost=0)
    )
    assert re.search(r"Not matched there, with \d+% of the basal area: larch\.", found.text)
    assert found.plan["basal_area_before"][0] == pytest.approx(sustained.plan["basal_area_before"][0])
    feet = found.plan["volume_cut"][0] * 35.31467 / 2.471054
    assert f"with {feet:,.0f} ft³/acre" in found.text
    assert not re.search(r"/ha\b|\d cm", found.text.partition("Appendix: the measurements")[0])
    assert found.plan["income"][0] == pytest.approx(1.5 * 35.31467 * found.plan["volume_cut"][0])
    assert list(found.book["Plan"].values)[1][4] == pytest.approx(feet)


def test_a_sweep_gives_each_stand_a_plan_and_one_table_of_cuts(sustained, files):
    given = QUICK | {"trees": files / "plots.csv", "cycle": 30}
    assert (
        sweep_chapter(CHAPTER, files / "plan/tables/plan_stands.csv", files / "plans", given, workers=1) == 0
    )
    cuts = pd.read_csv(files / "plans/tables/plan.csv").query("year == 0")
    assert cuts["stand"].tolist() == ["N", "S"]
    assert cuts["basal_area_before"].mean() == pytest.approx(sustained.plan["basal_area_before"][0])
    assert "stand S" in (files / "plans/reports/2/harvest_plan.html").read_text("utf-8")
    assert (files / "plans/reports/1/plan.xlsx").is_file()


@pytest.mark.parametrize(
    ("header", "price", "caution"),
    [
        ("price", 1.5, None),
        ("Delivered price ($/ft3)", 3, "logs at the road or the mill"),
        ("Stumpage ($/ft3)", 12, None),
    ],
)
def test_prices_that_would_inflate_the_money_get_a_caution(
    files, tmp_path, read_report, header, price, caution
):
    (tmp_path / "prices.csv").write_text(f"species,{header}\nother,{price}\n")
    plan = fl.plan_harvest(files / "cruise.csv", prices=tmp_path / "prices.csv", units="us", **QUICK)
    text = read_report(plan.save(tmp_path / "plan").parent).text
    assert len(re.findall("road or the mill", text)) == bool(caution)
    assert caution is None or caution in text


def test_the_first_page_says_when_no_death_was_recorded(plots, sustained):
    last = ~plots.duplicated(["plot", "tree"], keep="last") & (plots["year"] < plots["year"].max())
    plan = fl.plan_harvest(plots.assign(removed=last), cycle=30, bootstrap_samples=0)
    assert "record no death" in plan._repr_html_() and "record no death" not in sustained.text


def test_the_report_opens_with_the_prescription_and_keeps_parameters_for_the_appendix(sustained):
    owners, _, appendix = sustained.text.partition("Appendix: what this rests on")
    assert (
        re.search(r"A harvest plan\s*Prescription. Make a selection cut", owners)
        and "Cross-validation" in appendix
    )
    named = [name for name in PLAN_PARAMETERS if "_" in name]
    assert not re.search(
        "|".join([*named, r"\b[Gg]ive [a-z]", "will be", "Cross-validation"]), re.sub(r"\w+\.csv", "", owners)
    )


def test_stocking_is_that_of_the_trees_before_and_after_the_cut(sustained, files):
    sizes, stocking = pd.read_csv(files / "cruise.csv")["dbh_cm"], sustained.plan_stocking.set_index("stand")
    mean = np.sqrt((sizes**2).mean())
    expected = [len(sizes) / 0.6, mean, len(sizes) / 0.6 * (mean / 25.4) ** 1.605]
    np.testing.assert_allclose(stocking.loc["before", ["stems", "diameter", "density_index"]], expected)
    assert stocking.loc["after", "basal_area"] == pytest.approx(sustained.plan["basal_area_after"][0])


def test_the_templates_do_no_arithmetic():
    for path in resources.files("forestlib.plan").joinpath("templates").iterdir():
        tree = jinja2.Environment(extensions=["jinja2.ext.do"]).parse(path.read_text("utf-8"))
        assert not list(tree.find_all((nodes.Mul, nodes.Div, nodes.Sub, nodes.Pow))), path.name
