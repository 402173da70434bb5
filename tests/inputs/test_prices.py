import numpy as np
import pytest

from forestlib import InputError
from forestlib.inputs.prices import one_price, read_prices

SIZES = [10, 20, 35, 40, 60]


def prices(tmp_path, text, units="metric", **selling):
    (tmp_path / "prices.csv").write_text(text, encoding="utf-8")
    return read_prices(tmp_path / "prices.csv", units, **selling)


@pytest.mark.parametrize(
    "text",
    [
        "species,from,price\noak,20,50\noak,40,90.5\nother,20,30\n",
        "species,min_dbh,max_dbh,price\nOak,40,200,90.5\nOak,20,40,50\nall,20,200,30\n",
        "Baumart;BHD;Preis (€/m³)\noak;20-40;50 €\noak;40+;90,5 €\nsonstige;20+;30 €\n",
        "species,20-40,40+\noak,50,90.5\nother,30,30\n",
        "from (mm),oak,other\n200,50,30\n400,90.5,30\n",
    ],
)
def test_every_layout_gives_the_same_steps(tmp_path, text):
    found = prices(tmp_path, text)
    assert found("oak", SIZES).tolist() == [0, 50, 50, 90.5, 90.5]
    assert found("ash", SIZES).tolist() == [0, 30, 30, 30, 30]


def test_a_price_below_zero_is_the_cost_of_felling_a_thin_tree(tmp_path):
    assert prices(tmp_path, "from,price\n0,-15\n20,50\n")("oak", [10, 30]).tolist() == [-15, 50]


def test_single_diameters_are_joined_by_lines(tmp_path):
    assert prices(tmp_path, "dbh,price\n20,10\n40,50\n")("oak", SIZES).tolist() == [10, 10, 40, 50, 50]


def test_codes_match_however_they_are_saved_and_an_unlisted_species_gets_the_lowest_price(tmp_path):
    found = prices(tmp_path, "species,price\n012,70\n316,40\n")
    assert [found(code, [30])[0] for code in ("12", "316.0", "833")] == [70, 40, 40]
    assert found.names("12") and not found.names("833")


def test_us_prices_are_of_a_cubic_foot_unless_the_header_says_otherwise(tmp_path):
    np.testing.assert_allclose(prices(tmp_path, "from,price\n10,2\n", "us")("", [25, 26]), [0, 70.62933])
    assert prices(tmp_path, "from (cm),price (per m3)\n10,2\n", "us")("", [11]) == 2
    assert one_price(2, "us")("", [5]) == pytest.approx(70.62933)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("species,price ($/MBF)\noak,400\n", "priced by the mbf"),
        ("species,price\noak,40\noak,50\n", "row 3.*another price"),
        ("species,from,price\noak,large,40\n", "'large'.*no diameter"),
        ("species,to,price\noak,30,40\n", "Add a column from"),
        ("species,price\noak,0\n", "no price above zero"),
        ("species,grade\noak,A\n", "no column of prices"),
    ],
)
def test_a_list_that_cannot_be_read_says_why(tmp_path, text, message):
    with pytest.raises(InputError, match=message):
        prices(tmp_path, text)


CUBIC_FOOT = 0.3048**3


@pytest.mark.parametrize(
    ("header", "per_m3"),
    [
        ("Stumpage per cord", 1 / (80 * CUBIC_FOOT)),
        ("price_per_cord", 1 / (80 * CUBIC_FOOT)),
        ("PRICEPERCORD", 1 / (80 * CUBIC_FOOT)),
        ("Preis (€/Rm)", 1 / 0.65),
        ("price (EUR/t)", 1),
        ("Value per ton", 1),
        ("Value $/ton", 1 / 0.90718474),
        ("price ($/CCF)", 1 / (100 * CUBIC_FOOT)),
        ("Preis €/Fm", 1),
        ("net price 2025 (EUR)", 1),
        ("eur_per_m3", 1),
    ],
)
def test_a_unit_is_read_wherever_it_stands_in_the_header(tmp_path, header, per_m3):
    assert prices(tmp_path, f"species,{header}\nother,40\n")("oak", [40]) == pytest.approx(40 * per_m3)


@pytest.mark.parametrize(
    "header",
    [
        "price per tree",
        "Price (per hoppus foot)",
        "price_hoppus",
        "Preis €/Srm",
        "value/acre",
        "price per dry ton",
    ],
)
def test_an_unknown_unit_is_refused_until_it_is_named(tmp_path, header):
    text = f"species,{header}\noak,40\n"
    with pytest.raises(InputError, match="not understood.*price_unit"):
        prices(tmp_path, text)
    assert prices(tmp_path, text, price_unit="stacked m3")("oak", [40]) == pytest.approx(40 / 0.65)


@pytest.mark.parametrize(
    "header", ["Stumpage $/MBF", "price per 1000 bd ft", "Stumpage $/MBF Doyle", "$/MBF"]
)
def test_board_feet_need_their_rule(tmp_path, header):
    text = f"species,{header}\noak,400\n"
    with pytest.raises(InputError, match="log_rule"):
        prices(tmp_path, text, "us")
    found = prices(tmp_path, text, "us", log_rule="doyle")
    assert found.boards and found("oak", [40]) == 400


def test_a_tonne_of_light_wood_is_more_wood(tmp_path):
    found = prices(tmp_path, "species,price (EUR/t)\nNorway spruce,30\nwhite oak,30\n")
    assert 20 < found("Norway spruce", [30]) < 30 < found("white oak", [30]) < 40
    assert "A tonne, weighed fresh" in found.notes[0]


@pytest.mark.parametrize(
    "text",
    [
        "species,Sawtimber $/MBF,Pulp $/cord\noak,400,20\n",
        "species,product,price,unit\noak,sawlogs,400,MBF\noak,firewood,20,cord\n",
        "species,price,unit\noak,400,$/MBF\noak,20,$/cord\n",
        "species,price,unit\noak,400,mbf\nPulpwood,20,cord\n",
    ],
)
def test_sawtimber_and_pulp_have_their_own_prices(tmp_path, text):
    found = prices(tmp_path, text, "us", log_rule="scribner")
    assert list(found.curves) == ["oak"] and found.boards and found("oak", [40]) == 400
    assert found.pulp("oak", [20]) == pytest.approx(20 / (80 * CUBIC_FOOT))


def test_each_grade_has_its_price_and_any_other_that_of_the_poorest(tmp_path):
    found = prices(tmp_path, "species,grade,price\noak,Grade 1,200\noak,2,90\npine,,40\n")
    assert [found.grades[grade]("oak", [40]) for grade in "12"] == [200, 90]
    assert (found("oak", [40]), found("pine", [40])) == (90, 40)


@pytest.mark.parametrize("text", ["species,price\noak,50\nTotal,50\n", "from,oak,Mean\n0,50,20\nSum,50,20\n"])
def test_a_total_is_no_species(tmp_path, text):
    assert list(prices(tmp_path, text).curves) == ["oak"]


def test_one_price_may_carry_its_unit():
    assert one_price("$20/cord", "us")("", [20]) == pytest.approx(20 / (80 * CUBIC_FOOT))
    assert one_price("400 $ per MBF", "us", log_rule="doyle").boards
    with pytest.raises(InputError, match="1,200.*unclear"):
        one_price("1,200 $/MBF", log_rule="doyle")


def test_other_columns_about_products_are_no_prices(tmp_path):
    found = prices(tmp_path, "species,product,price,Pulp %,pulp share\noak,veneer,300,20,0.2\n")
    assert found("oak", [50]) == 300 and found.pulp is None and "'pulp share'" in found.notes[0]


@pytest.mark.parametrize(
    ("header", "units", "size", "centimetres"),
    [
        ("from (centimetres)", "us", 20, 20),
        ("from (cm ob)", "us", 20, 20),
        ("from (in cm)", "us", 20, 20),
        ("from (millimetres)", "metric", 200, 20),
        ("diameter (m)", "metric", 0.2, 20),
        ("from (Zoll)", "metric", 10, 25.4),
        ("from (in; ob)", "metric", 10, 25.4),
        ("dbh (″)", "metric", 10, 25.4),
        ("diameter (1/10 in)", "us", 100, 25.4),
        ("from (cm at 1.3 m)", "us", 20, 20),
        ("dbh (4.5 ft)", "us", 10, 25.4),
    ],
)
def test_sizes_are_in_the_unit_of_their_header(tmp_path, header, units, size, centimetres):
    found = prices(tmp_path, f"species,{header},price\noak,{size},50\n", units)
    assert found.curves["oak"][0] == pytest.approx([centimetres])


def test_sizes_in_a_unit_that_is_not_known_say_how_they_were_read(tmp_path):
    (note,) = prices(tmp_path, "species,from (tum),price\noak,10,50\n").notes
    assert "'from (tum)'" in note and "read as cm" in note
