"""The mixed model against the published equations, written out one tree at a time."""

import math
from dataclasses import replace

import numpy as np
import pytest

import forestlib as fl
from forestlib.mixed import Regression
from forestlib.papers import bollandsas2008

MODEL, STAND = bollandsas2008.model(), bollandsas2008.example_stand()


def by_the_equations(stems, site, latitude):
    table, later = bollandsas2008.coefficients(), np.zeros(stems.shape)
    sizes = [75 + 50 * k for k in range(stems.shape[1])]
    areas = stems * [math.pi * (d / 2000) ** 2 for d in sizes]
    for s, name in enumerate(table):
        terms = {"constant": 1, "site": site, "latitude": latitude, "ba": areas.sum()}
        terms["share"] = 100 * areas[s].sum() / areas.sum()

        def total(equation, terms=terms, name=name):
            return sum(value * terms[term] for term, value in table[name][equation].items())

        for k, d in enumerate(sizes):
            terms |= {"d": d, "d2": d**2, "d3": d**3, "bal": areas[:, k + 1 :].sum()}
            living = 1 / (1 + math.exp(total("mortality")))
            up = min(max(total("increment"), 0) / 50, living) * (d < sizes[-1])
            later[s, k] += stems[s, k] * (living - up)
            later[s, min(k + 1, len(sizes) - 1)] += stems[s, k] * up
        power = table[name]["recruit_count"]
        count = power["constant"] * terms["ba"] ** power["ba"] * site ** power["site"]
        later[s, 0] += (
            count * (terms["share"] + 1) ** power["share"] / (1 + math.exp(-total("recruit_chance")))
        )
    return later


@pytest.mark.parametrize(("site", "latitude", "count"), [(15, 61.9, 12), (6, 69, 9), (26, 58, 24)])
def test_a_step_follows_the_published_equations(site, latitude, count):
    stems = np.random.default_rng(count).exponential(150 * 0.55 ** np.arange(count), (4, count))
    later = bollandsas2008.model(site, latitude, count).grow(stems)
    np.testing.assert_allclose(later, by_the_equations(stems, site, latitude), rtol=1e-10)


def test_the_example_stand_gives_the_values_of_an_independent_program():
    assert MODEL.basal_area(STAND) == pytest.approx(18.80, abs=0.005)
    np.testing.assert_allclose(MODEL.grow(STAND).sum(axis=1), [753.9, 55.5, 151.7, 6.7], atol=0.05)


@pytest.mark.parametrize("survivors_grow", [False, True])
def test_stems_are_conserved_and_never_negative(survivors_grow):
    model = replace(MODEL, increment=MODEL.increment.times(4), survivors_grow=survivors_grow)
    random = np.random.default_rng(0)
    stands = random.exponential(1, (400, 4, 12)) * 10 ** random.uniform(-6, 6, (400, 1, 1))
    later, rates = model.grow(stands), model.rates(stands)
    assert later.min() >= 0
    expected = (stands * (1 - rates.mortality)).sum(axis=-1) + rates.recruits
    np.testing.assert_allclose(later.sum(axis=-1), expected, rtol=1e-9, atol=1e-8)


def test_a_batch_grows_like_its_stands_whatever_its_layout():
    stands = np.asfortranarray(np.random.default_rng(0).exponential(8, (2, 150, 4, 12)))
    np.testing.assert_allclose(MODEL.grow(stands), [[MODEL.grow(one) for one in row] for row in stands])
    np.testing.assert_allclose(MODEL.project(stands, 5)[1], MODEL.grow(stands))
    assert MODEL.grow(np.zeros((0, 4, 12))).shape == (0, 4, 12)


def test_bare_land_seeds_in_and_ends_like_the_example_stand():
    ends = MODEL.basal_area(MODEL.project([0 * STAND, STAND], 2000)[-1])
    np.testing.assert_allclose(ends, 42.25, atol=0.05)


def test_results_show_themselves():
    assert MODEL.to_frame().loc[("mortality", "ba"), "pine"] == 0.055
    assert "spruce" in MODEL._repr_html_() and len(MODEL.rates([STAND, STAND]).to_frame()) == 96


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: MODEL.grow(STAND.T), "4 species and 12 classes"),
        (lambda: MODEL.grow(-STAND), "cannot be negative"),
        (lambda: bollandsas2008.model(site_index=70), "top height at 40 years"),
        (lambda: bollandsas2008.model(latitude=38), "Norway"),
        (lambda: replace(MODEL, increment=Regression("log", {"age": 1})), "no term of increment 'age'"),
        (lambda: replace(MODEL, increment=Regression("log", {"d": [1, 2]})), "one value for each species"),
    ],
)
def test_bad_input_is_named(call, message):
    with pytest.raises(fl.InputError, match=message):
        call()


def test_a_model_scaled_to_no_deaths_and_no_ingrowth_keeps_its_stems():
    closed = MODEL.scaled(deaths=0, ingrowth=0)
    assert closed.project(STAND, 50)[-1].sum() == pytest.approx(STAND.sum())
    with pytest.raises(fl.InputError, match="ingrowth is -1, but it cannot be negative"):
        MODEL.scaled(ingrowth=-1)
