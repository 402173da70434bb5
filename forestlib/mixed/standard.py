"""The search among standard prescriptions: a few numbers each, so that thousands can be simulated."""

from collections import defaultdict
from collections.abc import Callable, Collection, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from forestlib.checks import Floats
from forestlib.mixed.feasibility import ROUNDING, Feasibility
from forestlib.mixed.simulation import TRACE, Prescription, Simulation, Simulator
from forestlib.mixed.treatments import Treatment

ROUNDS = 7  # of the pattern search, at most
LEADERS = 3  # so many of the best forms are refined in each
ALL_SIZES = 100
BELOW_TARGET = (
    0,
    1,
    2,
    4,
    ALL_SIZES,
)  # the classes under the target diameter from which a cut may make up its amount
FAVOUR_RATES = (1.0, 0.9, 0.8, 0.7, 0.6, 0.5, 0.3, 0.0)
SECOND_ROW = 0.02  # of the value: what a prescription must gain by a second row
Q_FACTOR = 1.3
LONGEST_WAIT = 40  # years until the first cut, in a prescription that repeats
WAITS = (0, 1, 2, 4, 6)  # first years that are always tried, in strides of about five
LIGHTER = (0, 1.5, 4)  # what they add to the best residual, in steps of 6% of today's basal area
LONGEST_ROTATION = 150  # years until a clear-felling


@dataclass(frozen=True, eq=False)
class RoundNumbers:
    """The values that a forester would write, in metric units."""

    residual: float
    """Residual basal areas (m²/ha) are multiples of it."""
    diameters: Floats
    """The target diameters (cm), rising."""
    width: float
    """That of a diameter class (cm)."""


def simulate(simulator: Simulator, prescriptions: Sequence[Prescription], keep: bool = False) -> Simulation:
    """Carry out the `prescriptions` on the simulator's own stand."""
    return simulator.run(prescriptions, simulator.cut_today(prescriptions), keep=keep)


class _Trial(NamedTuple):
    prescription: tuple[Treatment, ...]
    npv: float
    stock_margin: float
    feasible: bool


class SelectionSearch:
    """A pattern search for the most valuable prescription that sustains the stand.

    A *form* is a repeating row without its residual basal area. The search begins with a coarse grid. Then it takes the
    best few forms, closes in on the best residual of each, and tries their neighbours: the next target diameter,
    cutting cycle, first year and rate for the favoured species. Constraints named in `without` are lifted.
    """

    def __init__(
        self,
        feasibility: Feasibility,
        cycles: Sequence[float],
        numbers: RoundNumbers,
        favour: tuple[int, ...],
        without: Collection[str] = (),
    ) -> None:
        self.feasibility, self.cycles, self.numbers = feasibility, cycles, numbers
        self.favour, self.without = favour, without
        self.trials: dict[Treatment, dict[int, _Trial]] = defaultdict(dict)
        self.values: dict[tuple[Treatment, ...], float] = {}
        self._timed: tuple[list[_Trial], Simulation] | None = None
        areas, step = feasibility.uncut.before.basal_area[0], feasibility.planner.model.step
        self.stride = step * max(round(5 / step), 1)
        self.lowest = max(
            round(max(feasibility.simulator.limits.min_basal_area, 0.3 * areas[0]) / numbers.residual), 1
        )
        self.highest = max(int(areas.max() / numbers.residual), self.lowest)
        self.spacing = max(round(0.06 * max(areas[0] / numbers.residual, self.lowest)), 1)

    def run(self) -> None:
        """Search from the grid. Then try the best forms with a first cut of their own, and at other times."""
        self._try(self._grid())
        self._refine(LEADERS, ROUNDS)
        self._vary_first_cut()
        self._vary_timing()

    def finalists(self) -> Iterator[tuple[list[tuple[Treatment, ...]], Simulation]]:
        """The best prescription, and the feasible ones at other times, in batches with their simulations."""
        best = self.ranked()[:1]
        if not best or not self._timed:
            return
        yield best, simulate(self.feasibility.simulator, best)
        trials, run = self._timed
        others = {
            trial.prescription: number
            for number, trial in enumerate(trials)
            if trial.feasible and trial.npv > 0 and trial.prescription not in best
        }
        if others:
            yield list(others), run.of(np.array(list(others.values())))

    def gain_over(self, other: "SelectionSearch") -> float:
        """About what a short search gains from the best single row of an `other` one, which had more constraints."""
        form = max(other.trials, key=other._estimate)
        residual = other._bracket(form)[1]
        if residual is None:
            return 0.0
        before = other.trials[form][residual].npv
        self._try(
            (form, each)
            for each in (residual, *range(residual - 2, self.lowest - 1, -self.spacing), self.lowest)
        )
        if self._estimate(form) > 1.002 * before:
            self._refine(1, 2)
        return max(self.values.values(), default=before) - before

    def ranked(self) -> list[tuple[Treatment, ...]]:
        """The feasible prescriptions that were tried and that pay, the best first. A second row must earn its place."""
        merits = {
            each: npv / (1 + SECOND_ROW * (len(each) - 1)) for each, npv in self.values.items() if npv > 0
        }
        return sorted(merits, key=merits.__getitem__, reverse=True)

    def _refine(self, leaders: int, rounds: int) -> None:
        for _ in range(rounds):
            best = sorted(self.trials, key=self._estimate, reverse=True)[:leaders]
            if not self._try(pair for form in best for pair in self._proposals(form)):
                break

    def _vary_first_cut(self) -> None:
        """A stand that is far from its steady state may give more or less at the first cut than at the later ones."""
        forms = sorted(self.trials, key=self._estimate, reverse=True)[:2]
        centres = [(form, best, best) for form in forms if (best := self._bracket(form)[1]) is not None]
        tried: dict[tuple[Treatment, int, int], float] = {}
        for step in self.spacing / 2, self.spacing / 5:
            offsets = [round(step * number) for number in range(-3, 4)]
            cases = {
                (form, first + lower, later + higher): None
                for form, first, later in centres
                for lower in offsets
                for higher in offsets[2:]
                if lower * higher <= 0
                and first + lower != later + higher
                and min(first + lower, later + higher) >= self.lowest
            }
            if not cases:
                return
            pairs = [
                (
                    replace(self._row(form, first), every=0),
                    replace(self._row(form, later), year=form.year + form.every),
                )
                for form, first, later in cases
            ]
            tried |= {
                case: trial.npv
                for case, trial in zip(cases, self.evaluate(pairs)[0], strict=True)
                if trial.feasible
            }
            centres = sorted(tried, key=tried.__getitem__, reverse=True)[:1]

    def _vary_timing(self) -> None:
        """The best form from each of several years, on each cycle, and with lighter cuts."""
        form = max(self.trials, key=self._estimate)
        best = self._bracket(form)[1]
        if best is None:
            return
        forms = [
            replace(form, year=self.stride * wait, every=cycle) for wait in WAITS for cycle in self.cycles
        ]
        residuals = [best + round(more * self.spacing) for more in LIGHTER]
        self._timed = self.evaluate(
            [(self._row(each, residual),) for each in forms for residual in residuals]
        )

    def _row(self, form: Treatment, residual: int) -> Treatment:
        return replace(form, residual=round(residual * self.numbers.residual, 9))

    def _try(self, pairs: Iterable[tuple[Treatment, int]]) -> bool:
        """Simulate those of the forms and residuals that are new. False if none is."""
        within = ((form, min(max(residual, self.lowest), self.highest)) for form, residual in pairs)
        new = [pair for pair in dict.fromkeys(within) if pair[1] not in self.trials.get(pair[0], ())]
        if new:
            for (form, residual), trial in zip(
                new, self.evaluate([(self._row(*pair),) for pair in new])[0], strict=True
            ):
                self.trials[form][residual] = trial
        return bool(new)

    def evaluate(self, prescriptions: Sequence[tuple[Treatment, ...]]) -> tuple[list[_Trial], Simulation]:
        """Simulate the `prescriptions`, and keep the `values` of those that are feasible."""
        checks, simulator = self.feasibility, self.feasibility.simulator
        today = simulator.cut_today(prescriptions)
        run = simulator.run(prescriptions, today)

        def least(margins: dict[str, Floats]) -> Floats:
            held = [margin for name, margin in margins.items() if name not in self.without]
            return np.min([np.ones(len(today)), *held], axis=0)

        stock = least(checks.stock(run))
        others = np.minimum(least(checks.species(run)), checks.worst_first(today))
        feasible = np.minimum(stock, others) >= -ROUNDING
        values = run.present_values(checks.planner.interest)
        first_cuts = run.years[(run.cut.stems > TRACE).argmax(axis=1)].tolist()
        worded = map(_from_first_cut, prescriptions, first_cuts)
        trials = list(map(_Trial, worded, values.tolist(), stock.tolist(), feasible.tolist()))
        self.values |= {trial.prescription: trial.npv for trial in trials if trial.feasible}
        return trials, run

    def _grid(self) -> Iterator[tuple[Treatment, int]]:
        usual = Treatment("selection", every=self.cycles[min(1, len(self.cycles) - 1)], constrained=True)
        variants = [usual]
        if len(self.feasibility.planner.model.species) > 1:
            variants.append(replace(usual, keep_mixture=True))
        if self.favour:
            favouring = replace(usual, keep_mixture=True, favour=self.favour, favour_rate=0.7)
            variants += [favouring, replace(favouring, thin_others=True), replace(favouring, favour_rate=0.3)]
        diameters = self.numbers.diameters[1::2].tolist()
        forms = [self._sized(form, diameter, 2) for form in variants for diameter in diameters]
        middle = diameters[len(diameters) // 2]
        forms += [replace(form, diameter=middle) for form in variants[1:3]]
        forms += [replace(usual, kind="below"), replace(usual, q=Q_FACTOR, diameter=middle)]
        residuals = (
            np.geomspace(self.lowest, 0.9 * self.highest + 0.1 * self.lowest, 6).round().astype(int).tolist()
        )
        return ((form, residual) for form in forms for residual in residuals)

    def _sized(self, form: Treatment, diameter: float, classes: float) -> Treatment:
        """The `form` with that target `diameter`, which may also cut sound trees up to so many `classes` thinner."""
        return replace(
            form, diameter=diameter, smallest=round(max(diameter - classes * self.numbers.width, 0), 9)
        )

    def _bracket(self, form: Treatment) -> tuple[int | None, int | None, int | None]:
        """The best feasible residual of a `form`, between the nearest lower and higher ones that were tried."""
        trials = self.trials[form]
        feasible = [residual for residual in trials if trials[residual].feasible]
        if not feasible:
            return None, None, None
        best = max(feasible, key=lambda residual: (trials[residual].npv, residual))
        lower = max((residual for residual in trials if residual < best), default=None)
        return lower, best, min((residual for residual in trials if residual > best), default=None)

    def _reach(self, form: Treatment) -> float:
        """How far from the best residual towards the next lower one the constraints will probably hold."""
        lower, best, _ = self._bracket(form)
        if lower is None or best is None or self.trials[form][lower].feasible:
            return 0.5
        inside, outside = (self.trials[form][residual].stock_margin for residual in (best, lower))
        return max(inside, 0) / (max(inside, 0) - outside) if outside < -ROUNDING else 0.5

    def _estimate(self, form: Treatment) -> float:
        """What a `form` is worth at its best residual, by linear interpolation."""
        lower, best, _ = self._bracket(form)
        if best is None:
            return -np.inf
        value = self.trials[form][best].npv
        if lower is None or lower == best - 1:
            return value
        return value + self._reach(form) * max(self.trials[form][lower].npv - value, 0)

    def _proposals(self, form: Treatment) -> Iterator[tuple[Treatment, int]]:
        lower, best, higher = self._bracket(form)
        if best is None:
            return
        below = best - self.spacing if lower is None else round(best - self._reach(form) * (best - lower))
        above = best + self.spacing if higher is None else (best + higher) // 2
        yield from ((form, residual) for residual in (below - 1, below, below + 1, above))
        for neighbour in self._neighbours(form):
            if neighbour not in self.trials:
                yield from self._around(neighbour, below)

    def _around(self, form: Treatment, residual: int) -> Iterator[tuple[Treatment, int]]:
        return ((form, residual + steps * self.spacing) for steps in (-2, 0, 2))

    def _neighbours(self, form: Treatment) -> Iterator[Treatment]:
        yield from (replace(form, every=cycle) for cycle in _beside(self.cycles, form.every))
        years = np.arange(0, LONGEST_WAIT + 1, self.stride).tolist()
        yield from (replace(form, year=year) for year in _beside(years, form.year))
        if form.kind != "selection":
            return
        below_target = (
            round((form.diameter - form.smallest) / self.numbers.width) if form.smallest else ALL_SIZES
        )
        for diameter in _beside(self.numbers.diameters.tolist(), form.diameter):
            yield self._sized(form, diameter, below_target)
        if not form.q:
            yield from (
                self._sized(form, form.diameter, classes) for classes in _beside(BELOW_TARGET, below_target)
            )
        if form.keep_mixture and self.favour:
            for rate in _beside(FAVOUR_RATES, form.favour_rate):
                yield replace(form, favour=self.favour, favour_rate=rate)
        if form.favour and form.smallest:
            yield replace(form, thin_others=not form.thin_others)


def _from_first_cut(prescription: tuple[Treatment, ...], year: float) -> tuple[Treatment, ...]:
    """A single row begins in the `year` of its first cut, if those before it were skipped."""
    row, *later = prescription
    return prescription if later or year <= row.year else (replace(row, year=year),)


def _beside(values: Sequence[float], value: float) -> list[float]:
    place = int(np.argmin(abs(np.array(values) - value)))
    return [values[each] for each in (place - 1, place + 1) if 0 <= each < len(values)]


def rotations(simulator: Simulator, cycle: float, unit: float) -> list[Prescription]:
    """Clear-fellings at every date: without a thinning, and after thinnings from below every `cycle` years."""
    step, uncut = simulator.model.step, simulate(simulator, [()]).before.basal_area[0]
    stride = step * max(round(5 / step), 1)
    lowest = max(simulator.limits.min_basal_area, 0.4 * uncut.max())
    residuals = np.unique(np.round(np.linspace(lowest, max(0.9 * uncut.max(), lowest), 5) / unit)) * unit
    thinnings = [
        Treatment("below", 0, cycle, round(residual, 9), constrained=True) for residual in residuals.tolist()
    ]
    fellings = [
        Treatment("clear-fell", year, constrained=True)
        for year in np.arange(0, LONGEST_ROTATION + 1, stride).tolist()
    ]
    thinned = [(thinning, felling) for thinning in thinnings for felling in fellings[1:]]
    return [*((felling,) for felling in fellings), *thinned]


def best_rotation(
    simulator: Simulator, candidates: Sequence[Prescription], worth: Callable[[Floats, Simulation], Floats]
) -> tuple[Prescription, float]:
    """The one of the `candidates` of greatest `worth`, a function of their felling years and their simulation."""
    run = simulate(simulator, candidates)
    values = worth(np.array([each[-1].year for each in candidates]), run)
    best = int(
        np.argmax(values >= values.max() - 1e-9 * abs(values.max()))
    )  # a thinning that fells nothing loses
    return candidates[best], float(values[best])
