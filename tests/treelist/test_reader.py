import math

import numpy as np
import pytest

import forestlib as fl


@pytest.fixture
def read(tmp_path):
    def run(text, *arguments, **options):
        (tmp_path / "plot.csv").write_text(text, encoding="utf-8")
        return fl.read_trees(tmp_path / "plot.csv", *arguments, **options)

    return run


@pytest.mark.parametrize(
    ("header", "factor"),
    [
        *[
            (name, 1)
            for name in [
                "dbh",
                "DBH (cm)",
                " Dbh_CM ",
                "BHD",
                "DAP",
                "Diámetro",
                "d1.3",
                "dbh in cm",
                "DIA (cm)",
            ]
        ],
        ("BHD [mm]", 10),
        ("dbh_mm", 10),
        ("d1.3 (mm)", 10),
        ("Diameter at breast height (m)", 0.01),
        ("DIA (in)", 1 / 2.54),
        ("dbh_inches", 1 / 2.54),
        ("Girth (cm)", math.pi),
        ("circumference_mm", 10 * math.pi),
    ],
)
def test_usual_headers_and_units_give_centimetres(read, header, factor):
    trees = read(f"tree,{header}\n1,{12 * factor!r}\n2,{30.5 * factor!r}\n")
    assert trees["dbh_cm"].tolist() == [12, 30.5]  # exactly, so that a tree on a class edge stays on it


def test_a_bare_dbh_is_read_as_centimetres_and_says_so(read):
    assert "read as cm" in read("dbh\n12\n").attrs["notes"][0]
    assert read("dbh_cm\n12\n").attrs["notes"] == ()


def test_the_user_can_name_columns_and_units(read):
    trees = read(
        "Nr;Stärke;Wann;id\n007;10;2004;x\n", {"dbh": "stärke", "year": "Wann", "tree": "Nr"}, "inches"
    )
    assert trees.loc[2].to_dict() == {"tree": "007", "year": 2004, "dbh_cm": 25.4}
    assert "not used: the column 'id'" in trees.attrs["notes"][-1]
    assert list(read("dbh,status\n10,7\n", {"status": "none"})) == ["dbh_cm"]
    assert read("DIA\n10\n", diameter_unit="in")["dbh_cm"].tolist() == [25.4]
    assert read("dbh\n12 cm\n150 mm\n")["dbh_cm"].tolist() == [12, 15]


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("DIA\n10\n", "'DIA' has no unit.*inches"),
        ("dbh\n250\n310\n180\n", "(?s)row 3.*implausible.*mm"),
        ("dbh\n0.25\n0.31\n", "(?s)row 3.*If they are in m:"),
        ("dbh_cm\n25\n441\n18\n", "row 3: dbh_cm is '441'.*implausible"),
        ("dbh\n25\n-3\n", "row 3.*above zero"),
        ("tree,dbh\n1,25\n2,2O.5\n", "row 3.*not a number"),
        ("tree,year,dbh\n1,2004,25\n,2014,27\n1,2014,28\n", "row 3.*cannot be followed"),
        ("tree,year,dbh\n1,04,25\n", "row 2.*not a year"),
        ("dbh,removed\n25,maybe\n", "row 2.*neither yes nor no"),
        ("dbh,status\n25,1\n", "row 2.*not alive, dead or removed"),
        ("dbh,diameter\n25,26\n", "could each be the dbh"),
        ("height,species\n25,oak\n", "no column of diameters.*'height'"),
        ("class,stems\n1,100\n2,50\n3,20\n", "class number"),
        ("class,Luku\n10-15,100\n15-20,50\n", "no column of stems"),
        ("class,n\n10-15,100\nOct-15,50\n", "row 3.*not a class"),
        ("N,dbh\n1,20\n2,21\n3,9\n4,30\n5,7\n", "may number or count"),
    ],
)
def test_doubtful_input_is_queried_with_its_row_and_cause(read, text, cause):
    with pytest.raises(fl.InputError, match=cause):
        read(text)


def test_spreadsheet_formats_do_not_change_ids_years_or_units(read):
    trees = read("tree;year;dbh_mm\n;;mm\n3;2.004;120\n3,0;2.014;150\n")
    assert trees.to_numpy().tolist() == [["3", 2004, 12], ["3", 2014, 15]]


def test_a_giant_is_queried_until_the_user_vouches_for_it(read):
    with pytest.raises(fl.InputError, match="row 3.*largest_diameter"):
        read("dbh\n25\n441\n18\n", diameter_unit="cm")
    trees = read("dbh\n25\n441\n18\n", largest_diameter=450)
    assert trees["dbh_cm"].max() == 441 and "row 3" in trees.attrs["notes"][-1]


def test_a_us_inventory_is_converted(read):
    trees = read(
        "PLOT,SUBP,TREE,INVYR,STATUSCD,DIA,TPA_UNADJ\n5,1,1,2010,1,10,6\n5,2,1,2010,2,,\n5,2,2,2010,3,8,6\n",
        diameter_unit="in",
    )
    assert trees["tree"].tolist() == ["1/1", "2/1", "2/2"]
    assert trees["stems_per_ha"].iloc[0] == pytest.approx(6 * 2.471054)
    assert trees[["dead", "removed"]].to_numpy().tolist() == [[False, False], [True, False], [False, True]]


@pytest.mark.parametrize(
    ("header", "value"), [("Plot area (acres)", 1), ("plot_size_m2", 4046.856), ("Area [ha]", 0.4046856)]
)
def test_a_plot_area_in_the_file_becomes_hectares(read, header, value):
    assert read(f"dbh_cm,{header}\n20,{value}\n")["plot_area"].iloc[0] == pytest.approx(0.4046856)


@pytest.mark.parametrize(
    "text",
    [
        "Class (cm);Stems/ha\n10-15;200\n15-20;\n20-25;40\nTotal;240\n",
        "dbh class,N/ha\n10–14.9,200\n15–19.9,0\n20+,40\n",
        'dbh,trees per hectare\n"(10,15]",200\n"(15,20]",0\n>20,40\n',
        "DBH,stems_per_ha\n12.5,200\n17.5,0\n22.5,40\n",
        "From (mm),To (mm),stems ha-1\n100,150,200\n150,200,-\n200,,40\n",
    ],
)
def test_stand_tables_give_the_same_classes_however_they_are_written(read, text):
    table = read(text)[["lower_cm", "dbh_cm", "upper_cm", "stems_per_ha"]]
    np.testing.assert_allclose(table, [[10, 12.5, 15, 200], [15, 17.5, 20, 0], [20, 22.5, 25, 40]])


def test_a_table_of_diameter_by_age_may_start_at_zero(read):
    assert read("Alter (Jahre);BHD\n0;0\n10;4,5\n").to_numpy().tolist() == [[0, 0], [10, 4.5]]


def test_one_column_a_survey_becomes_one_row_a_measurement(read):
    trees = read("tree,dbh 2004,dbh 2014,cut\na,20,23,yes\nb,,8,\nc,31,,yes\n")
    assert trees.reset_index().to_numpy().tolist() == [
        [2, "a", 2004, 20, False],
        [2, "a", 2014, 23, True],
        [3, "b", 2014, 8, False],
        [4, "c", 2004, 31, True],
    ]


@pytest.mark.parametrize(
    ("header", "per_hectare"),
    [
        *[(name, 30) for name in ["N (St/ha)", "Stems (n/ha)", "Trees (no./ha)", "Density (trees/ha)"]],
        ("Nº pies/ha", 30),
        ("Stems (TPA)", 74.13161),
    ],
)
def test_stems_per_area_are_never_taken_for_a_count_on_the_plot(read, header, per_hectare):
    table = read(f"class (cm),{header}\n10-20,30\n20-30,15\n")
    assert table["stems_per_ha"].iloc[0] == pytest.approx(per_hectare)


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("class,Stems (%)\n10-20,70\n20-30,30\n", "unit '%' is not understood"),
        ("class,Stems (1000/ha)\n10-20,2\n20-30,1\n", "unit '1000/ha'"),
        ("age (days),dbh\n700,5\n", "unit 'days'"),
        ("dbh,plot size (chains)\n20,2\n", "unit 'chains'"),
        ("Number,dbh\n11,20\n12,22\n14,15\n15,14\n16,30\n", "may number or count"),
        ("tree,dbh\n1,20\n2,30\n3,25\n4,15\n,90\n", "row 6.*total or a mean"),
        ("stand,plot,dbh\nA,1,20\nA,1,30\nB,1,20\n", "row 4.*another stand"),
        ("Dia. at breast height\n10\n", "inches"),
    ],
)
def test_a_usual_header_over_something_else_is_queried(read, text, cause):
    with pytest.raises(fl.InputError, match=cause):
        read(text)


@pytest.mark.parametrize(
    "rows",
    ["1,Min,,20\n1,Max,,30\n1,Std. dev.,,7\n", "1,Mean,,25\n", "1,Total,all species,50\n", "1,,Summe,50\n"],
)
def test_statistics_among_the_trees_are_left_out_with_a_note(read, rows):
    trees = read(f"plot,tree,species,dbh_cm\n1,1,fir,20\n1,2,fir,30\n{rows}2,1,oak,40\n")
    assert trees["dbh_cm"].tolist() == [20, 30, 40]
    assert "left out row" in trees.attrs["notes"][0]


def test_headers_say_what_their_numbers_are(read):
    assert read("Edad (meses),DAP\n18,4\n")["age"].tolist() == [1.5]
    assert read("N°,dbh\n11,20\n12,22\n")["tree"].tolist() == ["11", "12"]
    assert read("dbh_in,plot size (sq ft)\n10,43560\n")["plot_area"].iloc[0] == pytest.approx(0.4046856)
    assert read("tree,dbh,dbh min,dbh max\n1,30,29,32\n")["dbh_cm"].tolist() == [30]
    girth = read("Stammumfang (cm)\n100\n", {"dbh": "Stammumfang (cm)"})
    assert girth["dbh_cm"].iloc[0] == pytest.approx(31.831, abs=1e-3)
    wide = read("tree,2004 DBH,2014 DBH,Status 2014\n1,30,31,dead\n")
    assert wide[["year", "dead"]].to_numpy().tolist() == [[2004, False], [2014, True]]
