"""Whether simulated prescriptions keep the owner's constraints, and by what margin."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from forestlib.checks import Floats
from forestlib.mixed.planning import SHOWN, Planner
from forestlib.mixed.simulation import Simulation, Simulator

ROUNDING = 1e-9  # a constraint is kept if its margin is no further below 0
CULL_RATIO = 2  # the poorest stems go at least so many times as fast as the best
NONE_DUE = 1.0  # the margin of a constraint that never applies


@dataclass(frozen=True, eq=False)
class Feasibility:
    """Margins are shares of the bound: 0.1 is 10% to spare, and a negative one breaks the constraint.

    The growing stock is checked at every cut to the horizon, and the species at every cut in the years shown.
    """

    planner: Planner
    simulator: Simulator

    @cached_property
    def uncut(self) -> Simulation:
        """The stand left alone."""
        return self.simulator.run([()], np.zeros((1, len(self.simulator.trees.size))), keep=True)

    def _reference(self, amounts: Floats, years: Floats) -> Floats:
        """Today's `amounts`, or those of the uncut stand in the `years` where they are less."""
        series = amounts.reshape(len(amounts), -1).T
        uncut = np.array([np.interp(years, self.uncut.years, each) for each in series]).T
        return np.minimum(uncut.reshape(len(years), *amounts.shape[1:]), amounts[0])

    def stock(self, run: Simulation) -> dict[str, Floats]:
        """The margins of `keep_volume` and `keep_value`. A prescription that ends early is checked at its end too."""
        checked = run.due & (run.years > 0)
        for year in SHOWN, self.simulator.horizon:
            checked[:, run.at(year)] |= ~(run.due & (run.years > year - SHOWN / 2)).any(axis=1)
        margins = {}
        for name, field in ("keep_volume", "volume"), ("keep_value", "value"):
            reference = self._reference(getattr(self.uncut.before, field)[0], run.years)
            margins[name] = _margin(
                getattr(run.before, field), getattr(self.planner, name) * reference, checked
            )
        return margins

    def species(self, run: Simulation) -> dict[str, Floats]:
        """The margins of `keep_species`, `keep_rare` and `keep_share`."""
        checked = (run.due & (run.years <= SHOWN + 1e-9))[..., None]
        reference, planner = self._reference(self.uncut.species_before[0], run.years), self.planner
        return {
            "keep_species": _margin(
                run.species_after, planner.keep_species * reference, checked & planner.main
            ),
            "keep_rare": _margin(run.species_after, planner.keep_rare * reference, checked & planner.rare),
            "keep_share": self.valuable_share(run),
        }

    def each_cut(self, run: Simulation) -> dict[str, Floats]:
        """The margins of `max_cut` and `min_basal_area`, for all cuts but a clear-felling."""
        before, after = run.before.basal_area, run.after.basal_area
        thinned = run.due & ~run.cleared
        return {
            "max_cut": _margin(after, (1 - self.planner.max_cut) * before, thinned),
            "min_basal_area": _margin(after, np.minimum(self.planner.min_basal_area, before), thinned),
        }

    def valuable_share(self, run: Simulation) -> Floats:
        """The margin by which the valuable species keep their share, after each cut shown and at the end of them."""
        if not len(self.planner.valuable):
            return np.full(len(run.due), NONE_DUE)

        def shares(areas: Floats) -> Floats:
            return areas @ self.planner.valuable.T / (areas.sum(axis=-1, keepdims=True) + 1e-300)

        checked = run.due & (run.years <= SHOWN + 1e-9)
        checked[:, run.at(SHOWN)] = True
        reference = self._reference(shares(self.uncut.species_before[0]), run.years)
        return _margin(shares(run.species_after), self.planner.keep_share * reference, checked[..., None])

    def worst_first(self, today: Floats) -> Floats:
        """The margin by which the cuts of `today` take the poorest stems at `CULL_RATIO` times the rate of the best."""
        trees = self.simulator.trees
        if not trees.poor:
            return np.full(len(today), NONE_DUE)
        poorest, best = trees.rank == 0, trees.rank == trees.rank.max()
        poorest = poorest & (trees.size >= self.planner.model.classes.edges[self.planner.saleable.argmax()])
        rates = [today @ which / max(trees.stems @ which, 1e-300) for which in (poorest, best)]
        return rates[0] - CULL_RATIO * rates[1] if poorest.any() else np.full(len(today), NONE_DUE)

    def by_size(self, run: Simulation, today: Floats, sustain: bool) -> dict[str, float]:
        """For one prescription whose stands were kept, the margins of the constraints on the sizes that it fells."""
        assert run.stands is not None and run.harvest is not None
        limits, trees, classes = self.simulator.limits, self.simulator.trees, self.planner.model.classes
        stands, harvest, thinned = run.stands[0], run.harvest[0], run.due[0] & ~run.cleared[0]

        def largest(stems: Floats) -> Floats:
            return np.minimum(stems[..., ::-1].cumsum(axis=-1), limits.retain)

        order, later = np.argsort(trees.size), run.due[0] & (run.years > 0)
        # Trees of one size are alike, so only the last of them is compared.
        ties = np.append(np.diff(trees.size[order][::-1]) < 0, True)
        now = largest(trees.stems[order]) - largest((trees.stems - today)[order])
        then = largest(stands.sum(axis=1)) - largest((stands - harvest).sum(axis=1))
        small = classes.edges + classes.width <= limits.smallest_cut + 1e-9
        small_today = today @ (trees.size < limits.smallest_cut - 1e-9) * thinned[0]
        margins = {
            "retain": -max(now[ties].max(), then[later].max(initial=0)),
            "smallest_cut": -max(small_today, harvest[thinned][..., small].max(initial=0)),
        }
        if sustain:
            margins["keep_large"] = (self.planner.most * stands - harvest)[thinned].min(initial=0)
        return {name: float(margin) + 1e-6 for name, margin in margins.items()}


def _margin(amounts: Floats, bounds: Floats, checked: NDArray[np.bool_]) -> Floats:
    margins = np.where(checked & (bounds > 1e-9), amounts / np.maximum(bounds, 1e-9) - 1, NONE_DUE)
    return margins.reshape(len(margins), -1).min(axis=1)
