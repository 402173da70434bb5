"""One step of a mixed stand, and its adjoint: equations (M.5) and (M.18) of the methods page.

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
EMPTY = 1e-3  # m²/ha: added to the denominator of a rank, so that it has a derivative on bare land too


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
        ingrowth_diameter: float = 0.0,
    ) -> None:
        species = np.arange(count)
        self.areas, self.survivors_grow = classes.basal_areas, survivors_grow
        self.increment_link, self.increment_link_slope = LINKS[increment.link]
        self.mortality_link, self.mortality_link_slope = LINKS[mortality.link]
        self.survival = SURVIVAL[mortality.link]
        self.self_thinning_from, self.self_thinning_hazard = self_thinning
        self.ones = np.ones(count)
        # The share that moves up for each centimetre of increment. None leaves the top class.
        self.upgrowth_per_cm = np.tile(
            np.append(np.full(classes.count - 1, 1 / classes.width), 0), (count, 1)
        )

        # From the stems of each class to three basal areas for each class: that of the higher classes, that of
        # the whole stand, and the numerator of its rank, which has half of its own.
        higher = np.tri(classes.count, k=-1)
        counted = np.hstack([higher, np.ones(higher.shape), higher + np.eye(classes.count) / 2])
        self.to_basal_areas = self.areas[:, None] * counted
        self.uses_rank = "rank2" in increment.coefficients or "rank2" in mortality.coefficients
        # The linear predictors: a row for each species' increment, and then one for each species' mortality.
        rates, rows = (increment, mortality), species[:, None]
        self.slopes = np.block([[rate.of(term, rows) for term in ("bal", "ba", "rank2")] for rate in rates])
        self.intercepts = np.vstack([rate.by_size(rows, classes.midpoints) for rate in rates])

        def ingrowth_slopes(rate: Regression) -> Floats:
            """Rows for ba, each share, and the logarithms of both."""
            of = {term: rate.of(term, species) for term in RECRUIT_TERMS}
            return np.vstack([of["ba"], np.diag(of["share"]), of["log_ba"], np.diag(of["log_share"])])

        self.ingrowth_factors = [
            (LINKS[rate.link], rate.of("constant", species), ingrowth_slopes(rate)) for rate in recruitment
        ]
        nearness = 1 - abs(classes.edges - max(ingrowth_diameter, classes.start)) / classes.width
        self.entry_shares = np.maximum(nearness, 0)
        self.entry_classes = [(number, share) for number, share in enumerate(nearness.tolist()) if share > 0]
        self.log_offsets = np.append(0.0, np.ones(count))  # log(ba), but log(1 + share)

    def predictors(self, stems: Floats) -> tuple[Floats, Floats, Floats]:
        """The linear predictors of the increment and of mortality, and the stand's basal area."""
        covariates, count = self._basal_areas(stems), len(self.ones)
        if self.uses_rank:
            rank = covariates[..., 2, :]
            rank /= covariates[..., 1, :] + EMPTY
            rank *= rank
        both = self.slopes @ covariates
        both += self.intercepts
        return both[..., :count, :], both[..., count:, :], covariates[..., 1, 0]

    def _basal_areas(self, stems: Floats) -> Floats:
        return (self.ones @ stems).dot(self.to_basal_areas).reshape(*stems.shape[:-2], 3, -1)

    def spared(self, basal_area: Floats) -> Floats:
        """The share of the trees that self-thinning leaves."""
        return np.exp(self.self_thinning_hazard * np.minimum(self.self_thinning_from - basal_area, 0))

    def transitions(self, stems: Floats) -> tuple[Floats, Floats]:
        """The share of each species and class that survives the step, and the share that moves up."""
        of_increment, of_mortality, area = self.predictors(stems)
        survival = self.survival(of_mortality)
        upgrowth = self.increment_link(of_increment) * self.upgrowth_per_cm
        if self.self_thinning_hazard and (area.ndim or float(area) > self.self_thinning_from):
            survival *= self.spared(area)[..., None, None]
        if self.survivors_grow:
            return survival, np.minimum(upgrowth, 1.0) * survival
        return survival, np.minimum(upgrowth, survival)

    def _ingrowth_covariates(self, stems: Floats) -> Floats:
        """The basal area, each species' share of it in per cent, and the logarithms of both."""
        if stems.ndim == 2:  # the same in half the time, for the optimiser's one stand
            by_species = stems.dot(self.areas)
            area = max(sum(by_species.tolist()), BARE)
            covariates = np.empty((2, len(self.log_offsets)))
            covariates[:, 0] = area, math.log(area)
            np.multiply(by_species, 100 / area, out=covariates[0, 1:])
            np.log1p(covariates[0, 1:], out=covariates[1, 1:])
            return covariates.ravel()
        by_species = stems @ self.areas
        total = np.maximum(by_species.dot(self.ones), BARE)[..., None]
        plain = np.concatenate([total, by_species * (100 / total)], axis=-1)
        return np.concatenate([plain, np.log(plain + self.log_offsets)], axis=-1)

    def recruits(self, stems: Floats) -> Floats:
        """The stems/ha of each species that grow in."""
        covariates, product = self._ingrowth_covariates(stems), None
        for (link, _), constant, slopes in self.ingrowth_factors:
            factor = link(covariates.dot(slopes) + constant)
            product = factor if product is None else product * factor
        return np.zeros(stems.shape[:-1]) if product is None else product

    def forward(self, stems: Floats) -> Floats:
        """The stands one step later."""
        survival, upgrowth = self.transitions(stems)
        moving = stems * upgrowth
        later = np.ascontiguousarray(stems * survival - moving)
        later.reshape(-1)[1:] += moving.reshape(-1)[:-1]  # nothing leaves a top class, so the rows can join
        self.add_recruits(later, self.recruits(stems))
        return later

    def add_recruits(self, stems: Floats, recruits: Floats) -> None:
        """Put the `recruits` of each species into `stems`."""
        for number, share in self.entry_classes:
            stems[..., number] += share * recruits

    def advance(
        self, parts: Floats, ingrowth_shares: Floats, multipliers: Floats, fraction: float = 1
    ) -> Floats:
        """`forward` for a batch of stands in parts, such as grades, of the shape (stand, part, species, class).

        `ingrowth_shares` divides each species' recruits among the parts. A stand's row of `multipliers` scales its
        growth, mortality and ingrowth, as `MixedModel.scaled` does. Only the `fraction` of a step is taken.
        """
        stems = parts.sum(axis=1)
        growth, mortality, ingrowth = multipliers.T[..., None, None]
        of_increment, of_mortality, area = self.predictors(stems)
        survival = self.survival(of_mortality + np.log(mortality)) * self.spared(area)[:, None, None]
        if fraction < 1:
            survival **= fraction
        upgrowth = self.increment_link(of_increment) * (fraction * growth * self.upgrowth_per_cm)
        upgrowth = (
            np.minimum(upgrowth, 1.0) * survival if self.survivors_grow else np.minimum(upgrowth, survival)
        )
        later = parts * (survival - upgrowth)[:, None]
        later[..., 1:] += parts[..., :-1] * upgrowth[:, None, :, :-1]
        self.add_recruits(later, fraction * ingrowth * self.recruits(stems)[:, None] * ingrowth_shares)
        return later

    def backward(self, path: Floats) -> Callable[[int, Floats], Floats]:
        """The adjoint of `forward` at each stand of `path`, whose first axis is the step.

        The result takes a step and the costates after it: the value of one more tree, by species and class. It
        returns those before the step: what the tree becomes, and what it does to all the others.
        """
        of_increment, of_mortality, area = self.predictors(path)
        increment, mortality = self.increment_link(of_increment), self.mortality_link(of_mortality)
        spared = self.spared(area)[:, None, None]
        self_thinning_slope = self.self_thinning_hazard * (area > self.self_thinning_from)
        survival = (1 - mortality) * spared
        unbounded = increment * self.upgrowth_per_cm

        # A name d_a_d_b is the derivative of the stems that do a, in b. Here b is a linear predictor, or survival.
        d_unbounded = path * self.increment_link_slope(of_increment, increment) * self.upgrowth_per_cm
        d_survive_d_predictor = -path * self.mortality_link_slope(of_mortality, mortality) * spared
        if self.survivors_grow:
            d_move_d_survive = np.minimum(unbounded, 1.0)
            upgrowth = d_move_d_survive * survival
            d_move_d_predictor = d_unbounded * (unbounded < 1) * survival
        else:
            d_move_d_survive = 1.0 * (unbounded > survival)
            upgrowth = np.minimum(unbounded, survival)
            d_move_d_predictor = d_unbounded * (1 - d_move_d_survive)
        _, whole, above = np.moveaxis(self._basal_areas(path), 1, 0)
        rank = above / (whole + EMPTY)
        rank2_slope = 2 * rank / (whole + EMPTY)
        slopes, ingrowth_jacobian = self.slopes.T.copy(), self._ingrowth_jacobian(path)

        # Work space, which each step fills: the value of moving up, and that of each linear predictor.
        of_moving = np.zeros(path.shape[1:])
        flat_of_moving = of_moving.reshape(-1)[:-1]
        of_predictors = np.zeros(self.intercepts.shape)
        of_increment_predictor, of_mortality_predictor = np.split(of_predictors, 2)

        def earlier(step: int, costates: Floats) -> Floats:
            flat = costates.reshape(-1)
            np.subtract(
                flat[1:], flat[:-1], out=flat_of_moving
            )  # meaningless in a top class, where none move
            of_surviving = costates + of_moving * d_move_d_survive[step]
            np.multiply(of_moving, d_move_d_predictor[step], out=of_increment_predictor)
            np.multiply(of_surviving, d_survive_d_predictor[step], out=of_mortality_predictor)
            of_basal_areas = slopes.dot(of_predictors)
            if self.uses_rank:  # the square of a rank rises with the area above, and falls with the whole
                of_basal_areas[2] *= rank2_slope[step]
                of_basal_areas[1] -= of_basal_areas[2] * rank[step]
            competition = self.to_basal_areas.dot(of_basal_areas.reshape(-1))
            if self_thinning_slope[step]:
                of_survivors = np.vdot(of_surviving, path[step] * survival[step])
                competition -= self_thinning_slope[step] * of_survivors * self.areas
            ingrowth = costates.dot(self.entry_shares).dot(ingrowth_jacobian[step])[:, None] * self.areas
            return costates * survival[step] + of_moving * upgrowth[step] + competition + ingrowth

        return earlier

    def _ingrowth_jacobian(self, path: Floats) -> Floats:
        """How each species' ingrowth changes with each species' basal area: (step, recruit, cause)."""
        covariates, count = self._ingrowth_covariates(path), len(self.ones)
        plain = covariates[:, : count + 1]
        product = np.ones((len(path), 1, count))
        derivative = np.zeros((len(path), count + 1, count))  # in ba and in each share
        for (link, link_slope), constant, slopes in self.ingrowth_factors:
            predictor = (covariates.dot(slopes) + constant)[:, None]
            factor = link(predictor)
            inner = slopes[: count + 1] + slopes[count + 1 :] / (plain + self.log_offsets)[..., None]
            derivative = derivative * factor + product * link_slope(predictor, factor) * inner
            product = product * factor
        area, share = plain[:, :1, None], plain[:, 1:, None]
        through_shares = (derivative[:, 1:] * share / area).sum(axis=1, keepdims=True)
        through_total = (derivative[:, :1] - through_shares) * (area > BARE)
        return (derivative[:, 1:] * 100 / area + through_total).transpose(0, 2, 1)
