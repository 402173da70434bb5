"""The fit, on plots that were simulated from a known model."""

import itertools

import numpy as np
import pandas as pd
import pytest
from scipy.optimize import minimize

import forestlib as fl
from forestlib.fitting.mixed.glm import Prior, Term, fit_glm
from forestlib.mixed import Regression
from forestlib.papers import simulated

CLASSES = fl.DiameterClasses(5, 14, 10)
STEMS = 60 * 0.62 ** np.arange(14)


def truth(paces):
    """A model whose slopes lie well away from the typical ones."""
    return fl.MixedModel(
        tuple(f"s{i}" for i in range(len(paces))),
        CLASSES,
        5,
        Regression("log", {"constant": paces, "log_d": 0.5, "d": -0.012, "bal": -0.02, "ba": -0.004}),
        Regression("hazard", {"constant": -1.5, "log_d": -0.6, "d2": 2e-4, "bal": 0.015, "ba": 0.015}),
        (Regression("log", {"constant": 1.5, "ba": -0.02, "log_share": 0.4}),),
        survivors_grow=True,
    )


@pytest.fixture(scope="module")
def plots():
    return simulated.mixed_plots()


@pytest.fixture(scope="module")
def fit(plots):
    return fl.fit_mixed(plots)


def test_known_coefficients_are_recovered():
    true = truth([0.0, -0.4, -0.8])
    trees = simulated.mixed_plots(true, np.tile(STEMS, (3, 1)), 200, 0.2, densities=(0.3, 1.8))
    fitted = fl.fit_mixed(trees)
    assert fitted.model.species == true.species
    for (name, term), row in fitted.slopes.iterrows():
        regression = true.recruitment[0] if name == "recruitment" else getattr(true, name)
        assert abs(row["estimate"] - regression.of(term, 0)) < 2.5 * row["standard_error"]
    assert fitted.slopes.loc["increment", "from_data"].min() > 0.8
    stand = np.tile(STEMS, (3, 1))
    found, real = (
        fitted.model.rates(np.pad(stand, [(0, 0), (0, fitted.model.shape[1] - 14)])),
        true.rates(stand),
    )
    np.testing.assert_allclose(found.increment[:, :10], real.increment[:, :10], rtol=0.04)
    np.testing.assert_allclose(found.mortality[:, :6], real.mortality[:, :6], rtol=0.15)
    np.testing.assert_allclose(found.recruits, real.recruits, rtol=0.15)


def test_self_thinning_halts_a_fast_stand_that_never_lost_a_tree(plots):
    last = ~plots.duplicated(["plot", "tree"], keep="last") & (plots["year"] < plots["year"].max())
    fit = fl.fit_mixed(plots.assign(removed=last))
    model, onset = fit.model.scaled(growth=2), fit.model.self_thinning[0]
    assert onset < model.basal_area(model.project(fit.present, 300)).max() < onset + 30


def test_the_glm_finds_the_most_probable_coefficients_within_bounds():
    random = np.random.default_rng(0)
    x, other, cluster = random.normal(size=400), random.normal(size=400), np.arange(400) % 4
    died = 1.0 * (random.random(400) < 1 - np.exp(-np.exp(-1 + 0.5 * x + 0.4 * other + 0.3 * cluster)))
    terms = [Term(1.0, Prior(0, 2)), Term(x, Prior(0.2, 0.3)), Term(other, Prior(0, 1, high=0.1))]

    def improbability(b):
        hazard = np.exp(b[0] + b[1] * x + b[2] * other + b[3:][cluster])
        prior = ((b - [0, 0.2, 0, 0, 0, 0, 0]) / [2, 0.3, 1, 0.5, 0.5, 0.5, 0.5]) ** 2
        return prior.sum() / 2 - died @ np.log(1 - np.exp(-hazard)) + (1 - died) @ hazard

    expected = minimize(
        improbability, np.zeros(7), bounds=[(None, 0.1 if i == 2 else None) for i in range(7)]
    ).x
    found = fit_glm(died, np.zeros(400), terms, True, cluster, 0.5)[0]
    np.testing.assert_allclose(np.concatenate(found), expected[:3], atol=1e-3)


def test_predict_is_the_model_that_plans_use(fit):
    model = fit.model
    stand = np.where(fit.present > 1, fit.present, 0)
    kinds, places = np.nonzero(stand)
    rows = {"species": np.array(model.species)[kinds], "dbh_cm": model.classes.midpoints[places]}
    for density in 1, 3:  # the second is denser than any plot
        predicted = fit.predict(pd.DataFrame(rows | {"stems_per_ha": density * stand[kinds, places]}))
        rates = model.rates(density * stand)
        np.testing.assert_allclose(predicted["increment"] * model.step, rates.increment[kinds, places])
        np.testing.assert_allclose(
            (1 - predicted["mortality"]) ** model.step, 1 - rates.mortality[kinds, places]
        )


def test_predict_takes_a_trees_competition_from_its_own_plot_and_year(plots, fit):
    shuffled = plots.sample(frac=1, random_state=0)
    one = (shuffled["plot"] == "3") & (shuffled["year"] == 2015)
    pd.testing.assert_frame_equal(fit.predict(shuffled)[one], fit.predict(shuffled[one]))
    odd = shuffled[one].assign(species="never seen", dead=np.arange(one.sum()) == 0)
    assert fit.predict(odd)["increment"].isna().tolist() == odd["dead"].tolist()


def test_two_plots_cannot_make_thinning_raise_growth(plots):
    for pair in itertools.pairwise(["6", "7", "8", "9"]):
        trees = plots[plots["plot"].isin(pair)].copy()
        # The thinner plot is on a far better site, which a plain fit takes for an effect of competition.
        gain = (trees["plot"] == pair[0]) * (trees["year"] - 2010) * 0.4
        fitted = fl.fit_mixed(trees.assign(dbh_cm=trees["dbh_cm"] + gain), threshold=5)
        half, whole = fitted.model.gross_growth([fitted.present / 2, fitted.present])
        assert 0.5 <= half / whole < 1 and "leans on typical values" in str(fitted)


def test_a_slope_that_would_reward_thinning_is_weakened():
    true = truth([2.0])
    steep = fl.MixedModel(
        true.species, CLASSES, 5, Regression("log", {"constant": 3, "ba": -0.1}), true.mortality, ()
    )
    fitted = fl.fit_mixed(simulated.mixed_plots(steep, 3 * STEMS[None], 80, surveys=2, densities=(0.7, 1.6)))
    half, whole = fitted.model.gross_growth([fitted.present / 2, fitted.present])
    assert half / whole < 1 and "weakened" in str(fitted)


def test_plots_without_a_death_still_level_off_uncut(plots):
    survivors = plots[plots.groupby("tree")["year"].transform("max") == 2020]
    fitted = fl.fit_mixed(survivors[survivors["plot"].isin(["4", "5"])])
    assert "No tree died" in str(fitted)
    assert 10 < fitted.model.basal_area(fitted.model.project(fitted.present, 300)).max() < 70


def test_three_hundred_species_are_grouped_by_how_they_grow():
    paces, shares = np.random.default_rng(0).normal(-0.5, 0.5, 300), 1 / np.arange(5, 305)
    trees = simulated.mixed_plots(truth(paces), np.outer(3 * shares / shares.sum(), STEMS), 20, 0.5, 2)
    fitted = fl.fit_mixed(trees, apart=["s200"])
    assert len(fitted.model.species) == 15 and fitted.groups["s200"] == "s200"
    means = pd.Series(paces, [f"s{i}" for i in range(300)]).groupby(fitted.groups).mean()
    assert (np.diff(means[list(fitted.model.species[-4:])]) > 0.25).all()
    scores = fitted.hindcast.scores["increment_r2"]
    assert scores["mixed model"] > scores["one species"] + 0.3


def test_fast_growth_gets_a_shorter_step(plots):
    fitted = fl.fit_mixed(plots.assign(year=2010 + (plots["year"] - 2010) / 5))
    assert fitted.model.step < 5 and fitted.model.rates(fitted.present).increment.max() < 5


def test_the_hindcast_matches_one_made_with_predict(plots, fit):
    early, late = (plots[plots["year"] == year].set_index("tree") for year in (2015, 2020))
    predicted = fl.fit_mixed(plots[plots["year"] < 2020]).predict(early)["increment"]
    real = ((late["dbh_cm"] - early["dbh_cm"]) / 5).dropna()
    expected = 1 - ((predicted[real.index] - real) ** 2).mean() / real.var(ddof=0)
    assert fit.validation.by == "years"
    assert fit.validation.scores.loc["mixed model", "increment_r2"] == pytest.approx(expected, abs=0.005)


def test_the_hindcast_holds_out_what_the_data_allow_and_admits_defeat(plots):
    two = plots[plots["year"] < 2020]
    assert fl.fit_mixed(two).validation.by == "plots"
    assert fl.fit_mixed(two[two["plot"] == "9"]).validation.by == "trees"
    before = plots.groupby("tree")["dbh_cm"].shift()
    stalled = plots.assign(
        dbh_cm=plots["dbh_cm"].mask((plots["year"] == 2020) & before.notna(), before + 0.1)
    )
    assert "worse than the" in str(fl.fit_mixed(stalled).validation).partition("With mortality")[2]


def test_a_file_without_species_is_one_species(plots):
    fitted = fl.fit_mixed(plots.drop(columns="species"))
    assert fitted.model.species == ("all trees",)
    assert fitted.present.sum() == pytest.approx((plots["year"] == 2020).sum() / 1.6)


def test_data_that_show_no_growth_are_refused(plots):
    with pytest.raises(fl.InputError, match="no plot was surveyed twice"):
        fl.fit_mixed(plots[plots["year"] == 2020])
    with pytest.raises(fl.InputError, match="no numbers"):
        fl.fit_mixed(plots.drop(columns="tree"))
