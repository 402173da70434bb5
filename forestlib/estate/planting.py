"""What is planted in each step: the change of species on felled land, and afforestation."""

import numpy as np

from forestlib.checks import Floats
from forestlib.estate.forest import Afforestation, Estate, SpeciesTarget

# A target counts as met when every share is within this fraction of it: the rounding of one decimal of 100%.
_MET = 5e-4


class Planting:
    """The paper leaves the rule open. Here the wanted shares move linearly from today's to the target's, and
    each region's felled land goes to its species in proportion to their shortfall from the wanted area.

    New forest is spread over the regions by their size, in the target's shares (or else today's).
    """

    def __init__(
        self, estate: Estate, years: Floats, target: SpeciesTarget | None, afforestation: Afforestation | None
    ) -> None:
        self.estate, self.years, self.target, self.region = estate, years, target, estate.same_region
        areas = estate.areas.sum(axis=1)
        self.start = self.shares(areas)
        new = afforestation or Afforestation(0, 0)
        mix = (self.start if target is None else target.shares) * (areas @ self.region) / areas.sum()
        self.added = np.outer(new.area * np.diff(np.minimum(years - years[0], new.years)), mix)

    def shares(self, areas: Floats) -> Floats:
        """Each stand type's share of its region."""
        return areas / (areas @ self.region)

    def plant(self, period: int, areas: Floats) -> None:
        """Change the first class of `areas`, which holds the land felled in `period`, to what is planted."""
        if self.target is not None:
            elapsed, allowed = self.years[period + 1] - self.years[0], self.target.year - self.years[0]
            progress = 1 if elapsed >= allowed else elapsed / allowed
            felled, kept = areas[..., 0], areas[..., 1:].sum(axis=-1) + self.added[period]
            shares = self.start + progress * (self.target.shares - self.start)
            wanted = shares * ((felled + kept) @ self.region)
            shortfall = np.maximum(wanted - kept, 0)
            total = shortfall @ self.region
            np.divide((felled @ self.region) * shortfall, total, out=areas[..., 0], where=total > 0)
        areas[..., 0] += self.added[period]

    def notes(self, areas: Floats) -> tuple[str, ...]:
        """What to report if the path `areas` (time first) misses the target."""
        if self.target is None:
            return ()
        year, goal = self.target.year, self.target.shares
        shares = self.shares(areas.sum(axis=-1)).reshape(len(areas), -1, len(goal))
        due = min(int(np.searchsorted(self.years, year - 1e-9)), len(self.years) - 1)
        met = np.abs(shares - goal).max(axis=(1, 2)) <= _MET
        if met[due]:
            return ()
        gaps = goal - shares[due]
        scenario, stand = np.unravel_index(np.abs(gaps).argmax(), gaps.shape)
        short = gaps[scenario].argmax()
        reached = " and ".join(
            f"{self.estate.labels[k]} holds {shares[due, scenario, k]:.1%} of the area (target {goal[k]:.1%})"
            for k in dict.fromkeys((short, stand))
        )
        worst = ", at worst," if len(gaps) > 1 else ""
        state = f"in {self.years[due]:g}{worst} {reached}."
        if self.years[due] < year:
            return (f"The projection ends before the target year {year:g}: {state}",)
        later = self.years[due:][met[due:]]
        end = f"It is met in {later[0]:g}." if later.size else f"It is still unmet in {self.years[-1]:g}."
        return (f"Too little is felled to meet the species target by {year:g}: {state} {end}",)
