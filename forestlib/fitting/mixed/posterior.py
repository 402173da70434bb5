"""A stand's rates of growth, mortality and ingrowth: the prior, updated by any part of its own records.

The rates are equations (M.2) to (M.4) of the methods page, and "Estimation" there gives the steps.
"""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from forestlib.checks import Floats
from forestlib.fitting.mixed.competition import REFERENCE, Covariates, Mask, Numbers, covariates_of
from forestlib.fitting.mixed.groups import group_species
from forestlib.fitting.mixed.ingrowth import at_threshold, expected_ingrowth, window
from forestlib.fitting.mixed.observations import Increments, Observations
from forestlib.fitting.mixed.plot_effects import PlotEffects, plot_effects
from forestlib.fitting.mixed.priors import PriorModel
from forestlib.fitting.mixed.regressions import (
    AMONG_FORESTS,
    Fitted,
    RateData,
    calibration_factor,
    spread_among_species,
    tree_columns,
    update,
)
from forestlib.mixed import MixedModel, Regression
from forestlib.mixed.dynamics import Dynamics
from forestlib.stand.classes import tree_basal_area

SLOWEST = 0.005  # cm/year: a prior that predicts less is taken to predict this
# The trees of one survey share their history, so they are not independent. A species' effective sample size is
# capped at so many trees, and so many more for each survey of a plot. Otherwise the ranks within one survey of
# an even-aged stand would overrule what the years show of growing older.
MOST_TREES, MOST_A_VISIT = 100, 5
WINSORISED = (
    2  # so many of the fastest trees count as no faster than the next, lest one core set a species' level
)
COMPETITION = ("bal", "ba", "rank2")


@dataclass(frozen=True, eq=False)
class Estimator:
    """The data and the prior of a fit. Of the species, the `most` largest keep their names, and those `apart`."""

    seen: Observations
    source: PriorModel
    most: int
    apart: Collection[str]

    def __call__(self, use: Mask) -> "Posterior":
        """The posterior from the records in `use`."""
        return Posterior(self, use)


class Posterior:
    """Rates a year, for the species groups that have the `labels`; `group_of_species` numbers each species' group."""

    def __init__(self, estimator: Estimator, use: Mask) -> None:
        self.data, self.prior, self.use = estimator.seen, estimator.source, use
        data, names = self.data, self.prior.names
        last_visit = np.zeros(data.surveys.plots, dtype=np.intp)
        np.maximum.at(last_visit, data.plot[use], data.visit[use])
        self.latest = use & (data.visit == last_visit[data.plot])
        self.areas = np.bincount(data.species, data.area * self.latest, len(names)).astype(float)

        prior_increment = self.prior.yearly(self.prior.model.increment)
        self.increments: Increments = data.increments.at(use[data.increments.record])
        self.increments = _winsorised(self.increments, self._expected(prior_increment, data.species))
        self.by_species, self.weakened = self._species_increment(prior_increment)

        sample = data.covariates.at(np.flatnonzero(use)[:: use.sum() // 500 + 1])
        mean_growth = self.by_species.regression(np.arange(len(names))[:, None], *sample).mean(axis=1)
        self.log_growth = np.log(np.maximum(mean_growth, SLOWEST))
        self.group_of_species, self.labels = group_species(
            names, self.areas, self.log_growth, estimator.most, estimator.apart
        )
        self.group = self.group_of_species[data.species]
        # A group gets the mean of its members' coefficients. A fit of its own would have a selection bias, since
        # the same random errors put the species into it.
        sizes = np.bincount(data.species, data.size * use, len(names)) + 1e-9
        weights = (self.group_of_species == np.arange(len(self.labels))[:, None]) * sizes
        self.members = weights / weights.sum(axis=1, keepdims=True)
        self.increment = self._calibrated_increment(self.by_species.regression.blend(self.members))

    def growth_of(self, records: Mask | Numbers, covariates: Covariates) -> Floats:
        """The growth (cm/year) of the trees of those `records` with those `covariates`, with their plots' effects."""
        multiplier = self.plot_effects.factors[self.data.plot[records]]
        return multiplier * self.increment.regression(self.group[records], *covariates)

    def _expected(self, rate: Regression, species: Numbers) -> Floats:
        """What `rate` predicts of the measured increments; `species` numbers each record's species in it."""
        yearly = rate(species[self.increments.record], *self.increments.covariates)
        return np.maximum(yearly, SLOWEST) * self.increments.years

    def _design_effects(self) -> Floats:
        """For each increment, how many like it count as one independent observation."""
        data, record, size = self.data, self.increments.record, self.increments.covariates.size
        species = data.species[record]
        # A tree that grew fast tends to go on so, and its second increment says little new.
        per_tree = len(species) / max(len(np.unique(data.unit[record])), 1)
        most = MOST_TREES + MOST_A_VISIT * len(np.unique(data.visit[record]))
        count = np.bincount(species)[species]
        # Among those of a species, a tree counts by the basal area that a centimetre adds to it.
        summed_size = np.bincount(species, size)[species]
        return np.maximum(per_tree, count / most) * summed_size / count / np.maximum(size, 0.1)

    def _species_increment(self, prior: Regression) -> tuple[Fitted, bool]:
        """The increment of each species, and whether competition was weakened so that thinning does not raise it."""
        data, increments, count = self.data, self.increments, len(self.prior.names)
        species, plot = data.species[increments.record], data.plot[increments.record]
        columns, design_effects = tree_columns(increments.covariates), self._design_effects()

        def updated(rate: Regression, spread: float | None, fixed: tuple[str, ...] = ()) -> Fitted:
            expected = self._expected(rate, data.species)
            rows = RateData("increment", increments.change, expected, columns, species, plot, design_effects)
            return update(rate, count, rows, spread, fixed + self.prior.held)

        spread = spread_among_species(updated(prior, None))
        fitted = updated(prior, spread)
        share = self._admissible_competition(fitted.regression) if prior.link == "log" else 1
        if share == 1:
            return fitted, False
        every, today = np.arange(count), tree_columns(data.covariates.at(self.latest))
        changes = {
            term: share * fitted.regression.of(term, every) - prior.of(term, every) for term in COMPETITION
        }
        change_today = sum(changes[term] * today[term].mean() for term in COMPETITION)
        weaker = prior.plus(changes).times(np.exp(-change_today))
        return replace(fitted, regression=updated(weaker, spread, COMPETITION).regression), True

    def _admissible_competition(self, rate: Regression) -> float:
        """The greatest share of the slopes on competition with which thinning does not raise the stand's growth.

        Felling a tenth of all trees must not raise it in basal area. Felling the largest, a third of the basal
        area, must not in volume, or the optimiser would make the stand young that way.
        """
        data, latest = self.data, self.latest
        species, today, stems = data.species[latest], data.covariates.at(latest), data.left[latest]
        slopes = {term: rate.of(term, species) for term in COMPETITION}
        growth, before = rate(species, *today), tree_columns(today)
        # The stems that each thinning leaves, and what a centimetre adds to the basal area or the volume of each.
        thinnings = (0.9 * stems, today.size), (stems * (today.rank > 1 / 3), today.size**1.5)
        share = 1.0
        for residual, per_cm in thinnings:
            after = tree_columns(covariates_of(data.visit[latest], today.size, residual, data.classes))
            release = np.sum([slopes[term] * (after[term] - before[term]) for term in COMPETITION], axis=0)
            case = residual * per_cm * growth, release, (stems * per_cm) @ growth
            if _gain_from_thinning(share, *case) > 0:
                share = brentq(_gain_from_thinning, 0, share, case)
        return share

    def _calibrated_increment(self, rate: Regression) -> Fitted:
        """`rate` with the level at which the measured trees add the basal area that they did."""
        prior, increments = self.by_species.prior, self.increments
        if len(increments.record):
            expected = self._expected(rate, self.group)
            moved = expected.sum() / self._expected(prior, self.data.species).sum()
            weights = self.data.weight[increments.record] * increments.covariates.size
            weights = (
                weights * weights.sum() / (weights @ weights)
            )  # they add up to Kish's effective sample size
            observed = weights * increments.change
            rate = rate.times(
                calibration_factor("increment", observed, weights * expected, moved, self.prior.spread)
            )
        return replace(self.by_species, regression=rate, prior=prior.blend(self.members))

    @cached_property
    def plot_effects(self) -> PlotEffects:
        """How the plots and the periods differ from what `increment` predicts."""
        expected = self._expected(self.increment.regression, self.group)
        return plot_effects(self.data, self.increments, expected)

    @cached_property
    def mortality(self) -> Fitted:
        """The share that dies in a year."""
        data, use = self.data, self.use & self.data.followed
        prior = self.prior.yearly(self.prior.model.mortality, self.members)
        group, covariates = self.group[use], data.covariates.at(use)

        def hazard(rate: Regression) -> Floats:
            dying = np.clip(rate(group, *covariates), 1e-12, 0.999)
            return -np.log1p(-dying) * data.wait[use]

        died = 1.0 * data.died[use]
        columns = tree_columns(covariates._replace(size=np.minimum(covariates.size, prior.largest)))
        rows = RateData("mortality", died, hazard(prior), columns, group, data.visit[use])
        fitted = update(prior, len(self.labels), rows, held=self.prior.held_mortality)
        return _calibrated(fitted, rows, hazard(fitted.regression))

    @cached_property
    def recruitment(self) -> tuple[tuple[Regression, ...], Fitted | None]:
        """The factors of ingrowth (stems/ha in a year) from the stand at the start of each interval, and its fit."""
        data, count, factors = self.data, len(self.labels), self._prior_ingrowth()
        if not factors:
            return (), None
        *others, last = factors
        starts = np.flatnonzero((data.until > 0) & data.followed.any())

        def by_visit_and_group(amounts: Floats) -> Floats:
            sums = np.bincount(data.visit * count + self.group, amounts, len(data.until) * count)
            return sums.astype(float).reshape(-1, count)

        areas = by_visit_and_group(data.area)[starts]
        total = np.repeat(areas.sum(axis=1), count)
        columns = {"ba": total, "log_share": np.log1p(100 * areas.ravel() / np.maximum(total, 1e-9))}
        # The sample size is the trees that were counted, and not the stems/ha that each stands for.
        small = data.new if data.new.any() else data.size <= np.quantile(data.size, 0.1)
        expansion = max(float(data.weight[small].mean()), 1e-9)
        observed = by_visit_and_group(data.weight * data.new)[starts + 1].ravel() / expansion

        def expected(factor: Regression) -> Floats:
            yearly = self.recruits((*others, factor), areas)
            return np.maximum(yearly * data.until[starts, None] / expansion, 1e-12).ravel()

        group, visit = np.tile(np.arange(count), len(starts)), np.repeat(starts, count)
        rows = RateData("recruitment", observed, expected(last), columns, group, visit)
        fitted = update(last, count, rows)
        fitted = _calibrated(fitted, rows, expected(fitted.regression))
        return (*others, fitted.regression), fitted

    def recruits(self, factors: tuple[Regression, ...], areas: Floats) -> Floats:
        """The ingrowth of stands whose groups have these basal `areas`."""
        classes, none = self.data.classes, Regression("logit", {})
        alike = np.zeros((*areas.shape, classes.count))
        alike[..., 0] = areas / classes.basal_areas[0]
        return Dynamics(len(self.labels), classes, none, none, factors, True, (0, 0)).recruits(alike)

    @property
    def ingrowth_diameter(self) -> float:
        """Where recruits are counted (cm). Where the cruise does not say, another model's keep their own size."""
        small, classes = self.data.small_trees, self.data.classes
        own = self.prior.model.entry if small.unclear and not self.prior.is_typical else small.measured_from
        return float(np.clip(own, classes.start, classes.edges[-1]))

    def _prior_ingrowth(self) -> tuple[Regression, ...]:
        """The prior's factors of ingrowth, at the stand's own threshold."""
        prior = self.prior
        if not prior.model.recruitment:
            return ()
        if prior.is_typical:
            return (self.ingrowth_from_survey(self.latest, self.data.surveys.plots),)
        *others, last = prior.model.recruitment
        factors = tuple(factor.blend(self.members @ prior.like) for factor in others)
        member = (self.members > 0) * (self.areas + 1e-12)
        level = prior.seed_shares(member) * at_threshold(prior.model.entry, self.ingrowth_diameter)
        return *factors, prior.yearly(last, self.members).times(level)

    def ingrowth_from_survey(self, records: Mask, plots: int) -> Regression:
        """Typical ingrowth (stems/ha in a year), updated by the small trees among the `records` of so many `plots`."""
        data, count, entry = self.data, len(self.labels), self.ingrowth_diameter
        records = records & (data.left > 0)
        group, size, stems = self.group[records], data.size[records], data.left[records] / plots
        areas = np.bincount(group, stems * tree_basal_area(size), count).astype(float) + 1e-9
        present = areas > 1e-8
        shares = (areas / areas.sum() + present / max(present.sum(), 1)) / 2

        increment = self.increment.regression
        lower, upper = window(entry)
        inside, middle = (size >= lower - 1e-9) & (size < upper), (lower + upper) / 2
        # A tree's flow through the window, as a flow past the threshold.
        flows = (
            stems
            * increment(group, *data.covariates.at(records))
            * at_threshold(np.minimum(size, upper), entry)
            / (upper - lower)
        )
        # One more tree in the window would stand for as many as those of its size do, and grow in full shade.
        expansion = stems[np.argsort(abs(size - middle))[:5]].mean() if size.size else 0.0
        shaded = increment(np.arange(count), np.full(count, middle), areas.sum(), areas.sum())
        flow_of_a_tree = float(expansion * (shaded @ shares) * at_threshold(middle, entry) / (upper - lower))
        typical = float(self.prior.ingrowth * at_threshold(REFERENCE, entry))
        even_aged = data.even_agedness(records)
        today = expected_ingrowth(typical, group[inside], flows[inside], flow_of_a_tree, shares, even_aged)

        slopes = self.prior.yearly(self.prior.model.recruitment[-1], self.members)
        ratio = np.exp(slopes.of("constant", np.arange(count)))
        return slopes.times(ratio * today / self.recruits((slopes,), areas))

    def model(self, step: float, multiplier: float = 1.0) -> MixedModel:
        """The yearly rates as a model, with a `multiplier` on growth.

        Its step is `step` years, or a half, a fifth or a tenth of that if trees would skip a class after a heavy cut.
        """
        data, prior = self.data, self.prior.model
        growth = self.increment.regression.times(multiplier)
        opened = data.covariates._replace(bal=data.covariates.bal / 2, ba=data.covariates.ba / 2)
        fastest = np.quantile(growth(self.group, *opened), 0.99)
        step /= next((parts for parts in (1, 2, 5) if fastest * step / parts <= data.classes.width), 10)

        onset, hazard = prior.self_thinning
        onset = max(onset, float(data.covariates.ba.max()))
        # A rate says nothing new below the smallest size measured.
        smallest = min(data.small_trees.measured_from, REFERENCE)
        increment, mortality = (
            replace(rate.times(step), smallest=max(smallest, rate.smallest))
            for rate in (growth, self.mortality.regression)
        )
        model = MixedModel(
            tuple(self.labels),
            data.classes,
            step,
            increment,
            mortality,
            self.recruitment[0],
            prior.survivors_grow,
            (onset, hazard * step / prior.step),
            self.ingrowth_diameter,
        )
        return model.scaled(ingrowth=step)


def _gain_from_thinning(share: float, growth: Floats, release: Floats, unthinned: float) -> float:
    return float(growth @ np.exp(share * release) - unthinned)


def _winsorised(increments: Increments, expected: Floats) -> Increments:
    count = min(WINSORISED, len(expected) // 20)
    if not count:
        return increments
    fastest = np.sort(increments.change / expected)[-count - 1]
    if fastest <= 0:
        return increments
    return replace(increments, change=np.minimum(increments.change, fastest * expected))


def _calibrated(fitted: Fitted, rows: RateData, expected: Floats) -> Fitted:
    if not len(expected):
        return fitted
    moved = expected.sum() / rows.expected.sum()
    factor = calibration_factor(rows.name, rows.observed, expected, moved, AMONG_FORESTS[rows.name])
    return replace(fitted, regression=fitted.regression.times(factor))
