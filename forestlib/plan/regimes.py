"""A regime: one way to treat the stand, with all that follows from it."""

from dataclasses import dataclass, replace

import numpy as np

from forestlib.checks import Floats
from forestlib.mixed import CuttingPlan, CuttingProblem, MixedModel
from forestlib.mixed.planning import SHOWN, Timing
from forestlib.mixed.simulation import TRACE, Amounts, Simulation
from forestlib.mixed.treatments import Treatment


@dataclass(frozen=True, eq=False)
class Regime:
    """A prescription that was carried out, or the free optimum."""

    cuts: CuttingPlan
    """By species and class. After a clear-felling come the cuts of the next stands, and the value has the land's."""
    timing: Timing
    problem: CuttingProblem | None
    """What the optimum solves. A prescription has none."""
    found: CuttingPlan
    """The cuts of today's stand alone; for the optimum, as the search left them."""
    cycles: dict[float, float] | None
    """For the optimum, about what each cycle that was tried is worth."""
    felling_year: float | None
    simulation: Simulation
    """Of this one regime, with the next stands."""
    today: Floats
    """The stems/ha of each tree that are felled now."""
    prescription: tuple[Treatment, ...] | None
    """None for the optimum."""

    @property
    def npv(self) -> float:
        """The net present value (money/ha)."""
        return self.cuts.npv

    @property
    def last_year(self) -> float:
        """That of the table of cuts, which reaches the clear-felling if there is one."""
        return max(SHOWN, self.felling_year or 0)

    @property
    def shown(self) -> int:
        """How many of the cuts fall in those years."""
        return int((self.cuts.years <= self.last_year + 1e-9).sum())

    @property
    def first(self) -> int | None:
        """The first of those that fells anything."""
        made = np.flatnonzero(self.cuts.harvest[: self.shown].sum(axis=(1, 2)) > TRACE)
        return int(made[0]) if made.size else None

    @property
    def end(self) -> Floats:
        """The stand in year 60, after any cut."""
        return self.cuts.path[int(SHOWN / self.cuts.model.step + 1e-9)]


@dataclass(frozen=True, eq=False)
class BareLand:
    """The best rotation on bare land. Its prescription and its simulation count years from the end of the `delay`."""

    prescription: tuple[Treatment, ...]
    simulation: Simulation
    delay: float
    """The years until the young trees reach 10 cm."""
    cost: float
    land_value: float
    """The land expectation value: the present value of endless such rotations, on the day of the first planting."""

    @property
    def age(self) -> float:
        """The length of the rotation."""
        return self.delay + self.prescription[-1].year


def replanted(run: Simulation, fellings: Floats, land: BareLand) -> Simulation:
    """`run` with the rotations on the bare `land` that follow its `fellings` (years; infinite for none).

    Each clear-felling pays for the next planting. Retained trees stand on among the young ones.
    """
    young = land.simulation
    since = run.years - fellings[:, None]
    follows = since > 1e-6
    age = np.where(follows, land.age - (-np.where(follows, since, 0)) % land.age, 0)
    place = np.searchsorted(young.years, age - land.delay + 1e-6) - 1
    grown = follows & (place >= 0)
    on_date = grown & np.isclose(young.years[place], age - land.delay)

    def added(own: Floats, of_young: Floats, where: np.ndarray) -> Floats:
        extra = of_young[0][place]
        return own + extra * where.reshape(where.shape + (1,) * (extra.ndim - 2))

    def held(own: Floats, before: Floats, after: Floats) -> Floats:
        """Between two of the young stand's dates, it is as the earlier one left it."""
        return added(added(own, before, on_date), after, grown & ~on_date)

    cleared = run.cleared | on_date & young.cleared[0][place]
    result = replace(
        run,
        due=run.due | on_date & young.due[0][place],
        before=Amounts(*map(held, run.before, young.before, young.after)),
        cut=Amounts(*(added(own, theirs, on_date) for own, theirs in zip(run.cut, young.cut, strict=True))),
        income=added(run.income, young.income, on_date) - land.cost * cleared,
        species_before=held(run.species_before, young.species_before, young.species_after),
        species_after=added(run.species_after, young.species_after, grown),
        cleared=cleared,
    )
    if run.stands is None or run.harvest is None or young.stands is None or young.harvest is None:
        return result
    stands = held(run.stands, young.stands, young.stands - young.harvest)
    return replace(result, stands=stands, harvest=added(run.harvest, young.harvest, on_date))


def as_cutting_plan(run: Simulation, model: MixedModel, npv: float, until: float = np.inf) -> CuttingPlan:
    """The cuts of a simulation of one regime, whose stands were kept, up to the year `until`."""
    assert run.stands is not None and run.harvest is not None
    listed = (run.due[0] | (run.years == 0)) & (run.years <= until + 1e-9)
    stems, harvest = run.stands[0][listed], run.harvest[0][listed]
    steps = run.years / model.step
    path = np.maximum(run.stands[0] - run.harvest[0], 0)[np.isclose(steps, steps.round())]
    shares = np.divide(harvest, stems, out=np.zeros(stems.shape), where=stems > 0)
    no_prices = np.zeros(stems.shape), np.zeros((len(stems), 0))
    return CuttingPlan(
        model,
        run.years[listed],
        shares,
        stems,
        np.minimum(harvest, stems),
        path,
        run.income[0][listed],
        npv,
        *no_prices,
    )
