import numpy as np
import pandas as pd
import pytest

from forestlib import InputError, read_trees
from forestlib.inputs.prices import one_price, read_prices
from forestlib.mixed.products import WHOLE_STEM
from forestlib.species import identify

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


def test_a_price_by_weight_follows_the_species_that_is_sold(tmp_path):
    woods = identify(["Douglas-fir", "white oak"])
    listed = prices(tmp_path, "species,price (EUR/t)\nconifers,30\nother,30\n")
    for found, entry in (listed, "conifers"), (listed, "oak"), (one_price("30 €/t"), ""):
        for wood in woods.values():
            assert found(entry, [30], wood) == pytest.approx(30 * wood.green_weight)
    assert one_price(30)("", [30], woods["white oak"]) == 30


@pytest.mark.parametrize(
    ("unit", "share"),
    [
        *[
            (unit, 1.14)
            for unit in ("m3 ob", "m³ o.b.", "m3fpb", "Efm m.R.", "m3 over bark", "m3 con corteza")
        ],
        *[(unit, 1) for unit in ("m3 ub", "m3fub", "Efm o.R.", "m3 under bark")],
        ("Vfm", WHOLE_STEM),
    ],
)
def test_a_price_over_bark_is_more_for_the_wood_alone(tmp_path, unit, share):
    titled = f"Stumpage per {unit}\nspecies,price\noak,50\nash,9\n"
    for found in (
        prices(tmp_path, f"species,price (€/{unit})\noak,50\n"),
        one_price(f"50 €/{unit}"),
        prices(tmp_path, titled),
    ):
        assert found("oak", [40]) == pytest.approx(50 * share)
        assert any("under bark" in note for note in found.notes) == (share != 1)


def test_price_unit_can_say_that_cubic_metres_are_over_bark(tmp_path):
    assert prices(tmp_path, "species,price (€/m3)\noak,50\n", price_unit="m3 ob")(
        "oak", [40]
    ) == pytest.approx(57)


@pytest.mark.parametrize(
    "header", ["dbh class", "DBH (cm)", "Durchmesserklasse", "d1.3", "DAP", "size class"]
)
@pytest.mark.parametrize(
    "classes",
    [
        ("(20,40]", "(40,inf)"),
        ("20 to 39.9 cm", "40 and over"),
        ("20cm-40cm", "over 40"),
        ("[20;40[", "≥ 40"),
    ],
)
def test_a_price_list_takes_the_classes_and_headers_of_a_tree_list(tmp_path, header, classes):
    found = prices(tmp_path, f'{header},price\n"{classes[0]}",50\n"{classes[1]}",90\n')
    assert found("oak", SIZES).tolist() == [0, 50, 50, 90, 90]
    trees = read_trees(pd.DataFrame({header: classes, "stems": 3}))
    assert trees["lower_cm"].tolist() == found.curves[""][0].tolist()


def test_sizes_may_be_girths(tmp_path):
    assert prices(tmp_path, "girth (cm),price\n100+,50\n").curves[""][0] == pytest.approx([100 / np.pi])


@pytest.mark.parametrize("read", ["one", "file"])
def test_each_answer_about_an_absurd_price_leads_to_its_value(tmp_path, read):
    def price(**selling):
        text = "species,price\noak,450\nash,200\n"
        return one_price(450, "us", **selling) if read == "one" else prices(tmp_path, text, "us", **selling)

    with pytest.raises(InputError, match="450 for one cubic foot is far above") as refusal:
        price()
    found = [price(**choice.parameters) for choice in refusal.value.questions[0].choices]
    assert [one("oak", [40])[0] for one in found[:4]] == pytest.approx([450] * 3 + [450 / (80 * CUBIC_FOOT)])
    assert [one.boards for one in found] == [True] * 3 + [False] * 4
    assert (
        found[-1]("oak", [40]) == pytest.approx(450 / CUBIC_FOOT) and "names that unit" in found[-1].notes[0]
    )


@pytest.mark.parametrize(
    ("price", "selling"),
    [
        ("1.2", {"units": "us", "log_rule": "doyle"}),
        ("45000 €/m3", {}),
        (45000, {"currency": "€"}),
        ("400 $/bf", {"log_rule": "doyle"}),
        (20, {"units": "us", "product": "pulp"}),
    ],
)
def test_a_price_that_its_unit_never_fetches_is_asked_about(price, selling):
    with pytest.raises(InputError, match="ever fetches"):
        one_price(price, **selling)


@pytest.mark.parametrize(
    ("text", "selling"),
    [
        ("species,price (SEK/m3fub)\npine,1400\n", {}),
        ("species,price (JPY/m3)\nsugi,14000\n", {"currency": "€"}),
        ("species,price\nsugi,14000\n", {"currency": "¥"}),
        ("species,price\nteak,3500000\n", {}),
        ("species,price ($/m3)\npine,40000\n", {}),
        ("from,price (€/m3)\n0,55\n70,9000\n", {}),
        ("species,price ($/MBF)\nwalnut,15000\n", {"log_rule": "doyle"}),
        ("species,price\noak,1\n", {}),
    ],
)
def test_other_currencies_and_veneer_are_not_asked_about(tmp_path, text, selling):
    assert prices(tmp_path, text, **selling).curves
