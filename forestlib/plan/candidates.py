"""Each stand of a property: its candidate prescriptions, and what they bring in each decade."""

from collections import defaultdict
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from forestlib.checks import Floats, InputError
from forestlib.finance import discount_factor
from forestlib.inputs.prescriptions import WrittenRow, as_table
from forestlib.inputs.prices import PriceList
from forestlib.mixed.scheduling import Candidates
from forestlib.mixed.simulation import TRACE, Prescription, Simulation, dates, felling_year
from forestlib.mixed.standard import LONGEST_ROTATION, simulate
from forestlib.mixed.timber import VolumeCurve
from forestlib.plan.buyer import find_buyer
from forestlib.plan.growth import StandGrowth
from forestlib.plan.management import ManagementPlan, as_treatments, grow_and_appraise, optimiser_for
from forestlib.plan.regimes import replanted
from forestlib.plan.search import Optimiser
from forestlib.plan.stand import Forest
from forestlib.plan.terms import DECADE, MarketTerms, Rules

LAST_DECADE = LONGEST_ROTATION // DECADE  # neighbours are kept apart until then
Batch = tuple[Sequence[Prescription], Simulation]


@dataclass(frozen=True, eq=False)
class StandOptions:
    """The candidates of one stand, for its whole area."""

    area: float
    standing_value: float
    species: tuple[str, ...]
    """The groups that the `prescriptions` number."""
    prescriptions: list[Prescription]
    candidates: Candidates
    cuts: pd.DataFrame
    """The `year`, `treatment`, `volume_cut` and `income` of each `candidate`'s cuts."""

    def table(self, number: int) -> pd.DataFrame:
        """That candidate's prescription. No cutting is one empty row."""
        table = as_table(self.prescriptions[number], self.species)
        return table if len(table) else table.reindex([0])


@dataclass(frozen=True, eq=False)
class StandPlanner:
    """All that the stands of a file share. It is all that a worker needs to plan any of them."""

    forest: Forest
    areas: Mapping[str, float]
    curve: VolumeCurve
    terms: MarketTerms
    prices: PriceList
    growth: StandGrowth
    rules: Rules
    fixed: Mapping[str, list[WrittenRow]]
    """The prescriptions that the owner has fixed. A reserved stand's is empty."""
    periods: int
    _appraised: dict[str, tuple[StandGrowth, Optimiser]] = field(default_factory=dict)

    def _appraise(self, name: str) -> tuple[StandGrowth, Optimiser]:
        if name not in self._appraised:
            stand = self.forest.only(name, self.areas[name]).stand(self.curve.top, self.curve)
            growth, market = grow_and_appraise(find_buyer(stand, self.terms, self.prices), self.growth)
            self._appraised[name] = growth, optimiser_for(growth, market, self.rules)
        return self._appraised[name]

    def plan(self, name: str, prescription: Prescription) -> ManagementPlan:
        """The plan of one stand that follows a `prescription`."""
        growth, optimiser = self._appraise(name)
        market, decided = optimiser.market, (optimiser, optimiser.carry_out(prescription))
        return ManagementPlan(market.buyer.stand, growth, market, self.rules, decided)

    def options(self, name: str) -> StandOptions | str:
        """The candidates of one stand, or else why it cannot be planned."""
        with self.terms.shown_in.in_use():
            try:
                growth, optimiser = self._appraise(name)
            except InputError as error:
                return str(error)
            if name in self.fixed:
                own = [as_treatments(self.fixed[name], optimiser.market, growth)]
                batches: list[Batch] = [(own, simulate(optimiser.simulator_for(own[0]), own))]
            else:
                batches = list(_standard(optimiser))
            return _summarise(optimiser, batches, self.areas[name], self.periods)


def _standard(optimiser: Optimiser) -> Iterator[Batch]:
    """The standard prescriptions for the owner's goal, and no cutting."""
    goal = optimiser.rules.goal
    if goal != "rotation":
        yield from optimiser.selection.finalists()
    if goal != "sustain" or optimiser.market.buyer.stand.even_aged:
        yield _best_thinnings(optimiser)
    yield [()], optimiser.feasibility.uncut


def _best_thinnings(optimiser: Optimiser) -> Batch:
    """For each date of the clear-felling, the rotation without a thinning, and the most valuable one."""
    rotations = optimiser.rotations
    run = simulate(optimiser.simulator, rotations)
    values = pd.Series(run.present_values(optimiser.market.terms.interest).round(6))
    by_date = values.groupby([felling_year(each) for each in rotations])
    kept = np.union1d(by_date.head(1).index, by_date.idxmax())
    return [rotations[number] for number in kept], run.of(kept)


def _summarise(optimiser: Optimiser, batches: list[Batch], area: float, periods: int) -> StandOptions:
    interest = optimiser.market.terms.interest
    prescriptions: list[Prescription] = []
    parts, cuts = [], []
    for batch, own in batches:
        fellings = np.array([np.inf if (year := felling_year(each)) is None else year for each in batch])
        npv, run, felled = own.present_values(interest), own, np.isfinite(fellings)
        if felled.any():
            npv[felled] += optimiser.land_value * discount_factor(interest, fellings[felled])
            run = replanted(own, fellings, optimiser.planting)
        parts.append(_by_decade(run, npv, area, periods))
        cuts += [(len(prescriptions) + number, *cut) for number, *cut in _cuts(batch, run, area, periods)]
        prescriptions += batch
    return StandOptions(
        area,
        area * float(batches[0][1].before.value[0, 0]),
        optimiser.model.species,
        prescriptions,
        Candidates.joined(parts),
        pd.DataFrame(cuts, columns=["candidate", "year", "treatment", "volume_cut", "income"]),
    )


def _by_decade(run: Simulation, npv: Floats, area: float, periods: int) -> Candidates:
    decade = (run.years + 1e-6) // DECADE
    within = decade[:, None] == np.arange(max(periods, LAST_DECADE + 1))

    # A decade may open between two dates of the simulation. The stand then lies between those two states.
    openings = DECADE * np.arange(periods)
    earlier = np.array([run.at(year) for year in openings.tolist()])
    share = (openings - run.years[earlier]) / (run.years[earlier + 1] - run.years[earlier])

    def at_openings(before: Floats, after: Floats) -> Floats:
        between = (1 - share) * after[:, earlier] + share * before[:, earlier + 1]
        return area * np.where(share > 1e-6, between, before[:, earlier])

    return Candidates(
        np.zeros(len(npv), dtype=np.intp),
        area * npv,
        area * run.cut.volume @ within[:, :periods],
        area * run.income @ within[:, :periods],
        at_openings(run.before.volume, run.after.volume),
        at_openings(run.before.carbon, run.after.carbon),
        run.cleared @ within,
    )


def _cuts(
    batch: Sequence[Prescription], run: Simulation, area: float, periods: int
) -> Iterator[tuple[Any, ...]]:
    """Each cut within the `periods`: the number of its prescription, its year, treatment, volume and income."""
    made = ((run.cut.stems > TRACE) | run.cleared) & (run.years < DECADE * periods - 1e-6)
    for number, prescription in enumerate(batch):
        kinds = defaultdict(list)
        for year, row in dates(prescription, DECADE * periods):
            kinds[year].append(row.kind)
        for now in np.flatnonzero(made[number]):
            year = float(run.years[now])
            # What the prescription does not name is a thinning of the next stand.
            kind = (
                "clear-fell" if run.cleared[number, now] else ", ".join(dict.fromkeys(kinds[year])) or "below"
            )
            yield number, year, kind, area * run.cut.volume[number, now], area * run.income[number, now]
