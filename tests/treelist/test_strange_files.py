"""Files as other people write them: each gives the right value, at once or after the answer that it offers."""

import json
import math

import numpy as np
import openpyxl
import pandas as pd
import pytest

import forestlib as fl
from forestlib.inputs.inventory import Inventory
from forestlib.inputs.prices import read_prices
from forestlib.species import identify
from forestlib.units import ACRE, FOOT

SIZES = np.random.default_rng(2).permutation(np.geomspace(14, 60, 40).round(1))
TREES = pd.DataFrame({"plot": np.arange(40) // 10 + 1, "species": "Quercus alba", "dbh_cm": SIZES})
INCHES = TREES.drop(columns="dbh_cm").assign(DBH=SIZES / 2.54)
FIFTH = np.arange(40) % 5 == 2
PLOT = {"plot_area": "0.05 ha"}
CORD = 80 * FOOT**3


def answered(inventory, words):
    """The account after the choice that has `words` in its label; without words, one with nothing open."""
    account = inventory.inspect()
    if not words:
        assert not account.stopped
        return account
    choice = next(c for question in account.questions for c in question.choices if words in c.label)
    return inventory.answered(choice).read().account


def written(tmp_path, text):
    (tmp_path / "file.csv").write_text(text, encoding="utf-8")
    return tmp_path / "file.csv"


def workbook(tmp_path, sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, frame in sheets.items():
        sheet = book.create_sheet(title)
        for row in [list(frame), *frame.to_numpy().tolist()]:
            sheet.append(row)
    book.save(tmp_path / "book.xlsx")
    return tmp_path / "book.xlsx"


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("dbh_cm,oak,ash,Razem\n12,9,4,13\n16,,3,3\n20,5,1,6\nRazem,14,8,22\n", ""),
        ("dbh_cm,oak,ash,Total,BA\n12,9,4,13,0.15\n16,,3,3,0.06\n20,5,1,6,0.19\n", ""),
        ("dbh_cm,oak,ash,Snags\n12,9,4,2\n16,,3,\n20+,5,1,4\n", ""),
        ("dbh_cm,oak TPH,ash TPH\n12,180,80\n16,,60\n20,100,20\n", ""),
        ("dbh_cm,Number of trees,\n,oak,ash\n12,9,4\n16,,3\n20,5,1\n", ""),
        ("dbh_cm,Live,Dead\n12,13,4\n16,3,\n20,6,2\n", ""),
        ("dbh_cm,Cut,Leave\n12,9,4\n16,,3\n20,5,1\n", "a species"),
        ("dbh_cm,SS,NS,SP\n12,7,2,4\n16,,,3\n20,4,1,1\n", ""),
        ("dbh_cm,Loblolly\n12,13\n16,3\n20,6\n", "counts trees"),
        ("dbh_cm,oak,ash\n12,||||| ||||,||||\n16,,|||\n20,|||||,|\n", ""),
        ("dbh_cm,oak,ash\n12,9,xxxx\n16,,xxx\n20,5,x\n", ""),
        ("dbh_cm,count\n12,IIIII IIIII III\n16,III\n20,IIIII I\n", ""),
        ("dbh_cm,Tally\n12,///// ///// ///\n16,///\n20,///// /\n", "counts trees"),
        ("species,12,16,20\noak,///// ////,,/////\nash,////,///,/\n", ""),
        ("species,D12,D16,D20\noak,9,,5\nash,4,3,1\n,13,3,6\n", ""),
        ("species,12 (cm),16 (cm),20 (cm)\noak,9,,5\nash,4,3,1\nKaikki,13,3,6\n", ""),
    ],
)
def test_a_tally_counts_each_tree_once(tmp_path, text, words):
    rows = answered(Inventory(written(tmp_path, text), **PLOT), words).surveys.records
    assert rows.groupby("dbh_cm")["weight"].sum().to_dict() == {12: 260, 16: 60, 20: 120}


def test_a_species_or_class_that_happens_to_be_a_sum_stays(tmp_path):
    text = "dbh_cm,oak,ash,elm\n12,1,1,2\n16,1,2,3\n20,2,3,5\n"
    assert fl.read_trees(written(tmp_path, text))["stems"].sum() == 20


def test_a_slip_in_a_tally_is_named_and_does_not_hide_its_column(tmp_path):
    with pytest.raises(fl.InputError, match="row 2: oak is 'about 9'"):
        fl.read_trees(written(tmp_path, "dbh_cm,oak,ash,elm\n12,about 9,4,1\n16,2,3,\n20,5,1,2\n"))


def test_a_tally_in_words_is_refused_and_not_read_as_one_tree_a_row(tmp_path):
    with pytest.raises(fl.InputError, match="row 2: beech is 'nine'"):
        fl.read_trees(written(tmp_path, "dbh_cm,beech,spruce\n12,nine,four\n16,,three\n20,five,one\n"))


def test_a_single_mark_is_no_stroke(tmp_path):
    trees = fl.read_trees(written(tmp_path, "dbh_cm,Z\n12,L\n14,D\n16,L\n18,L\n"))
    assert trees["dead"].tolist() == [False, True, False, False]


def test_classes_of_whole_inches_have_no_gaps(tmp_path):
    trees = fl.read_trees(written(tmp_path, "dbh (in),count\n5-6,9\n7-8,4\n9-10,2\n"))
    assert (trees["dbh_cm"] / 2.54).tolist() == pytest.approx([6, 8, 10])


SUBTOTALS = pd.DataFrame({"plot": [f"{plot} Average" for plot in (1, 2, 3, 4)], "dbh_cm": 30})
STEMS = {
    "subtotals": (pd.concat([TREES, SUBTOTALS]), PLOT, "", 200),
    "snags as a species": (TREES.assign(species=np.where(FIFTH, "Snag", "oak")), PLOT, "", 160),
    "dead as a grade": (TREES.assign(grade=np.where(FIFTH, "Dead", "2")), PLOT, "", 160),
    "dead in Finnish": (TREES.assign(Kuollut=FIFTH * 1), PLOT, "'1' is dead", 160),
    "no crown": (TREES.assign(K=1 + FIFTH, CR=np.where(FIFTH, 0, SIZES.round())), PLOT, "'2' is dead", 160),
    "a word for a diameter": (TREES.assign(dbh_cm=np.where(FIFTH, "snag", SIZES)), PLOT, "is dead", 160),
    "a letter for a diameter": (TREES.assign(dbh_cm=np.where(FIFTH, "C", SIZES)), PLOT, "not measured", 200),
    "root collars by a code": (TREES.assign(At=np.where(FIFTH, "DRC", "DBH")), PLOT, "", 160),
    "root collars in a column": (
        TREES.assign(dbh_cm=np.where(FIFTH, np.nan, SIZES), DRC=np.where(FIFTH, SIZES, np.nan)),
        PLOT,
        "",
        160,
    ),
    "a count": (TREES.assign(**{"No. trees": 1 + FIFTH}), PLOT, "", 240),
    "a fraction of an acre": (TREES.assign(**{"Plot size": "1/10 acre"}), {}, "", 100 / ACRE),
    "the areas of stands": (TREES.assign(**{"Area (ha)": TREES["plot"]}), PLOT, "whole stands", 200),
    "inches on acres": (INCHES, {"plot_area": 0.1}, "one plot is 0.1 acre", 100 / ACRE),
}


@pytest.mark.parametrize(("frame", "given", "words", "stems"), STEMS.values(), ids=STEMS)
def test_the_stems_come_out_right(tmp_path, frame, given, words, stems):
    inventory = Inventory(written(tmp_path, frame.to_csv(index=False)), **given)
    assert answered(inventory, words).figures["stems"] == pytest.approx(stems)


def test_two_signs_of_inches_stop_the_reader_and_one_does_not():
    inventory = Inventory(INCHES, **PLOT)
    assert inventory.inspect().stopped
    assert not Inventory(INCHES.assign(species="Picea abies"), **PLOT).inspect().stopped
    area = math.pi * np.sum((SIZES / 200) ** 2) / 0.2
    assert answered(inventory, "in inches").figures["basal_area"] == pytest.approx(area)


def test_a_bare_us_prism_is_pointed_out_beside_cm():
    account = answered(Inventory(TREES, basal_area_factor=15), "15 ft2/acre")
    assert account.figures["basal_area"] == pytest.approx(150 * FOOT**2 / ACRE)


@pytest.mark.parametrize(
    ("counted", "words"),
    [
        (pd.DataFrame({"plot": [5] * 15}), "only counted"),
        (pd.DataFrame({"plot": [5], "count": [15]}), ""),
    ],
)
def test_trees_that_were_only_counted_stand_for_the_factor(counted, words):
    inventory = Inventory(pd.concat([TREES.drop(columns="species"), counted]), basal_area_factor="2 m2/ha")
    assert answered(inventory, words).figures["basal_area"] == pytest.approx(2 * 55 / 5)


def test_diameters_at_the_root_collar_do_not_pass_when_their_column_is_named():
    inventory = Inventory(TREES.rename(columns={"dbh_cm": "DRC_cm"}), columns={"dbh": "DRC_cm"}, **PLOT)
    assert "root collar" in inventory.inspect().refusal
    assert answered(inventory, "all the same").figures["stems"] == 200


@pytest.mark.parametrize(("ground", "breast"), [(0.1, 1.3), (10, 130), (0.5, 4.5)])
def test_diameters_taken_near_the_ground_are_pointed_out(ground, breast):
    assert not Inventory(TREES.assign(hom=breast), **PLOT).inspect().doubts
    inventory = Inventory(TREES.assign(hom=np.where(FIFTH, ground, breast)), **PLOT)
    assert "near the ground in 8 rows" in inventory.inspect().doubts[0]
    for words, stems in ("leave them out", 160), ("count them", 200):
        account = answered(inventory, words)
        assert (account.figures["stems"], account.doubts) == (stems, ())


@pytest.mark.parametrize(
    ("header", "given", "words"),
    [
        ("DBH", {}, "tenths"),
        ("DBH (in)", {}, "tenths"),
        ("DBH", {"diameter_unit": "in"}, "tenths"),
        ("DBH", {"diameter_unit": "tenths of an inch"}, ""),
        ("DBH (0.1 in)", {}, ""),
        ("Tape (1/10 in)", {"columns": {"dbh": "Tape (1/10 in)"}}, ""),
    ],
)
def test_tenths_of_an_inch_go_with_feet(header, given, words):
    tenths = (10 * INCHES["DBH"]).round() + 20
    trees = TREES[["plot"]].assign(**{header: tenths}, Ht=40 + tenths // 5)
    account = answered(Inventory(trees, basal_area_factor="10 ft2/acre", **given), words)
    assert account.trees["dbh_cm"].tolist() == pytest.approx(0.254 * tenths)
    assert account.trees["height_m"].tolist() == pytest.approx(FOOT * trees["Ht"])
    assert not account.doubts


@pytest.mark.parametrize("inches", [[12.3, 20.0, 8.1], [12, 20, 8]])
def test_a_tenth_of_an_inch_in_a_header_may_be_only_the_precision(inches):
    trees = fl.read_trees(pd.DataFrame({"DBH (0.1 in)": inches}))
    assert (trees["dbh_cm"] / 2.54).tolist() == pytest.approx(inches)


@pytest.mark.parametrize("inches", [FIFTH, ~FIFTH, np.full(40, True)])
def test_a_column_gives_each_diameter_its_unit(inches):
    trees = pd.DataFrame(
        {"dbh": np.where(inches, SIZES / 2.54, SIZES), "Einh": np.where(inches, "Inch.", "cm")}
    )
    assert fl.read_trees(trees)["dbh_cm"].tolist() == pytest.approx(SIZES)
    assert "'Einh' is read as the unit" in fl.read_trees(trees).attrs["notes"][0]
    assert fl.read_trees(trees, {"dbh_unit": "none"})["dbh_cm"].tolist() == pytest.approx(trees["dbh"])


@pytest.mark.parametrize("column", [{"Tally": "in"}, {"core_unit": "mm"}, {"ht_unit": "cm", "x": "m"}])
def test_other_units_and_words_leave_the_diameters_alone(column):
    assert fl.read_trees(pd.DataFrame({"dbh": SIZES, **column}))["dbh_cm"].tolist() == pytest.approx(SIZES)


def test_a_unit_that_changes_between_surveys_is_pointed_out_and_mended():
    first = pd.DataFrame({"tree": range(40), "year": 2010, "dbh": SIZES / 2.54, "unit": "in"})
    trees = pd.concat([first, first.assign(year=2020, dbh=SIZES + 3, unit="cm")])
    assert "If the unit changed" in " ".join(Inventory(trees.drop(columns="unit"), "0.2 ha").inspect().doubts)
    account = Inventory(trees, "0.2 ha").inspect()
    assert not account.doubts
    assert account.surveys.to_frame()["increment"].iloc[-1] == pytest.approx(0.3)


def test_a_diameter_up_the_stem_is_no_crossed_one():
    trees = fl.read_trees(pd.DataFrame({"d13": SIZES, "d7": (0.85 * SIZES).round()}))
    assert trees["dbh_cm"].tolist() == pytest.approx(SIZES)


@pytest.mark.parametrize(
    ("column", "words", "stems"),
    [
        ({"Anteil": np.where(FIFTH, 0.5, 1)}, "counts trees", 180),
        ({"Anteil": np.where(TREES["plot"] == 2, 0.5, 1)}, "share of the plot", 40 / 0.175),
        ({"R": np.where(TREES["plot"] > 2, 10, 20)}, "a radius", (1e3 + 250) / math.pi / 2),
        ({"Size (m2)": np.where(TREES["plot"] > 2, 250, 500)}, "an area", 300),
    ],
)
def test_parts_of_trees_and_plots_of_other_sizes_are_pointed_out(column, words, stems):
    account = answered(Inventory(TREES.assign(**column), **PLOT), words)
    assert account.figures["stems"] == pytest.approx(stems)


@pytest.mark.parametrize("header", ["Grade", "Product"])
def test_a_thick_tree_that_is_graded_as_pulp_is_a_cull(header):
    trees = TREES.assign(**{header: np.where(FIFTH, "Pulpwood", "Sawlog")})
    assert fl.read_trees(trees)["cull"].tolist() == (FIFTH & (SIZES > 30.48)).tolist()
    assert "cull" not in fl.read_trees(trees, {"cull": "none"})


def test_heights_in_half_logs_are_pointed_out():
    whole = 40 + 2 * INCHES["DBH"]
    assert not Inventory(TREES.assign(Ht_ft=whole // 5 * 5), **PLOT).inspect().doubts
    inventory = Inventory(TREES.assign(Ht_ft=whole // 16 * 8), **PLOT)
    assert "merchantable" in inventory.inspect().doubts[0]
    account = answered(inventory, "If they are")
    assert "height" not in account.figures and not account.doubts


def test_giants_can_be_vouched_for():
    inventory = Inventory(TREES.assign(dbh_cm=SIZES + 120), plot_area="0.5 ha", diameter_unit="cm")
    assert "hardly any forest" in inventory.inspect().doubts[0]
    assert not answered(inventory, "such giants").doubts


@pytest.mark.parametrize("named", [{}, {"tree": range(40)}])
def test_further_stems_in_columns_of_their_own_can_be_counted(named):
    second, third = np.where(FIFTH, 20.0, np.nan), np.where(np.arange(40) == 2, 15.0, np.nan)
    trees = TREES.assign(**named, height_m=20 + SIZES / 5, dbh2=second, dbh3=third)
    account = answered(Inventory(trees, **PLOT), "each is a stem")
    assert sorted(account.trees["dbh_cm"]) == sorted([*SIZES, *[20] * 8, 15])
    assert (account.figures["stems"], account.trees["height_m"].count(), account.doubts) == (245, 40, ())


def test_two_diameters_that_were_averaged_say_how_to_count_them_as_stems():
    trees = TREES.assign(dbh2_cm=np.where(FIFTH, SIZES - 1, np.nan))
    assert '{"stem_dbh": ["dbh_cm", "dbh2_cm"]}' in " ".join(Inventory(trees, **PLOT).inspect().guesses)
    assert len(fl.read_trees(trees, {"stem_dbh": ["dbh_cm", "dbh2_cm"]})) == 48


@pytest.mark.parametrize(
    ("text", "words", "stems"),
    [
        ("Plot 1,Plot 2,Plot 3,Plot 4\n31.5,22,40.2,\n28,35.1,,\n,44,,\n", "one plot", 6 / 0.04),
        ("No,beech,fir,oak\n1,31.5,22,40.2\n2,28,35.1,\n3,,44,\n", "one species", 6 / 0.01),
    ],
)
def test_a_column_of_diameters_for_each_plot_or_species_loses_none(tmp_path, text, words, stems):
    account = answered(Inventory(written(tmp_path, text), "100 m2"), words)
    assert sorted(account.trees["dbh_cm"].dropna()) == [22, 28, 31.5, 35.1, 40.2, 44]
    assert account.figures["stems"] == pytest.approx(stems)


@pytest.mark.parametrize(
    ("column", "words"),
    [
        ({"species": np.where(FIFTH, "oak †", "oak")}, ""),
        ({"height": np.where(FIFTH, "dead", (15 + SIZES // 4).astype(str))}, ""),
        ({"notes": np.where(FIFTH, "seems to have died last year", "has a few dead branches")}, "are dead"),
    ],
)
def test_a_death_is_seen_wherever_it_is_written(column, words):
    assert answered(Inventory(TREES.assign(**column), **PLOT), words).figures["stems"] == 160


def test_a_list_that_goes_on_beside_itself_is_told_to_be_stacked(tmp_path):
    with pytest.raises(fl.InputError, match="put its parts under each other"):
        fl.read_trees(written(tmp_path, "species,dbh,species,dbh\noak,31,ash,22\nelm,28,oak,40\n"))


def test_gaps_among_numbered_plots_may_be_empty_plots():
    trees = TREES.replace({"plot": {4: 5}})
    assert "lacks 4. If such a plot" in Inventory(trees, **PLOT).inspect().doubts[0]
    assert not answered(Inventory(trees, **PLOT), "no plot is missing").doubts
    mended = Inventory(pd.concat([trees, pd.DataFrame({"plot": [4]})]), **PLOT).inspect()
    assert (mended.figures["stems"], mended.doubts) == (160, ())


def test_a_mark_that_parts_small_trees_from_large_points_to_nested_plots():
    small = SIZES < 25
    sampled = TREES.assign(**{"sample %": np.where(small, 25, 100)})
    assert "plot_radii" in Inventory(sampled, **PLOT).inspect().doubts[0]
    circles = TREES.assign(circle=np.where(small, "A", "B"))
    assert "ignore it and give plot_radii" in Inventory(circles, **PLOT).inspect().refusal
    account = answered(Inventory(circles, plot_radii={"14": 10, "25": 20}), "no use")
    assert account.figures["stems"] == pytest.approx(np.where(small, 100, 25).sum() / math.pi / 4)


def test_strata_of_plots_are_pointed_out_and_those_of_the_canopy_are_not():
    inventory = Inventory(TREES.assign(Stratum=np.where(TREES["plot"] > 1, "A", "B")), **PLOT)
    assert "every plot counts alike" in inventory.inspect().doubts[0]
    account = answered(inventory, "as a stand")
    assert (account.trees["stand"].nunique(), account.surveys.plots, account.doubts) == (2, 4, ())
    assert not Inventory(TREES.assign(Stratum=np.where(FIFTH, "under", "upper")), **PLOT).inspect().doubts


def test_a_legend_and_a_summary_are_not_the_trees(tmp_path):
    legend = pd.DataFrame({"dbh": ["plot", "species"], "in cm": ["its number", "its name"]})
    summary = pd.DataFrame({"plot": range(1, 6), "mean dbh": 30.5})
    path = workbook(tmp_path, {"Legend": legend, "Plots": summary, "Trees": TREES})
    account = Inventory(path, **PLOT).inspect()
    assert account.figures["stems"] == 200
    assert "20% less" in account.doubts[0]  # the fifth plot has no row of trees


def test_a_sheet_for_each_plot_can_be_joined(tmp_path):
    sheets = {f"P{plot}": part.drop(columns="plot") for plot, part in TREES.groupby("plot")}
    account = answered(Inventory(workbook(tmp_path, sheets), **PLOT), "each sheet is a plot")
    assert (account.surveys.plots, len(account.trees)) == (4, 40)


@pytest.mark.parametrize(("method", "given", "inches"), [(0, 1.0, 1.1), (1, 10.5, 1.5)])
def test_fvs_gives_past_growth_as_a_core_or_an_earlier_diameter(tmp_path, method, given, inches):
    stand = pd.DataFrame({"Stand_ID": ["a"], "DG_Trans": method, "DG_Measure": 10})
    trees = pd.DataFrame({"Stand_ID": ["a", "a"], "Tree_ID": [1, 2], "DBH": [12, 9], "DG": [given, 0]})
    read = fl.read_trees(workbook(tmp_path, {"FVS_StandInit": stand, "FVS_TreeInit": trees}))
    assert read["past_growth_cm"].dropna().tolist() == pytest.approx([2.54 * inches])


@pytest.mark.parametrize(
    ("header", "value", "growth", "years"),
    [
        ("Last 5 rings (mm)", 8, 1.76, 5),
        ("radial increment last 10 rings (mm)", 8, 1.76, 10),
        ("Radial growth 5 yr (0.1 mm)", 80, 1.76, 5),
        ("ten year radial growth (tenths of an inch)", 5, 2.794, 10),
        ("5-yr radial growth (20ths)", 10, 2.794, 5),
        ("Rings in last half inch", 9, 2.794, 9),
        ("id5_mm", 12, 1.2, 5),
        ("dbh growth 2012-2020 (cm)", 3, 3, 8),
        ("previous dbh 2013", 28, 2, 7),
    ],
)
def test_a_core_is_read_in_its_own_unit(header, value, growth, years):
    trees = fl.read_trees(pd.DataFrame({"year": 2020, "dbh_cm": [30, 20], header: [value, None]}))
    assert trees[["past_growth_cm", "growth_years"]].iloc[0].tolist() == pytest.approx([growth, years])


def test_cores_in_the_wrong_unit_are_doubted():
    inventory = Inventory(TREES.assign(**{"diameter growth 10 yr (mm)": 2.5}), **PLOT)
    assert set(answered(inventory, "in cm").trees["past_growth_cm"]) == {2.5}


@pytest.mark.parametrize(
    "text",
    [
        "Stumpage in dollars per cord\nspecies,price\noak,40\nash,10\n",
        "species,price\noak,40\nash,10\n\nAll prices are by the cord.\n",
        "species,price\n,$/cord\noak,40\nash,10\n",
        "species,price\noak,$40/cord\nash,$10/cord\n",
        "species,price,basis\noak,40,per cord\nash,10,per cord\n",
        "species,price per cord,unit\noak,40,USD\nash,10,USD\n",
        "species,Avg $/cd\noak,40\nash,10\n",
        "species,cord price\noak,40\nash,10\n",
        "species,Grade 1 $/cord,Grade 2 $/cord\noak,90,40\nash,20,10\n",
        "dbh,oak cord,ash cord\n10,20,5\n30,40,10\n",
    ],
)
def test_a_price_has_its_unit_wherever_that_stands(tmp_path, text):
    assert read_prices(written(tmp_path, text))("oak", [40]) == pytest.approx(40 / CORD)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("species,price (cents/ft3)\noak,40\n", "not understood"),
        ("species,volume,value\noak,10,4000\n", "may be a sum"),
    ],
)
def test_what_is_no_plain_price_is_refused(tmp_path, text, cause):
    with pytest.raises(fl.InputError, match=cause):
        read_prices(written(tmp_path, text))


def test_a_shortened_or_inverted_name_is_its_species():
    known = identify(["Y. poplar", "N. red oak", "Oak, white"])
    assert [one.latin for one in known.values()] == [
        "Liriodendron tulipifera",
        "Quercus rubra",
        "Quercus alba",
    ]


@pytest.mark.parametrize(("header", "usual", "lifeless"), [("Crown ratio", "35", "0"), ("Kraft", "2", "5b")])
def test_a_tree_without_a_crown_is_pointed_out(header, usual, lifeless):
    inventory = Inventory(TREES.assign(**{header: np.where(FIFTH, lifeless, usual)}), **PLOT)
    assert answered(inventory, "").figures["stems"] == pytest.approx(200)
    assert answered(inventory, "If they are dead").figures["stems"] == pytest.approx(160)


def test_nested_plots_that_only_a_word_tells_are_pointed_out():
    nested = Inventory(TREES.assign(Type=np.where(SIZES < 20, "inner", "outer")), **PLOT)
    assert "plot_radii" in answered(nested, "").questions[0].text
    sizes = Inventory(TREES.assign(Type=np.where(SIZES < 20, "pole", "saw")), **PLOT)
    assert not answered(sizes, "").questions


def test_a_size_in_words_is_refused_with_its_unit():
    with pytest.raises(fl.InputError, match="in digits, and its unit after it unless that is ha"):
        Inventory(TREES, plot_area="tenth acre").inspect()


@pytest.mark.parametrize(
    ("header", "size", "name"),
    [
        ("Height (foot)", FOOT, "height_m"),
        ("Height (')", FOOT, "height_m"),
        ("height (in)", 0.0254, "height_m"),
        ("Height (metres, total)", 1, "height_m"),
        ("Volume (cubic feet)", FOOT**3, "volume_m3"),
        ("Volume (litres)", 0.001, "volume_m3"),
        ("plot area (square metres)", 1e-4, "plot_area"),
        ("plot area (hectare)", 1, "plot_area"),
    ],
)
def test_a_unit_counts_in_any_spelling_and_is_no_guess(header, size, name):
    metric = {"height_m": 8 + SIZES / 3, "volume_m3": SIZES**2 / 1200, "plot_area": 0.05}[name]
    trees = fl.read_trees(TREES.assign(**{header: metric / size}))
    np.testing.assert_allclose(trees[name], metric)
    assert not trees.attrs["notes"]


def test_a_plot_s_radius_in_feet_gives_its_area():
    trees = fl.read_trees(TREES.assign(**{"plot radius (feet)": 37.24}))
    np.testing.assert_allclose(trees["plot_area"], 0.1 * ACRE, rtol=1e-3)


def test_breast_height_in_a_header_is_no_unit_of_its_diameters():
    named = TREES.rename(columns={"dbh_cm": "Stärke (1,3 m)"})
    np.testing.assert_allclose(fl.read_trees(named, {"dbh": "Stärke (1,3 m)"})["dbh_cm"], SIZES)


def test_feet_that_were_guessed_to_be_decimetres_are_mended_by_the_remedy():
    heights = 8 + SIZES / 3
    mixed = TREES.assign(Ht=heights / FOOT)
    (guess,) = fl.read_trees(mixed).attrs["notes"]
    remedy = json.loads(guess.partition("give columns ")[2].rstrip("."))
    np.testing.assert_allclose(fl.read_trees(mixed, remedy)["height_m"], heights)


def test_among_diameters_side_by_side_a_question_names_the_cell_that_is_wrong(tmp_path):
    file = written(tmp_path, "oak,ash\n31,22\n44,x\n28,35\n")
    with pytest.raises(fl.InputError, match="row 3: dbh is 'x'"):
        fl.read_trees(file, {"species_dbh": ["oak", "ash"]})


def test_the_status_missing_is_a_tree_that_was_not_found_and_no_empty_cell():
    trees = fl.read_trees(TREES.assign(status=np.where(FIFTH, "missing", "alive")))
    assert trees["outside"].tolist() == FIFTH.tolist()
