"""A stand's rates of growth, death and ingrowth, from a prior and any part of its own records."""

from collections.abc import Collection
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.optimize import brentq

from forestlib.checks import Floats
from forestlib.fitting.mixed.competition import Covariates, Mask, Numbers, places, tally
from forestlib.fitting.mixed.groups import group_species
from forestlib.fitting.mixed.observations import Increments, Observations
from forestlib.fitting.mixed.plot_effects import PlotEffects, plot_effects
from forestlib.fitting.mixed.priors import PriorModel
from forestlib.fitting.mixed.regressions import (
    AMONG_FORESTS,
    Fitted,
    RateData,
    level,
    spread_among_species,
    tree_columns,
    update,
)
from forestlib.mixed import Regression
from forestlib.mixed.dynamics import Dynamics

SLOWEST = 0.005  # cm/year: a prior that says less is taken to say this
# The trees of one survey share their history, and the model is never quite right. So however many there are of
# a species, they count as no more than so many, and so many more for each survey of a plot. Otherwise the ranks
# within one survey of an even-aged stand would overrule what the years show of growing older.
MOST_TREES, MOST_A_VISIT = 100, 5
FREAKS = 2  # so many of the fastest trees count as no faster than the next, lest one core make a whole species fast
CROWDING = ("bal", "ba", "rank2")


@dataclass(frozen=True, eq=False)
class Estimator:
    """What a fit is made of. Of the species, the `most` largest keep their names, and those `apart`."""

    seen: Observations
    source: PriorModel
    most: int
    apart: Collection[str]

    def __call__(self, use: Mask) -> "Posterior":
        """What the records in `use` teach."""
        return Posterior(self, use)


class Posterior:
    """Rates a year, for the groups that have the `labels`; `number` gives each species' group."""

    def __init__(self, learner: Estimator, use: Mask) -> None:
        self.seen, self.source, self.use = seen, source, _ = learner.seen, learner.source, use
        self.grown: Increments = seen.increments.at(use[seen.increments.record])
        last = np.zeros(seen.surveys.plots, dtype=np.intp)
        np.maximum.at(last, seen.plot[use], seen.visit[use])
        self.now = use & (seen.visit == last[seen.plot])
        count = len(source.names)
        self.areas = np.bincount(seen.species, seen.area * self.now, count).astype(float)

        prior = source.yearly(source.model.increment)
        self.grown = _without_freaks(self.grown, self._grown(prior, seen.species))
        self.by_species, self.weakened = self._species_growth(prior)
        sample = seen.place.at(np.flatnonzero(use)[:: use.sum() // 500 + 1])
        paces = self.by_species.regression(np.arange(count)[:, None], *sample).mean(axis=1)
        self.pace = np.log(np.maximum(paces, SLOWEST))
        self.number, self.labels = group_species(
            source.names, self.areas, self.pace, learner.most, learner.apart
        )
        self.group = self.number[seen.species]
        # A group gets the mean of its members' coefficients. A fit of its own would count twice the luck that
        # put them in it.
        sizes = np.bincount(seen.species, seen.size * use, count) + 1e-9
        member = (self.number == np.arange(len(self.labels))[:, None]) * sizes
        self.members = member / member.sum(axis=1, keepdims=True)
        self.increment = self._levelled_growth(self.by_species.regression.blend(self.members))

    def growth_of(self, records: Mask | Numbers, place: Covariates) -> Floats:
        """The growth (cm/year) of the trees of those `records` in that `place`, each on its plot's site."""
        site = self.sites.factors[self.seen.plot[records]]
        return site * self.increment.regression(self.group[records], *place)

    def _grown(self, rate: Regression, kinds: Numbers) -> Floats:
        """What `rate` expects of the measured increments; `kinds` gives each record's species in it."""
        return np.maximum(rate(kinds[self.grown.record], *self.grown.place), SLOWEST) * self.grown.years

    def _species_growth(self, prior: Regression) -> tuple[Fitted, bool]:
        """The growth of each species, and whether crowding was weakened so that thinning does not raise it."""
        seen, grown, count = self.seen, self.grown, len(self.source.names)
        species, columns = seen.species[grown.record], tree_columns(grown.place)
        # A tree that grew fast tends to go on so, and its second increment says little new.
        repeats = len(species) / max(len(np.unique(seen.unit[grown.record])), 1)
        most = MOST_TREES + MOST_A_VISIT * len(np.unique(seen.visit[grown.record]))
        trees, sizes = np.bincount(species)[species], np.bincount(species, grown.place.size)[species]
        # Among those of a species, a tree counts by the basal area that a centimetre adds to it.
        repeats = np.maximum(repeats, trees / most) * sizes / trees / np.maximum(grown.place.size, 0.1)

        def after(rate: Regression, spread: float | None, held: tuple[str, ...] = ()) -> Fitted:
            expected, plot = self._grown(rate, seen.species), seen.plot[grown.record]
            evidence = RateData("increment", grown.change, expected, columns, species, plot, repeats)
            return update(rate, count, evidence, spread, held + self.source.held)

        spread = spread_among_species(after(prior, None))
        fitted = after(prior, spread)
        if prior.link != "log" or (share := self._safe_crowding(fitted.regression)) == 1:
            return fitted, False
        every, usual = np.arange(count), tree_columns(seen.place.at(self.now))
        changes = {
            term: share * fitted.regression.of(term, every) - prior.of(term, every) for term in CROWDING
        }
        in_todays_stand = sum(changes[term] * usual[term].mean() for term in CROWDING)
        weaker = prior.plus(changes).times(np.exp(-in_todays_stand))
        return replace(fitted, regression=after(weaker, spread, CROWDING).regression), True

    def _safe_crowding(self, rate: Regression) -> float:
        """The greatest share of the slopes on crowding with which thinning does not raise the stand's growth.

        Felling a tenth of all trees must not raise it in basal area. Felling the largest, a third of the basal
        area, must not in volume, or the optimiser would make the stand young that way.
        """
        seen, now = self.seen, self.now
        species, full, stems = seen.species[now], seen.place.at(now), seen.left[now]
        slopes = {term: rate.of(term, species) for term in CROWDING}
        growth, before, share = rate(species, *full), tree_columns(full), 1.0
        for left, worth in (0.9 * stems, full.size), (stems * (full.rank > 1 / 3), full.size**1.5):
            thinned = tree_columns(places(seen.visit[now], full.size, left, seen.classes))
            relief = np.sum([slopes[term] * (thinned[term] - before[term]) for term in CROWDING], axis=0)
            case = left * worth * growth, relief, (stems * worth) @ growth
            if _excess(share, *case) > 0:
                share = brentq(_excess, 0, share, case)
        return share

    def _levelled_growth(self, rate: Regression) -> Fitted:
        """`rate` with the level at which the measured trees add the basal area that they did."""
        prior, grown = self.by_species.prior, self.grown
        if len(grown.record):
            expected, part = self._grown(rate, self.group), self.seen.weight[grown.record] * grown.place.size
            moved = expected.sum() / self._grown(prior, self.seen.species).sum()
            part = part * part.sum() / (part @ part)
            factor = level("increment", part * grown.change, part * expected, moved, self.source.spread)
            rate = rate.times(factor)
        return replace(self.by_species, regression=rate, prior=prior.blend(self.members))

    @cached_property
    def sites(self) -> PlotEffects:
        """How the plots and the years differ from what `increment` expects."""
        return plot_effects(self.seen, self.grown, self._grown(self.increment.regression, self.group))

    @cached_property
    def mortality(self) -> Fitted:
        """The share that dies in a year."""
        seen, use = self.seen, self.use & self.seen.followed
        prior = self.source.yearly(self.source.model.mortality, self.members)
        died, group, place = 1.0 * seen.died[use], self.group[use], seen.place.at(use)

        def hazard(rate: Regression) -> Floats:
            return -np.log1p(-np.clip(rate(group, *place), 1e-12, 0.999)) * seen.wait[use]

        evidence = RateData("mortality", died, hazard(prior), tree_columns(place), group, seen.visit[use])
        fitted = update(prior, len(self.labels), evidence)
        return _levelled(fitted, evidence, hazard(fitted.regression))

    @cached_property
    def recruitment(self) -> tuple[tuple[Regression, ...], Fitted | None]:
        """The factors of ingrowth (stems/ha in a year) from the stand at the start of each interval, and its fit."""
        seen, count, factors = self.seen, len(self.labels), self._usual_ingrowth()
        if not factors:
            return (), None
        starts, visits = np.flatnonzero((seen.until > 0) & seen.followed.any()), len(seen.until)
        cell = seen.visit * count + self.group
        areas, arrived = (
            np.bincount(cell, amounts, visits * count).astype(float).reshape(visits, count)
            for amounts in (seen.area, seen.weight * seen.new)
        )
        areas, total = areas[starts], np.repeat(areas[starts].sum(axis=1), count)
        columns = {"ba": total, "log_share": np.log1p(100 * areas.ravel() / np.maximum(total, 1e-9))}
        # The evidence lies in the trees that were counted, not in the stems/ha that each stands for.
        small = seen.new if seen.new.any() else seen.size <= np.quantile(seen.size, 0.1)
        each = max(float(seen.weight[small].mean()), 1e-9)

        def expected(last: Regression) -> Floats:
            yearly = self.recruits((*factors[:-1], last), areas)
            return np.maximum(yearly * seen.until[starts, None] / each, 1e-12).ravel()

        kinds, visit = np.tile(np.arange(count), len(starts)), np.repeat(starts, count)
        observed = arrived[starts + 1].ravel() / each
        evidence = RateData("recruitment", observed, expected(factors[-1]), columns, kinds, visit)
        fitted = update(factors[-1], count, evidence)
        fitted = _levelled(fitted, evidence, expected(fitted.regression))
        return (*factors[:-1], fitted.regression), fitted

    def recruits(self, factors: tuple[Regression, ...], areas: Floats) -> Floats:
        """The ingrowth of stands whose groups have these basal `areas`."""
        classes, none = self.seen.classes, Regression("logit", {})
        alike = np.zeros((*areas.shape, classes.count))
        alike[..., 0] = areas / classes.basal_areas[0]
        return Dynamics(len(self.labels), classes, none, none, factors, True, (0, 0)).recruits(alike)

    def _usual_ingrowth(self) -> tuple[Regression, ...]:
        """The prior's factors of ingrowth. The typical one follows the stand's own small trees."""
        seen, source, now = self.seen, self.source, self.now
        if not source.model.recruitment:
            return ()
        *others, last = source.model.recruitment
        factors = tuple(factor.blend(self.members @ source.like) for factor in others)
        last, count = source.yearly(last, self.members), len(self.labels)
        if not source.is_typical:
            member = (self.members > 0) * (self.areas + 1e-12)
            return *factors, last.times(source.seed_shares(member))
        speed = self.increment.regression(self.group[now], *seen.place.at(now)) / seen.classes.width
        moving = seen.left[now] * speed / seen.surveys.plots
        leaving = tally(self.group[now], seen.size[now], moving, count, seen.classes)[:, 0]
        areas = np.bincount(self.number, self.areas, count) / seen.surveys.plots + 1e-9
        # A species without small trees may yet seed in, and so may a stand without any.
        leaving = 0.9 * leaving + (0.1 * leaving.sum() + 0.1) * (areas / areas.sum() + 1 / count) / 2
        ratio = np.exp(last.of("constant", np.arange(count)))
        return (last.times(ratio * leaving / self.recruits((last,), areas)),)


def _excess(share: float, growth: Floats, relief: Floats, full: float) -> float:
    return float(growth @ np.exp(share * relief) - full)


def _without_freaks(grown: Increments, expected: Floats) -> Increments:
    if not (freaks := min(FREAKS, len(expected) // 20)):
        return grown
    fastest = np.sort(grown.change / expected)[-freaks - 1]
    return replace(grown, change=np.minimum(grown.change, fastest * expected)) if fastest > 0 else grown


def _levelled(fitted: Fitted, evidence: RateData, expected: Floats) -> Fitted:
    if not len(expected):
        return fitted
    name, moved = evidence.name, expected.sum() / evidence.expected.sum()
    factor = level(name, evidence.observed, expected, moved, AMONG_FORESTS[name])
    return replace(fitted, regression=fitted.regression.times(factor))
