"""The choice of one candidate for each stand, against the enumeration of all choices."""

import itertools

import numpy as np
import pytest

from forestlib.mixed.scheduling import Candidates, Targets, select

STANDS, EACH, PERIODS = 4, 5, 4


def random_candidates(seed, stands=STANDS, each=EACH):
    random, count = np.random.default_rng(seed), stands * each
    stand = np.repeat(np.arange(stands), each)
    income = random.uniform(0, 100, (count, PERIODS)) * (random.random((count, PERIODS)) < 0.6)
    volume = random.uniform(50, 150, (count, PERIODS))
    volume[:, 0] = random.uniform(80, 120, stands)[stand]
    npv = income @ 0.7 ** np.arange(PERIODS)
    return Candidates(stand, npv, income / 2, income, volume, volume / 3, income > 70)


def enumerated(candidates, targets):
    """The value of every choice, and its relative misses, worked out without the programme's rows."""
    choices = np.array(list(itertools.product(range(EACH), repeat=STANDS))) + EACH * np.arange(STANDS)
    income, volume, carbon = (
        getattr(candidates, name)[choices].sum(axis=1) for name in ("income", "volume", "carbon")
    )
    misses = {}
    if targets.flow_tolerance is not None:
        misses["flow_tolerance"] = abs(np.diff(income)) - targets.flow_tolerance * income[:, :-1]
    if targets.ending_stock is not None:
        misses["ending_stock"] = targets.ending_stock * volume[:, :1] - volume[:, -1:]
    if targets.carbon_target is not None:
        misses["carbon_target"] = targets.carbon_target * carbon[:, :1] - carbon[:, targets.carbon_from :]
    felled = candidates.clear_felled[choices]
    if targets.neighbours:
        misses["neighbours"] = np.hstack([felled[:, a] & felled[:, b] for a, b in targets.neighbours])
    return candidates.npv[choices].sum(axis=1), {name: np.maximum(each, 0) for name, each in misses.items()}


@pytest.mark.quick
@pytest.mark.parametrize("seed", range(6))
@pytest.mark.parametrize(
    "targets",
    [
        Targets(flow_tolerance=0.25),
        Targets(ending_stock=1.05, carbon_target=0.9, carbon_from=2),
        Targets(flow_tolerance=0.6, ending_stock=0.9, neighbours=((0, 1), (1, 2), (2, 3))),
    ],
)
def test_the_optimum_is_the_best_of_all_feasible_choices(seed, targets):
    candidates = random_candidates(seed)
    values, misses = enumerated(candidates, targets)
    feasible = np.hstack(list(misses.values())).max(axis=1) <= 1e-9
    found = select(candidates, targets, gap=0)
    assert bool(found.misses) != feasible.any()
    if feasible.any():
        assert found.npv == pytest.approx(values[feasible].max()) == pytest.approx(found.bound)


@pytest.mark.parametrize("seed", range(4))
def test_the_nearest_choice_misses_least_and_says_by_how_much(seed):
    candidates, targets = random_candidates(seed), Targets(ending_stock=1.6, carbon_target=1.5)
    values, misses = enumerated(candidates, targets)
    today = candidates.volume[::EACH, 0].sum()
    relative = misses["ending_stock"].sum(axis=1) / today + misses["carbon_target"].sum(axis=1) / (today / 3)
    nearest = relative.argmin()
    found = select(candidates, targets, gap=0)
    assert found.npv == pytest.approx(values[nearest])
    assert found.misses == pytest.approx({name: each[nearest].max() for name, each in misses.items()})


def test_among_the_nearest_choices_the_most_valuable_is_taken():
    candidates = random_candidates(0)
    candidates.volume[:, -1] = np.tile([100, 100, 100, 50, 50], STANDS)
    found = select(candidates, Targets(ending_stock=3), gap=0)
    assert found.npv == pytest.approx(candidates.npv.reshape(STANDS, EACH)[:, :3].max(axis=1).sum())


def test_without_targets_each_stand_takes_its_best():
    candidates = random_candidates(1)
    found = select(candidates, Targets())
    assert found.npv == found.bound == pytest.approx(candidates.npv.reshape(STANDS, EACH).max(axis=1).sum())


def test_a_search_that_is_cut_short_still_gives_a_choice_and_a_true_bound():
    candidates, targets = random_candidates(2, 60, 30), Targets(flow_tolerance=0.02)
    found = select(candidates, targets, gap=0, time_limit=1e-6)
    assert found.timed_out and list(candidates.stand[found.chosen]) == list(range(60))
    assert found.bound >= select(candidates, targets, gap=0.02).npv


def test_the_choice_does_not_depend_on_the_unit_of_money():
    candidates, targets = random_candidates(3), Targets(flow_tolerance=0.25)
    found = select(candidates, targets, gap=0)
    for factor in 1e-6, 1e9:
        other = random_candidates(3)
        other.npv[:] *= factor
        other.income[:] *= factor
        assert list(select(other, targets, gap=0).chosen) == list(found.chosen)
