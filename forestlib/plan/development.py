"""What an owner must not miss in a plan. An optimiser exploits every flaw of its model, and these are its traces."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
import pandas as pd

from forestlib.checks import Floats
from forestlib.mixed.planning import SHOWN
from forestlib.plan.regimes import Regime
from forestlib.plan.search import Optimiser
from forestlib.plan.stand import Stand
from forestlib.plan.stock import class_heights, total

# Height over diameter, in the same unit: above it a conifer is commonly held to be at risk from wind.
SLENDER = 80


@dataclass(frozen=True, eq=False)
class Development:
    """What the `regime` does to the stand in the years shown. Series are by species group."""

    stand: Stand
    optimiser: Optimiser
    regime: Regime

    @cached_property
    def steps(self) -> int:
        """The model's steps in the years shown."""
        return int(SHOWN / self.optimiser.model.step + 1e-9)

    @cached_property
    def today(self) -> pd.Series:
        """The basal area now."""
        return self.optimiser.stock.by_group()

    @cached_property
    def kept(self) -> pd.Series:
        """The basal area at the end."""
        return self.optimiser.stock.by_group(self.regime.end)

    @cached_property
    def alone(self) -> pd.Series:
        """The basal area at the end, if nothing is cut."""
        return self.optimiser.stock.by_group(self.optimiser.planner.uncut[self.steps])

    @cached_property
    def yearly(self) -> tuple[float, float]:
        """The volume (m³/ha a year) that today's stand adds, and that which dies."""
        stock, model = self.optimiser.stock, self.optimiser.model
        dying = total(stock.stems * model.rates(stock.stems).mortality, stock.volumes)
        taller = stock.volume * (self.optimiser.simulator.height_levels[1] - 1)
        return stock.increment(model) + taller / model.step, float(dying) / model.step

    @cached_property
    def turnover(self) -> pd.DataFrame:
        """The stems/ha that have `arrived`, `died` and been `felled` before the end."""
        cuts, path = self.regime.cuts, self.regime.cuts.path[: self.steps]
        rates = self.optimiser.model.rates(path)
        columns = {
            "arrived": rates.recruits.sum(axis=0),
            "died": (rates.mortality * path).sum(axis=(0, 2)),
            "felled": cuts.harvest[cuts.years < SHOWN - 1e-9].sum(axis=(0, 2)),
        }
        return pd.DataFrame(columns, self.today.index)

    @property
    def volume_left(self) -> float:
        """The volume before the last cut shown, as a share of today's."""
        run = self.regime.simulation
        volumes = run.before.volume[0]
        return float(volumes[run.at(self.regime.cuts.years[self.regime.shown - 1])] / max(volumes[0], 1e-9))

    @property
    def runs_out(self) -> bool:
        """Whether fewer trees grow in than are felled and die. A young stand may mature into fewer trees."""
        arrived, died, felled = self.turnover.sum()
        lost = 0 if self.volume_left > 1.5 else max(died - 0.1 * self.optimiser.stock.stems.sum(), 0)
        return bool(felled and arrived < felled + lost)

    @property
    def unreplaced(self) -> list[str]:
        """The main species groups of which not half as many grow in as are felled."""
        return self._groups(self.turnover["arrived"] < self.turnover["felled"] / 2, 0.05)

    def vanishing(self, by_saw: bool) -> list[str]:
        """The species groups that all but vanish: `by_saw`, or as they would uncut too."""
        gone, would_stay = self.kept < 0.15 * self.today, self.alone >= 0.3 * self.today
        return self._groups(gone & (would_stay == by_saw), 0.002)

    @property
    def halved(self) -> list[str]:
        """The main species groups that the cuts bring below a half."""
        return self._groups(self.kept < 0.5 * np.minimum(self.today, self.alone) - 1e-9, 0.05)

    def _groups(self, which: pd.Series, least: float) -> list[str]:
        return list(self.today.index[which & (self.today >= least * self.today.sum())])

    @property
    def mixture(self) -> pd.DataFrame:
        """Each species group's share of the basal area: `today`, as `kept` and if left `alone`."""
        areas = pd.DataFrame({"today": self.today, "kept": self.kept, "alone": self.alone})
        return (areas / areas.sum()).fillna(0).sort_values("kept", ascending=False)

    @property
    def unpaid(self) -> float:
        """The stems/ha of the first cut that bring nothing, if they are a tenth of it or more."""
        cut = self.regime.cuts.harvest[self.regime.first or 0]
        stems = float(total(cut, self.optimiser.market.unit_prices == 0))
        return (
            stems
            if stems >= 0.1 * cut.sum()
            and self.regime.felling_year != self.regime.cuts.years[self.regime.first or 0]
            else 0.0
        )

    @property
    def thinnest(self) -> float:
        """The least basal area (m²/ha) that a cut leaves, a clear-felling aside."""
        run, felling = self.regime.simulation, self.regime.felling_year
        thinned = (
            (run.cut.stems[0] > 0)
            & (run.years <= SHOWN + 1e-9)
            & (run.years < (np.inf if felling is None else felling))
        )
        return float(run.after.basal_area[0, thinned].min(initial=np.inf))

    @cached_property
    def windthrow(self) -> tuple[float, float] | None:
        """The year of the first thinning from above that leaves slender trees, and their height over diameter."""
        stock, found = self.optimiser.stock, self.regime.found
        sizes, heights = stock.classes.midpoints, class_heights(stock, self.stand.curve)

        def mean(stems: Floats, each: Floats) -> float:
            return float(total(stems * stock.areas, each) / (total(stems, stock.areas) + 1e-12))

        for year, cut, left in zip(found.years, found.harvest, found.remaining, strict=True):
            if year <= SHOWN and year != self.regime.felling_year and mean(cut, sizes) > mean(left, sizes):
                slenderness = mean(left, 100 * heights / sizes)
                if slenderness > SLENDER and mean(left, heights) > 10:
                    return float(year), slenderness
        return None
