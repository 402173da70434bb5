"""Tally sheets, cores, grades, workbooks, and the inventories that keep their plots in other tables."""

import re
import sqlite3
import zipfile
from contextlib import closing

import numpy as np
import openpyxl
import pandas as pd
import pytest

import forestlib as fl
from forestlib.inputs.inventory import Inventory
from forestlib.species import codes_of, identify
from forestlib.survey.surveys import link_surveys
from forestlib.units import ACRE


@pytest.fixture
def read(tmp_path):
    def run(text, *arguments):
        (tmp_path / "plot.csv").write_text(text, encoding="utf-8")
        return fl.read_trees(tmp_path / "plot.csv", *arguments)

    return run


@pytest.mark.parametrize(
    "text",
    [
        "dbh_cm,spruce,beech\n12,9,4\n16,,3\n20,5,1\n",
        "class (cm);Picea abies;Fagus sylvatica;Total\n10-14;9;4;13\n14-18;-;3;3\n18-22;5;1;6\nTotal;14;8;22\n",
        "dbh_cm,spruce,beech,dead\n12,9,4,3\n16,,3,1\n20,5,1,\n,14,8,4\n",
        "species,12,16,20,Total\nspruce,9,,5,14\nbeech,4,3,1,8\n",
        "Species,10-14 cm,14-18 cm,18-22 cm\nspruce,9,0,5\nbeech,4,3,1\n",
    ],
)
def test_a_tally_sheet_gives_the_same_trees_whichever_way_it_runs(read, text):
    rows = link_surveys(read(text), 0.05).records
    assert rows.groupby("dbh_cm")["weight"].sum().to_dict() == {12: 260, 16: 60, 20: 120}
    assert sorted(rows.groupby("species")["weight"].sum()) == [160, 280]


def test_a_tally_may_be_by_plot_or_per_hectare(read):
    by_plot = link_surveys(read("dbh_cm,Plot 1,Plot 2\n12,9,4\n16,,3\n20,5,1\n"), 0.05)
    per_hectare = link_surveys(read("dbh_cm,oak (N/ha),beech (N/ha)\n12,90,40.5\n16,,30\n20,49.5,10\n"))
    assert by_plot.plots == 2
    assert by_plot.to_frame()["stems"].tolist() == per_hectare.to_frame()["stems"].tolist() == [220]


@pytest.mark.parametrize(
    ("header", "value", "columns", "growth", "years"),
    [
        ("diameter growth, last 5 years (mm)", 12, None, 1.2, 5),
        ("dbh increment 10 yr (in)", 1, None, 2.54, 10),
        ("Radial growth 10 years (mm)", 10, None, 2.2, 10),
        ("radial_inc_5yr_mm", 10, None, 2.2, 5),
        ("10-year radial growth (1/20 in)", 20, None, 2.2 * 2.54, 10),
        ("Mean ring width (mm/year)", 2, None, 0.44, 1),
        ("Rings in outer cm", 8, None, 2.2, 8),
        ("rings in last 2.5 cm", 8, None, 5.5, 8),
        ("Rings per inch", 12, None, 2.2 * 2.54, 12),
        ("dbh 10 years ago", 27, None, 3, 10),
        ("prev_dbh", 27, {"growth_years": "6"}, 3, 6),
        ("Kairaus", 10, {"radial_growth": "Kairaus (mm)", "growth_years": "5"}, 2.2, 5),
        ("d growth 5 y (mm)", 10, {"diameter_growth": "d growth 5 y (mm) (under bark)"}, 1.1, 5),
    ],
)
def test_past_growth_becomes_that_of_the_diameter_over_bark(read, header, value, columns, growth, years):
    trees = read(f'tree,dbh_cm,"{header}"\n1,30,{value}\n2,20,\n', columns)
    np.testing.assert_allclose(trees[["past_growth_cm", "growth_years"]], [[growth, years], [np.nan, np.nan]])


def test_growth_that_says_too_little_is_not_guessed():
    inventory = Inventory(pd.DataFrame({"tree": [1, 2], "dbh_cm": [30, 20], "Zuwachs": [10, 8]}), 0.01)
    trees, _, account = inventory.read()
    assert "past_growth_cm" not in trees
    (choice,) = [c for c in account.questions[0].choices if c.label.endswith("radius, in mm, over 10 years")]
    assert inventory.answered(choice).read().trees["past_growth_cm"].tolist() == [2.2, 1.76]


@pytest.mark.parametrize(
    ("header", "values"),
    [("cull", ["", "x", "no"]), ("tree_class", [2, 4, 2]), ("Product", ["saw", "Cull", "pulp"])],
)
def test_grades_stay_text_and_culls_are_marked(read, header, values):
    trees = read(f"dbh_cm,Grade,{header}\n30,1.0,{{}}\n41,NA,{{}}\n25.5,B,{{}}\n".format(*values))
    assert trees["grade"].tolist() == ["1", "", "B"] and trees["cull"].tolist() == [False, True, False]


def workbook(path, merged=(), percent=False, **sheets):
    book = openpyxl.Workbook()
    book.remove(book.active)
    for title, rows in sheets.items():
        sheet = book.create_sheet(title)
        for row in rows:
            sheet.append(row)
    for cells in merged:
        sheet.merge_cells(cells)
    if percent:  # a format that sends the file to the slower reader
        sheet["H1"].number_format = "0%"
    book.save(path)
    return path


MERGED = [["status", "tree", "dbh"], [None, None, "mm"], ["alive", 1, 200], ["dead", 2, 300], [None, 3, 250]]


@pytest.mark.parametrize("percent", [False, True])
@pytest.mark.parametrize("strict", [False, True])
def test_merged_cells_hold_for_all_their_rows(tmp_path, percent, strict):
    path = workbook(tmp_path / "a.xlsx", ["A1:A2", "B1:B2", "A4:A5"], percent, Trees=MERGED)
    if strict:
        with zipfile.ZipFile(path) as usual, zipfile.ZipFile(path := tmp_path / "b.xlsx", "w") as copy:
            for name in usual.namelist():
                space = rb"http://schemas.openxmlformats.org/(spreadsheetml|officeDocument)/2006/"
                copy.writestr(name, re.sub(space, rb"http://purl.oclc.org/ooxml/\1/", usual.read(name)))
    assert fl.read_trees(path)[["dbh_cm", "dead"]].to_numpy().tolist() == [
        [20, False],
        [30, True],
        [25, True],
    ]


def test_a_header_of_two_rows_is_joined(tmp_path):
    tally = [["dbh (cm)", "Species", None], [None, "oak", "beech"], [12, 9, 4], [16, 1, 3], [20, 5, 1]]
    wide = [["tree", "dbh", None], [None, 2010, 2015], [1, 20, 22], [2, 30, 31]]
    first, second = (
        workbook(tmp_path / f"{i}.xlsx", ["A1:A2", "B1:C1"], A=rows) for i, rows in enumerate([tally, wide])
    )
    assert fl.read_trees(first).groupby("species")["stems"].sum().to_dict() == {"beech": 8, "oak": 15}
    assert fl.read_trees(second)["year"].tolist() == [2010, 2015] * 2


def test_merged_cells_of_an_ods_file_hold_too(tmp_path):
    def cell(text, more=""):
        return (
            f'<table:table-cell office:value-type="string"{more}><text:p>{text}</text:p></table:table-cell>'
        )

    rows = [cell("status") + cell("dbh_cm"), cell("alive") + cell(20)]
    rows += [
        cell("dead", ' table:number-rows-spanned="2"') + cell(30),
        "<table:covered-table-cell/>" + cell(25),
    ]
    spaces = " ".join(
        f'xmlns:{n}="urn:oasis:names:tc:opendocument:xmlns:{n}:1.0"' for n in ("office", "table", "text")
    )
    body = "".join(f"<table:table-row>{row}</table:table-row>" for row in rows)
    with zipfile.ZipFile(tmp_path / "a.ods", "w") as file:
        file.writestr("mimetype", "application/vnd.oasis.opendocument.spreadsheet")
        file.writestr("META-INF/manifest.xml", "<manifest/>")
        table = f'<office:spreadsheet><table:table table:name="A">{body}</table:table></office:spreadsheet>'
        file.writestr(
            "content.xml",
            f"<office:document-content {spaces}><office:body>{table}</office:body></office:document-content>",
        )
    assert fl.read_trees(tmp_path / "a.ods")["dead"].tolist() == [False, True, True]


def test_the_trees_are_found_on_another_sheet_or_asked_for_there(tmp_path):
    plots = [["plot", "year", "slope"], [1, 2020, 5]]
    assert (
        len(
            fl.read_trees(workbook(tmp_path / "a.xlsx", Plots=plots, Data=[["tree", "dbh"], [1, 20], [2, 9]]))
        )
        == 2
    )
    inventory = Inventory(
        workbook(tmp_path / "b.xlsx", Plots=plots, Data=[["tree", "Lpm"], [1, 20], [2, 9]]), 0.01
    )
    choice = inventory.inspect().questions[0].choices[-1]
    assert inventory.answered(choice).read().account.figures["stems"] == 200


STANDS = [
    ["Stand_ID", "Inv_Year", "Basal_Area_Factor", "Inv_Plot_Size", "Brk_DBH", "Num_Plots", "DG_Measure"],
    ["A", 2020, 20, 100, 5, 3, 10],
    ["B", 2020, -10, 50, 5, 1, 10],
]
TREES = [
    ["Stand_ID", "Plot_ID", "Tree_ID", "Tree_Count", "History", "Species", "DBH", "DG"],
    ["A", 1, 1, 1, 1, "DF", 10, 1.0],
    ["A", 1, 2, 3, 1, "DF", 2, None],
    ["A", 2, 1, None, 1, "PP", 20, None],
    ["A", 2, 2, 1, 8, "PP", 15, None],
    ["B", 1, 1, 2, 1, "PP", 12, None],
    ["B", 1, 2, 1, 1, "PP", 4.9, None],
]


@pytest.mark.parametrize("form", ["workbook", "database", "text"])
def test_fvs_takes_the_design_from_its_table_of_stands(tmp_path, form):
    tables = {"FVS_StandInit": STANDS, "FVS_TreeInit": TREES}
    frames = {name: pd.DataFrame(rows[1:], columns=rows[0]) for name, rows in tables.items()}
    if form == "workbook":
        path = workbook(tmp_path / "FVS_Data.xlsx", **tables)
    elif form == "database":
        with closing(sqlite3.connect(path := tmp_path / "FVS_Data.db")) as database:
            database.execute("PRAGMA journal_mode = WAL")
            for name, frame in frames.items():
                frame.to_sql(name, database, index=False)
    else:
        for name, frame in frames.items():
            frame.to_csv(path := tmp_path / f"{name}.csv", index=False)
    trees, surveys, account = Inventory(path).read()
    per_acre = 20 / 0.005454154 * (1 / 100 + 1 / 400) + 3 * 100 + 2 * 10 + 50
    assert surveys.plots == 4 and surveys.to_frame().index.tolist() == [2020]
    assert account.figures["stems"] * ACRE == pytest.approx(per_acre / 4)
    assert trees["past_growth_cm"].dropna().tolist() == pytest.approx([1.1 * 2.54])


def fia(plot, year, trees, previous=None, **more):
    """One visit to a plot. Each tree stands for 10 a hectare."""
    numbers = np.array(trees)
    rows = {
        "STATECD": 44,
        "COUNTYCD": 1,
        "PLOT": plot,
        "INVYR": year,
        "SUBP": 1,
        "TREE": numbers,
        "STATUSCD": 1,
    }
    rows |= {"SPCD": 316, "DIA": 8 + (year - 2000) / 10 + np.arange(len(numbers)), "TPA_UNADJ": 10 * ACRE}
    earlier = [f"{plot}{previous[0]}{n}" for n in previous[1]] if previous else ""
    return pd.DataFrame(rows | {"CN": [f"{plot}{year}{n}" for n in numbers], "PREV_TRE_CN": earlier} | more)


def test_fia_follows_its_links_and_not_across_a_new_layout():
    kept = [fia(1, 2005, [1, 2, 3, 6]), fia(1, 2010, [7, 8, 9], (2005, [1, 2, 3]), STATUSCD=[1, 1, 2])]
    kept += [fia(1, 2010, [1, 4, 5], RECONCILECD=[1, 7, 1], DIA=5.0, DIAHTCD=[1, 1, 2])]
    anew = [fia(2, 2005, [1, 2, 3, 4]), fia(2, 2010, [2, 11], DIA=5.0)]
    table = Inventory(pd.concat(kept + anew)).read().surveys.to_frame()
    # Only the first plot was remeasured, so only it has a say on change. Its tree 6 has no later record, and no death.
    assert table.iloc[-1][["stems", "deaths", "ingrowth", "increment"]].tolist() == pytest.approx(
        [30, 10, 10, 0.254]
    )


def test_fia_counts_treeless_and_partly_forested_plots(tmp_path):
    pd.concat([fia(1, 2010, range(1, 11)), fia(2, 2010, range(1, 6))]).to_csv(
        tmp_path / "RI_TREE.csv", index=False
    )
    visit = {"STATECD": 44, "COUNTYCD": 1, "INVYR": 2010}
    plots = pd.DataFrame(visit | {"PLOT": [1, 2, 3, 4], "PLOT_STATUS_CD": [1, 1, 1, 2], "MEASYEAR": 2011})
    parts = {
        "PLOT": [1, 2, 2, 3, 4],
        "COND_STATUS_CD": [1, 1, 2, 1, 2],
        "CONDPROP_UNADJ": [1, 0.5, 0.5, 1, 1],
    }
    assert Inventory(tmp_path / "RI_TREE.csv").read().account.figures["stems"] == pytest.approx(150 / 2)
    plots.to_csv(tmp_path / "RI_PLOT.csv", index=False)
    pd.DataFrame(visit | parts).to_csv(tmp_path / "RI_COND.csv", index=False)
    table = Inventory(tmp_path / "RI_TREE.csv").read().surveys.to_frame()
    assert table["stems"].to_dict() == pytest.approx({2011: 150 / 2.5})


def test_forestgeo_takes_the_status_letter_where_it_has_no_word():
    rows = {
        "treeID": [1, 2, 3, 4],
        "stemID": [1, 2, 3, 4],
        "dbh": [200, 300, None, None],
        "ExactDate": "2016-05-01",
    }
    rows |= {"DFstatus": ["alive", "alive", None, None], "status": list("AAPG")}
    trees = fl.read_trees(pd.DataFrame(rows))
    assert trees["dead"].tolist() == [False, False, True]


def neon(plot, year, count):
    rows = {"plotID": plot, "eventID": f"vst_{year}", "date": f"{year}-07-01", "plantStatus": "Live"}
    numbers = np.arange(count)
    return pd.DataFrame(
        rows | {"individualID": [f"{plot}{n}" for n in numbers], "stemDiameter": 20 + numbers + year % 10 / 5}
    )


@pytest.mark.parametrize("beside", [False, True])
def test_neon_has_plots_of_two_sizes_and_bouts_that_read_only_the_bands(tmp_path, beside):
    trees = pd.concat([neon("A", 2011, 12), neon("B", 2011, 40), neon("B", 2013, 1), neon("B", 2014, 6)])
    plots = pd.DataFrame({"plotID": list("ABB"), "eventID": ["vst_2011", "vst_2011", "vst_2013"]})
    plots = plots.assign(
        totalSampledAreaTrees=[400, 800, None], dataCollected=["all", "all", "dendrometerOnly"]
    )
    if beside:
        plots.to_csv(tmp_path / "vst_perplotperyear.csv", index=False)
    else:
        trees["totalSampledAreaTrees"] = trees["plotID"].map({"A": 400, "B": 800})
    trees.to_csv(tmp_path / "vst_apparentindividual.csv", index=False)
    for given in None, 0.08:
        table = Inventory(tmp_path / "vst_apparentindividual.csv", given).read().surveys.to_frame()
        assert table["stems"].tolist() == pytest.approx([(300 + 500) / 2])
    if not beside:
        assert Inventory(trees, columns={"omit": "none"}).inspect().trees["year"].max() > 2014


def test_fvs_joins_on_stand_cn_marks_culls_and_leaves_out_unlisted_stands(tmp_path):
    stands = [["Stand_CN", "Stand_ID", "Inv_Year", "Basal_Area_Factor", "Inv_Plot_Size", "Brk_DBH", "Age"]]
    stands += [["c1", "North", 2010, 0, 1, 999, 60], ["c2", "South", 2014, 0, 1, 999, None]]
    trees = [["Stand_CN", "Stand_ID", "Plot_ID", "Tree_ID", "Tree_Count", "Species", "DBH", "TreeValue"]]
    trees += [["c1 ", "1101", 1, 1, 30.5, "PSME", 12, 3], ["c1", "1101", 1, 1, 30, "19", 14, 2]]
    trees += [["c2", "South", 1, None, 40, "PIPO", 15, None], ["c2", "South", 1, 2, 40, "PIPO", 9, 1]]
    trees += [["c3", "East", 1, 1, 99, "PIPO", 15, 1]]
    _, surveys, account = Inventory(
        workbook(tmp_path / "a.xlsx", FVS_StandInit=stands, FVS_TreeInit=trees)
    ).read()
    rows = surveys.records.sort_index()
    assert rows["cull"].tolist() == [True, False, False, False] and rows["stand_age"].max() == 60
    assert account.figures["stems"] * ACRE == pytest.approx(140.5 / 2)
    assert "Left out 1 tree" in account.guesses[0] and "4 living trees" in account.content
    assert len(identify(rows["species"], codes_of(rows))) == 3


def test_neon_takes_species_and_treeless_plots_from_its_other_tables(tmp_path):
    trees = neon("A", 2011, 3).assign(individualID=["X.01", "X.01A", "X.02"])
    names = {"individualID": ["X.02", "X.01", "X.02"], "taxonID": ["TSHE", "PSMEM", "ABAM"]}
    present = ["Y", "N", "Present - sampling criteria not met", "Present - not sampled"]
    plots = {"plotID": list("ABCD"), "eventID": "vst_2011", "date": "2011-07-01", "treesPresent": present}
    trees.to_csv(path := tmp_path / "vst_apparentindividual.csv", index=False)
    dates = ["2012-05-01", "2010-05-01", "2010-05-01"]
    pd.DataFrame(names).assign(date=dates).to_csv(tmp_path / "vst_mappingandtagging.csv", index=False)
    pd.DataFrame(plots).assign(totalSampledAreaTrees=400).to_csv(
        tmp_path / "vst_perplotperyear.csv", index=False
    )
    surveys = Inventory(path).read().surveys
    assert surveys.plots == 3 and surveys.records["species"].tolist() == ["PSMEM", "PSMEM", "TSHE"]
