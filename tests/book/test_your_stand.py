import html
import io

import numpy as np
import pandas as pd
import pytest

import forestlib as fl
from forestlib.papers import simulated
from forestlib.publish.chapters import load_chapter
from forestlib.publish.execute import execute, tables


def run(folder, **parameters):
    """The chapter's tables, and its computed sentences and the account of the file."""
    notebook = execute(load_chapter("your_stand"), {"bootstrap_samples": 20, **parameters}, folder)
    outputs = [output for cell in notebook.cells for output in cell.get("outputs", [])]
    assert not [output for output in outputs if output.output_type == "stream"]
    found = {
        name: pd.read_csv(io.BytesIO(content), index_col=0) for name, content in tables(notebook).items()
    }
    said = [output.data.get("text/markdown", "") for output in outputs]
    accounts = [text for output in outputs if "fl-account" in (text := output.data.get("text/html", ""))]
    return found, "\n".join(said + accounts)


def test_an_untidy_tree_list_becomes_a_report(tmp_path):
    plot = simulated.simulated_plot(plot_area=0.2).query("dbh_cm >= 7")
    plot = plot.assign(species=np.where(plot["tree"].astype(int) % 2, "<b>Föhre", "=Tanne$"))
    place = np.flatnonzero(plot["tree"].duplicated() & (plot["dbh_cm"] > 25))[-1]
    plot.iloc[place, plot.columns.get_loc("dbh_cm")] = 12.0
    saved = plot.drop(columns="plot_area").set_axis(
        ["Baum Nr", "Jahr", "BHD", "Entnommen", "Baumart"], axis=1
    )
    text = "Versuchsfläche 7\n\n" + saved.to_csv(sep=";", decimal=",", index=False, lineterminator="\n")
    (tmp_path / "plot $1.csv").write_text(text, encoding="cp1252")

    found, page = run(tmp_path, trees="plot $1.csv", plot_area="0,2", stand_name="<i>$x_$")
    areas = (np.pi * (plot["dbh_cm"] / 200) ** 2).groupby(plot["year"]).sum() / 0.2
    np.testing.assert_allclose(found["surveys"]["basal_area"], areas)
    assert found["doubtful_rows"].loc[place + 4, "problem"] == "shrinks"
    summary = found["summary"]
    assert (summary["low"] < summary["high"]).all()
    cut = found["sustainable_cut"]
    assert cut["cut_basal_area"].sum() == pytest.approx(areas[2020] * summary.loc["harvest_rate", "estimate"])
    assert "<i>" not in page and "<b>" not in page and "simulated" not in page
    for words in f"Row {place + 4} ", "was read as cm", "The prices are not yours", "<b>Föhre":
        assert words in html.unescape(page)


def test_a_stand_table_with_ages_and_own_prices_needs_no_pine_prices(tmp_path):
    (tmp_path / "stand.csv").write_text("Class,Stems/ha\n10-20,300\n20-30,150\n30-40,0\n40+,20\n")
    (tmp_path / "ages.csv").write_text("Age,DBH (cm)\n20,9\n40,20\n60,28\n90,38\n120,45\n150,49\n")
    found, page = run(
        tmp_path, trees="stand.csv", ages="ages.csv", recruitment=150, prices=[1, 5, 20, 50], interest=0
    )
    assert found["sustainable_cut"]["present_stems"].tolist() == [300, 150, 0, 20]
    assert found["sustainable_cut"]["price"].tolist() == [1, 5, 20, 50]
    assert "prices are not yours" not in page and "do not show mortality" in page


def test_the_opening_tells_felling_from_death_and_carries_its_cautions(tmp_path):
    plot = simulated.simulated_plot(plot_area=0.2).drop(columns="plot_area")
    plot.assign(year=plot["year"].rank(method="dense")).rename(columns={"year": "Cycle"}).to_csv(
        tmp_path / "plot.csv", index=False
    )
    given = {"trees": "plot.csv", "plot_radii": "{0: 25.23}", "bootstrap_samples": 0}
    given |= {"survey_years": "{1: 1990, 2: 1999, 3: 2010, 4: 2020}", "columns": "{tree: [tree]}"}
    found, page = run(tmp_path, **given, mortality=0.05, basal_area=8)
    cut, opening = found["sustainable_cut"], page.strip().split("\n")[0]
    felled = (cut["cut_stems"] - 0.05 * cut["stable_stems"]).sum()
    assert f"**{felled:,.0f} stems/ha" in opening and "cannot be kept" not in opening
    assert "Caution: its first cut takes" in page and found["surveys"].index.tolist() == list(simulated.YEARS)
    opening = run(tmp_path, **given, mortality=0.6)[1].strip().split("\n")[0]
    assert "cannot be kept" in opening and "Nothing is left to fell" in opening


def test_the_chapter_asks_for_what_a_table_of_ages_does_not_give(tmp_path):
    (tmp_path / "ages.csv").write_text("Age,DBH (cm)\n20,9\n40,20\n60,28\n90,38\n")
    with pytest.raises(fl.InputError, match="(?s)give basal_area.*give recruitment"):
        run(tmp_path, trees="ages.csv")
