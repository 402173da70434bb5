"""Inventories as they come from the field. Each test changes one habit of a plot whose figures are known."""

import math

import numpy as np
import pandas as pd
import pytest

import forestlib as fl
from forestlib.papers import simulated
from forestlib.survey.surveys import link_surveys

SIZES = np.random.default_rng(1).permutation(10 + np.geomspace(0.3, 45, 40).round(1))
# Forty trees grow 2 cm in five years. Then trees 0 and 1 are missing, and tree 40 has grown in.
FIRST = pd.DataFrame({"tree": range(40), "year": 2010, "dbh_cm": SIZES})
SECOND = pd.DataFrame({"tree": range(2, 41), "year": 2015, "dbh_cm": [*SIZES[2:] + 2, 10.5]})
BOTH = pd.concat([FIRST, SECOND], ignore_index=True)
RIGHT = {"stems": 390, "ingrowth": 10, "deaths": 20, "increment": 0.4}
ONCE = FIRST.drop(columns="year")
AREA = math.pi * (SIZES / 200) ** 2


@pytest.fixture
def read(tmp_path):
    def run(frame, *arguments, **options):
        frame.to_csv(tmp_path / "plot.csv", index=False, na_rep="NA")
        return fl.read_trees(tmp_path / "plot.csv", *arguments, **options)

    return run


def last(trees, plot_area=0.1, **options):
    return link_surveys(trees, plot_area, **options).to_frame().iloc[-1]


def assert_figures(row, **changes):
    assert row[list(RIGHT)].to_dict() == pytest.approx(RIGHT | changes)


def more(frame, **columns):
    return pd.concat([frame, pd.DataFrame(columns)], ignore_index=True)


def test_the_plain_plot_has_its_figures(read):
    assert_figures(last(read(BOTH)))


def fia(**second):
    rows = more(BOTH.assign(STATUSCD=1), tree=[0, 1], year=2015, **second)
    rows = rows.assign(
        DIA=rows.pop("dbh_cm") / 2.54, TPA_UNADJ=4.0468564224, SPCD=316, SUBP=1, PLOT=7, COUNTYCD=3
    )
    return rows.rename(columns={"tree": "TREE", "year": "INVYR"})


@pytest.mark.parametrize(
    ("codes", "deaths", "removed"),
    [
        ({"STATUSCD": 2, "AGENTCD": 10}, 20, 0),
        ({"STATUSCD": [2, 3], "AGENTCD": 80}, 0, 20),
        ({"STATUSCD": 0}, 0, 0),
    ],
)
def test_fia_tells_death_from_felling_and_from_leaving_the_sample(read, codes, deaths, removed):
    trees = read(fia(**codes))
    table = link_surveys(trees).to_frame()
    assert "FIA" in trees.attrs["dialect"] and table["removed_stems"].iloc[0] == pytest.approx(removed)
    assert_figures(table.iloc[-1], deaths=deaths)


def test_staggered_plots_make_rounds_and_an_unsampled_visit_is_none(read):
    plot = fia(STATUSCD=2)
    later = plot.assign(COUNTYCD=5, INVYR=plot["INVYR"] + 3)
    denied = later.query("INVYR == 2018").assign(INVYR=2023, STATUSCD=0, DIA=np.nan)
    table = link_surveys(read(pd.concat([plot, later, denied]))).to_frame()
    assert table.index.tolist() == [2011, 2016] and table["plots"].tolist() == [2, 2]
    assert_figures(table.iloc[-1])


def test_forestgeo_counts_days_from_1960_and_millimetres(read):
    rows = more(
        BOTH.assign(DFstatus="alive"),
        tree=[0, 1, 40],
        year=[2015, 2015, 2010],
        DFstatus=["dead", "broken below", "prior"],
    )
    stems = pd.DataFrame(
        {"treeID": rows["tree"], "stemID": rows["tree"] + 900, "dbh": (10 * rows["dbh_cm"]).round()}
    )
    trees = read(
        stems.assign(
            DFstatus=rows["DFstatus"], date=(rows["year"] - 1960) * 365.25, quadrat=rows["tree"] // 10
        )
    )
    assert_figures(last(trees))
    assert last(trees).name == 2015


def test_neon_keeps_boles_that_share_a_number_and_drops_saplings(read):
    rows = pd.DataFrame(
        {
            "individualID": np.arange(40) // 2,
            "plotID": "A",
            "stemDiameter": SIZES,
            "plantStatus": "Live, broken bole",
        }
    )
    rows = more(rows, individualID=[50, 51, 52, 53], plotID=list("AAAB"), stemDiameter=[80, 4, np.nan, np.nan],
                plantStatus=["Standing dead", "Live", "Live", "Live"])  # fmt: skip
    assert last(read(rows))[["stems", "basal_area"]].tolist() == pytest.approx([200, 5 * AREA.sum()])


def test_the_ifn_has_four_circles_and_a_plot_of_three_columns(read):
    rows = {"Estadillo": "0229", "Cla": "A", "Subclase": ["1", "1", "1", "1", "4"], "nArbol": [1, 2, 3, 4, 1]}
    rows |= {"Dn1": [120, 430, 300, 300, 0], "Dn2": [126, 420, 300, 300, 0], "OrdenIf3": 1}
    trees = read(pd.DataFrame(rows).assign(OrdenIf4=["001", "002", "888", "999", "000"]))
    assert last(trees, None)["stems"] == pytest.approx(1e4 / math.pi * (1 / 25 + 1 / 625) / 2)


@pytest.mark.parametrize(
    ("header", "alive", "dead"),
    [
        ("status", "Live, dead top", "Standing dead"),
        ("Tila", "elävä", "kuollut"),
        ("xyz", "vivo", "muerto"),
        ("xyz", "L", "D"),
        ("estado", "V", "M"),
        ("remarks", "", "dead"),
    ],
)
def test_the_dead_are_known_by_their_words_under_any_header(read, header, alive, dead):
    assert last(read(ONCE.assign(**{header: [dead] * 5 + [alive] * 35})))["stems"] == pytest.approx(350)


@pytest.mark.parametrize(
    ("frame", "header", "answer", "stems"),
    [
        (ONCE.assign(Vitality=[4] * 5 + [1] * 35), "Vitality", {"dead": "Vitality=4"}, 350),
        (ONCE.assign(notes=["dead", "forked at 3 m"] + [""] * 38), "notes", {"dead": "notes=dead"}, 390),
        (ONCE.assign(tree=[*range(20)] * 2, Ruutu=np.repeat([7, 9], 20)), "Ruutu", {"plot": "Ruutu"}, 200),
        (ONCE.assign(Ruutu=np.repeat(["P1", "P2"], 20)), "Ruutu", {"plot": "Ruutu"}, 200),
        (ONCE.assign(Ruutu=np.repeat(["P1", "P2"], 20)), "Ruutu", {"ignore": "Ruutu"}, 400),
        (
            ONCE.assign(
                tree=[*range(10)] * 4, plot=np.tile(np.repeat([1, 2], 10), 2), Ort=np.repeat(list("xy"), 20)
            ),
            "Ort",
            {"plot": ["Ort", "plot"]},
            100,
        ),
        (
            ONCE.assign(Kerroin=np.where(SIZES < 20, 50, 10)),
            "Kerroin",
            {"stems_per_ha": "Kerroin"},
            400 + 40 * sum(SIZES < 20),
        ),
        (ONCE.assign(decay=[2] * 4 + [""] * 36), "decay", {"alive": "decay="}, 360),
        (ONCE.assign(Ort=np.repeat(["north", "south"], 20)), "Ort", {"plot": "Ort"}, 200),
        (ONCE[["dbh_cm"]].assign(Ordo=[*range(20)] * 2), "Ordo", {"ignore": "Ordo"}, 400),
        (ONCE.assign(ExpF=12.5), "ExpF", {"stems_per_ha": "ExpF"}, 500),
        (pd.DataFrame({"dbh_cm": [12, 16, 20, 24], "Luku": [9, 12, 5, 2]}), "Luku", {"stems": "Luku"}, 280),
        (BOTH.rename(columns={"year": "Vuosi"}), "Vuosi", {"year": "Vuosi"}, 390),
        (BOTH.rename(columns={"year": "Vuosi"}).drop(columns="tree"), "Vuosi", {"year": "Vuosi"}, 390),
        (
            BOTH.assign(year=(BOTH["year"] - 1960) * 365).rename(columns={"year": "date"}),
            "date",
            {"days_since_1960": "date"},
            390,
        ),
        (
            ONCE.assign(dbh2=SIZES + 2).rename(columns={"dbh_cm": "dbh1"}),
            "dbh2",
            {"dbh": ["dbh1", "dbh2"]},
            400,
        ),
    ],
)
def test_a_column_that_may_change_the_answer_is_asked_about(read, frame, header, answer, stems):
    with pytest.raises(fl.InputError, match=f"{header}.*columns"):
        read(frame)
    assert last(read(frame, answer))["stems"] == pytest.approx(stems)


def test_harmless_columns_are_only_listed(read):
    random = np.random.default_rng(0)
    extra = {
        "x": range(40),
        "crown class": np.arange(40) // 10,
        "layer": list("ABCD") * 10,
        "crew": np.repeat([1, 2], 20),
    }
    extra |= {
        "quadrat": np.repeat(["0101", "0102"], 20),
        "remarks": ["dead top", "near dead oak"] + [""] * 38,
    }
    extra |= {
        "azimuth": random.integers(0, 360, 40),
        "planted": np.repeat([1950, 1980], 20),
        "size group": SIZES // 20,
    }
    trees = read(ONCE.assign(**extra))
    assert last(trees)["stems"] == pytest.approx(400) and trees.attrs["unused"] == tuple(extra)


def test_a_column_that_only_repeats_the_year_is_harmless(read):
    assert_figures(last(read(BOTH.assign(census=np.where(BOTH["year"] == 2010, 1, 2)))))


def test_a_radius_that_follows_the_diameter_is_asked_about(read):
    nested = ONCE.assign(radius=np.where(SIZES < 20, 5, 10))
    with pytest.raises(fl.InputError, match="'radius' changes with the diameter"):
        read(nested)
    stems = last(read(nested, {"plot_radius": "radius"}), None)["stems"]
    assert stems == pytest.approx((1e4 / math.pi / nested["radius"] ** 2).sum())


def test_numbers_that_start_again_without_a_column_are_queried(read):
    frame = ONCE.assign(tree=[*range(34), *range(6)])
    with pytest.raises(fl.InputError, match="more numbers come again"):
        last(read(frame))
    assert last(read(frame, {"stem": "none"}))["stems"] == pytest.approx(400)


def test_numbered_surveys_take_their_years(read):
    long = BOTH.assign(Cycle=np.where(BOTH["year"] == 2010, 1, 2)).drop(columns="year")
    with pytest.raises(fl.InputError, match="'Cycle'.*survey_years"):
        read(long)
    wide = (
        BOTH.pivot(index="tree", columns="year", values="dbh_cm").set_axis(["d1", "d2"], axis=1).reset_index()
    )
    assert_figures(last(read(long, survey_years={1: 2010, 2: 2015})))
    assert_figures(last(read(wide, survey_years={"d1": 2010, "d2": 2015})))


def test_a_wide_list_may_have_a_status_for_each_survey(read):
    wide = BOTH.pivot(index="tree", columns="year", values="dbh_cm").add_prefix("dbh ").reset_index()
    wide = wide.assign(
        **{"status 2010": ["live"] * 40 + [""], "status 2015": ["cut", "dead"] + ["live"] * 39}
    )
    assert_figures(last(read(wide)), deaths=10)


def test_an_angle_count_gives_each_tree_the_same_basal_area(read):
    points = ONCE.assign(plot=np.arange(40) // 8)
    for row in (
        last(read(points), None, basal_area_factor=4),
        last(read(points.assign(BAF=4)), None),
        last(read(points.assign(**{"BAF (ft2/acre)": 17.424})), None),
    ):
        assert row[["basal_area", "stems"]].tolist() == pytest.approx([32, (4 / AREA).sum() / 5])


@pytest.mark.parametrize("design", [{"plot_radii": {10: 10, 14: 20}}, {"basal_area_factor": 1}])
def test_a_tree_that_grows_into_the_sample_is_no_ingrowth(read, design):
    row = last(read(more(BOTH, tree=[41], year=2015, dbh_cm=14.2)), None, **design)
    assert row["ingrowth"] == pytest.approx(
        100 / math.pi if "plot_radii" in design else 1 / math.pi / 0.0525**2
    )


@pytest.mark.parametrize(
    ("design", "cause"),
    [
        ({"plot_area": 0.1, "basal_area_factor": 4}, "one design"),
        ({"plot_radii": {"big": 4}}, "does not describe circles"),
        ({"plot_radii": {5: 12, 20: 6}}, "circles widen"),
        ({"basal_area_factor": 40}, "ft²/acre"),
        ({"plot_area": 3}, "area of the whole forest"),
    ],
)
def test_a_design_that_cannot_be_is_refused(design, cause):
    with pytest.raises(fl.InputError, match=cause):
        fl.estimate_stand(ONCE, **design, transitions=0.4, recruitment=100)


def test_empty_plots_count_and_unsampled_ones_do_not(read):
    rows = more(ONCE.assign(plot=1), plot=[2, 3, 4], tree=[np.nan, 1, np.nan], note=["", "", "not sampled"])
    assert last(read(rows))[["stems", "plots"]].tolist() == pytest.approx([400 / 3, 3])


@pytest.mark.parametrize("header", ["N", "stems/ha"])
def test_a_plots_own_figure_is_no_weight(read, header):
    assert last(read(ONCE.assign(**{header: 400})))["stems"] == pytest.approx(400)
    assert last(read(ONCE.assign(**{"stems/ha": 10})), None)["stems"] == pytest.approx(400)


def test_crossed_diameters_are_averaged(read):
    apart = np.where(np.arange(40) % 2, 1, -1) * (SIZES > 20)
    crossed = pd.DataFrame(
        {"tree": range(40), "dbh1": SIZES + apart, "dbh2": np.where(apart, SIZES - apart, np.nan)}
    )
    np.testing.assert_allclose(read(crossed)["dbh_cm"], SIZES)


def test_a_census_of_two_summers_is_one_and_each_tree_keeps_its_interval(read):
    early = (BOTH["year"] == 2010) & (BOTH["tree"] >= 21)
    table = link_surveys(read(BOTH.assign(year=BOTH["year"] - early)), 0.1).to_frame()
    assert len(table) == 2
    assert_figures(table.iloc[-1], increment=(2 / 5 + 2 / 6) / 2)


@pytest.mark.parametrize("year", [2010, 2015])
def test_surveys_are_compared_above_the_highest_threshold(read, year):
    surveys = link_surveys(
        read(more(BOTH, tree=range(100, 130), year=year, dbh_cm=np.linspace(2, 7.5, 30).round(1))), 0.1
    )
    assert surveys.threshold == 10 and "compared from 10 cm" in " ".join(surveys.notes)
    assert_figures(surveys.to_frame().iloc[-1])


@pytest.mark.parametrize("seed", range(5))
def test_an_unchanged_threshold_is_left_alone(seed):
    plot = simulated.simulated_plot(seed, 0.05).query("dbh_cm >= 7")
    assert "seems to have changed" not in " ".join(link_surveys(plot).notes)


@pytest.mark.parametrize(("year", "stems"), [(2010, 390), (2015, 490)])
def test_side_stems_that_one_survey_lists_neither_grow_in_nor_die(read, year, stems):
    rows = more(BOTH.assign(stem=1), tree=range(5, 15), stem=2, year=year, dbh_cm=10.2)
    assert_figures(last(read(rows)), stems=stems)


def test_a_change_in_the_height_of_measurement_is_no_growth(read):
    higher = (BOTH["year"] == 2015) & (BOTH["tree"] % 3 == 0)
    assert_figures(
        last(read(BOTH.assign(hom=1.3 + higher, dbh_cm=BOTH["dbh_cm"] - 1.5 * higher * (BOTH["tree"] < 40))))
    )


def test_a_living_tree_without_a_diameter_keeps_its_place(read):
    gaps = BOTH.assign(status="alive", dbh_cm=BOTH["dbh_cm"].mask(BOTH.index.isin([7, 50, 51])))
    row = last(read(gaps))
    assert_figures(row)
    assert row["basal_area"] == pytest.approx(last(BOTH)["basal_area"])
    with pytest.raises(fl.InputError, match="needs a diameter"):
        last(read(ONCE.assign(dbh_cm=ONCE["dbh_cm"].mask(ONCE.index < 20))))


def test_a_grid_of_all_trees_and_years_is_read_like_the_list(read):
    grid = BOTH.pivot(index="tree", columns="year", values="dbh_cm").melt(
        value_name="dbh_cm", ignore_index=False
    )
    assert_figures(last(read(grid.reset_index())))


def test_a_repeated_row_counts_once_and_a_second_stem_counts(read):
    surveys = link_surveys(read(more(ONCE, tree=[3, 4], dbh_cm=[SIZES[3], 11.1])), 0.1)
    assert surveys.to_frame()["stems"].iloc[0] == pytest.approx(410)
    assert surveys.flags["problem"].to_dict() == {6: "shared number", 42: "repeated row", 43: "shared number"}


@pytest.mark.parametrize(
    ("value", "unit"),
    [(999, "cm"), (9999, "mm"), (99, "cm"), (253, "cm"), (140, "cm"), (-9, "cm"), (0, "cm")],
)
def test_a_code_or_a_slip_is_queried_although_the_unit_is_given(read, value, unit):
    sizes = (SIZES * (10 if unit == "mm" else 1)).round(1)
    with pytest.raises(fl.InputError, match="row 7: dbh"):
        read(pd.DataFrame({"tree": range(40), "dbh": np.where(np.arange(40) == 5, value, sizes)}), None, unit)


def test_a_veteran_that_was_measured_twice_is_believed(read):
    assert last(read(more(BOTH, tree=99, year=[2010, 2015], dbh_cm=[180, 182])))["stems"] == pytest.approx(
        400
    )


def test_girths_in_metres_are_offered_as_a_reading(read):
    girths = pd.DataFrame({"dbh": (SIZES * math.pi / 100).round(4)})
    with pytest.raises(fl.InputError, match="girth m"):
        read(girths)
    with pytest.raises(fl.InputError, match="girth cm"):
        last(read(100 * girths))
    np.testing.assert_allclose(read(girths, None, "girth m")["dbh_cm"], SIZES, atol=0.01)


@pytest.mark.parametrize(("header", "factor"), [("height", 1), ("Height", 10), ("HT (ft)", 1 / 0.3048)])
def test_heights_and_volumes_become_metric(read, header, factor):
    trees = read(ONCE.assign(**{header: factor * (5 + SIZES / 2), "vol": 8000 * AREA}))
    np.testing.assert_allclose(trees[["height_m", "volume_m3"]].T, [5 + SIZES / 2, 8 * AREA])
