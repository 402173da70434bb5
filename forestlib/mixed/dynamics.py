"""One step of a mixed stand, forwards for its stems and backwards for their values.

The optimiser takes these steps many thousand times, on arrays so small that each call to NumPy costs more
than its arithmetic. So whatever does not depend on the stand is worked out once, and nothing is checked.
"""

import math
from collections.abc import Callable, Sequence

import numpy as np

from forestlib.checks import Floats
from forestlib.mixed.regression import LINKS, RECRUIT_TERMS, SURVIVAL, Regression
from forestlib.stand.classes import DiameterClasses

BARE = 0.1  # m²/ha: a thinner stand has the ingrowth of this one, since a power of 0 may be infinite
EMPTY = 1e-3  # m²/ha: added below the line of a rank, so that it has a slope on bare land too


class Dynamics:
    """The arithmetic of a `MixedModel`. Stands have the shape (..., species, class)."""

    def __init__(
        self,
        count: int,
        classes: DiameterClasses,
        increment: Regression,
        mortality: Regression,
        recruitment: Sequence[Regression],
        survivors_grow: bool,
        self_thinning: tuple[float, float],
    ) -> None:
        species, sizes = np.arange(count), classes.count
        self.areas, self.survivors_grow = classes.basal_areas, survivors_grow
        self.grow_link, self.die_link = LINKS[increment.link], LINKS[mortality.link]
        self.reach = np.tile(np.append(np.full(sizes - 1, 1 / classes.width), 0), (count, 1))
        self.survival = SURVIVAL[mortality.link]
        self.dense, self.thinning = self_thinning
        self.all_species = np.ones(count)

        # From the stems of each class to three basal areas for each: of higher classes, of the whole stand, and
        # of those with half of its own, which over the whole is its rank.
        higher, rates, rows = np.tri(sizes, k=-1), (increment, mortality), species[:, None]
        counted = np.hstack([higher, np.ones(higher.shape), higher + np.eye(sizes) / 2])
        self.crowding = self.areas[:, None] * counted
        self.ranked = "rank2" in increment.coefficients
        # A row for each species' increment, and then one for each species' death.
        self.slopes = np.block([[rate.of(term, rows) for term in ("bal", "ba", "rank2")] for rate in rates])
        self.bases = np.vstack([rate.by_size(rows, classes.midpoints) for rate in rates])

        def stand_terms(rate: Regression) -> Floats:
            """Rows for ba, each share, and the logarithms of both."""
            of = {term: rate.of(term, species) for term in RECRUIT_TERMS}
            return np.vstack([of["ba"], np.diag(of["share"]), of["log_ba"], np.diag(of["log_share"])])

        self.factors = [(LINKS[r.link], r.of("constant", species), stand_terms(r)) for r in recruitment]
        self.lift = np.append(0.0, np.ones(count))

    def totals(self, stems: Floats) -> tuple[Floats, Floats, Floats]:
        """The sums of terms for the increment and for death, and the stand's basal area."""
        terms, count = self._areas_around(stems), len(self.all_species)
        if self.ranked:
            rank = terms[..., 2, :]
            rank /= terms[..., 1, :] + EMPTY
            rank *= rank
        sums = self.slopes @ terms
        sums += self.bases
        return sums[..., :count, :], sums[..., count:, :], terms[..., 1, 0]

    def _areas_around(self, stems: Floats) -> Floats:
        return (self.all_species @ stems).dot(self.crowding).reshape(*stems.shape[:-2], 3, -1)

    def spared(self, basal_area: Floats) -> Floats:
        """The share of the trees that self-thinning leaves."""
        return np.exp(self.thinning * np.minimum(self.dense - basal_area, 0))

    def shares(self, stems: Floats) -> tuple[Floats, Floats]:
        """The share of each species and class that lives through the step, and the share that moves up."""
        growing, dying, area = self.totals(stems)
        living, up = self.survival(dying), self.grow_link[0](growing) * self.reach
        if self.thinning and (area.ndim or float(area) > self.dense):
            living *= self.spared(area)[..., None, None]
        return living, np.minimum(up, 1.0) * living if self.survivors_grow else np.minimum(up, living)

    def _stand_terms(self, stems: Floats) -> Floats:
        if stems.ndim == 2:  # the same in half the time, for the optimiser's one stand
            by_species, terms = stems.dot(self.areas), np.empty((2, len(self.lift)))
            area = max(sum(by_species.tolist()), BARE)
            terms[:, 0] = area, math.log(area)
            np.log1p(np.multiply(by_species, 100 / area, terms[0, 1:]), terms[1, 1:])
            return terms.ravel()
        by_species = stems @ self.areas
        total = np.maximum(by_species.dot(self.all_species), BARE)[..., None]
        plain = np.concatenate([total, by_species * (100 / total)], axis=-1)
        return np.concatenate([plain, np.log(plain + self.lift)], axis=-1)

    def recruits(self, stems: Floats) -> Floats:
        """The stems/ha of each species that enter the first class."""
        terms, product = self._stand_terms(stems), None
        for (rate, _), constant, slopes in self.factors:
            factor = rate(terms.dot(slopes) + constant)
            product = factor if product is None else product * factor
        return np.zeros(stems.shape[:-1]) if product is None else product

    def forward(self, stems: Floats) -> Floats:
        """The stands one step later."""
        living, up = self.shares(stems)
        moving = stems * up
        later = np.ascontiguousarray(stems * living - moving)
        later.reshape(-1)[1:] += moving.reshape(-1)[:-1]  # nothing leaves a top class, so the rows can join
        later[..., 0] += self.recruits(stems)
        return later

    def backward(self, path: Floats) -> Callable[[int, Floats], Floats]:
        """The adjoint of `forward` at each stand of `path`, whose first axis is the step.

        The result takes a step and the value of one more tree after it, by species and class, and returns
        the value of one more tree before it: what the tree becomes, and what it does to all the others.
        """
        growing, dying, area = self.totals(path)
        increment, dead = self.grow_link[0](growing), self.die_link[0](dying)
        spared, thins = self.spared(area)[:, None, None], self.thinning * (area > self.dense)
        living, free = (1 - dead) * spared, increment * self.reach
        free_slope = path * self.grow_link[1](growing, increment) * self.reach
        loss = -path * self.die_link[1](dying, dead) * spared
        if self.survivors_grow:
            by_living = np.minimum(free, 1.0)
            up, by_growth = by_living * living, free_slope * (free < 1) * living
        else:
            by_living = 1.0 * (free > living)
            up, by_growth = np.minimum(free, living), free_slope * (1 - by_living)
        _, whole, above = np.moveaxis(self._areas_around(path), 1, 0)
        rank = above / (whole + EMPTY)
        rank_slope, by_term = 2 * rank / (whole + EMPTY), self.slopes.T.copy()
        seeding = self._recruit_slopes(path)
        gain = np.zeros(path.shape[1:])
        flat_gain = gain.reshape(-1)[:-1]
        of_sums = np.zeros(self.bases.shape)
        of_growth, of_death = np.split(of_sums, 2)

        def earlier(step: int, values: Floats) -> Floats:
            flat = values.reshape(-1)
            np.subtract(flat[1:], flat[:-1], out=flat_gain)  # meaningless in a top class, where none move
            life = values + gain * by_living[step]
            np.multiply(gain, by_growth[step], out=of_growth)
            np.multiply(life, loss[step], out=of_death)
            of_areas = by_term.dot(of_sums)
            if self.ranked:  # the square of a rank rises with the area above, and falls with the whole
                of_areas[2] *= rank_slope[step]
                of_areas[1] -= of_areas[2] * rank[step]
            crowding = self.crowding.dot(of_areas.reshape(-1))
            if thins[step]:
                crowding -= thins[step] * np.vdot(life, path[step] * living[step]) * self.areas
            seeds = values[:, 0].dot(seeding[step])[:, None] * self.areas
            return values * living[step] + gain * up[step] + crowding + seeds

        return earlier

    def _recruit_slopes(self, path: Floats) -> Floats:
        """How each species' ingrowth changes with each species' basal area: (step, recruit, cause)."""
        terms, count = self._stand_terms(path), len(self.all_species)
        plain, product = terms[:, : count + 1], np.ones((len(path), 1, count))
        slope = np.zeros((len(path), count + 1, count))  # by ba and by each share
        for (rate, rate_slope), constant, slopes in self.factors:
            total = (terms.dot(slopes) + constant)[:, None]
            factor = rate(total)
            inner = slopes[: count + 1] + slopes[count + 1 :] / (plain + self.lift)[..., None]
            slope, product = slope * factor + product * rate_slope(total, factor) * inner, product * factor
        area, share = plain[:, :1, None], plain[:, 1:, None]
        by_total = (slope[:, :1] - (slope[:, 1:] * share / area).sum(axis=1, keepdims=True)) * (area > BARE)
        return (slope[:, 1:] * 100 / area + by_total).transpose(0, 2, 1)
