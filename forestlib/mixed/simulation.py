"""A stand followed through a batch of prescriptions: today's cut on its trees, and the later ones on its classes."""

from collections import defaultdict
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import sparse

from forestlib.checks import Floats
from forestlib.mixed.model import MixedModel, class_numbers
from forestlib.mixed.treatments import CutLimits, SizeBins, Treatment, poorest_first, shares_cut

Prescription = Sequence[Treatment]
Numbers = NDArray[np.intp]
TRACE = 1e-6  # stems/ha: a cut of fewer is none


class Amounts(NamedTuple):
    """What trees add up to. Each field is an array, of whatever shape the trees have."""

    stems: Floats
    basal_area: Floats
    volume: Floats
    revenue: Floats
    """What they bring if they are felled, which may be negative."""
    value: Floats
    """Their stumpage value: the revenue of those that may be felled and would pay."""
    carbon: Floats
    sawtimber: Floats
    pulp: Floats

    @classmethod
    def of(cls, stacked: Floats) -> "Amounts":
        """The amounts along the last axis of `stacked`."""
        return cls(*np.moveaxis(stacked, -1, 0))


WITH_HEIGHT = np.array([name not in ("stems", "basal_area") for name in Amounts._fields])
REVENUE = Amounts._fields.index("revenue")


@dataclass(frozen=True, eq=False)
class MeasuredTrees:
    """The trees that stand today. Each array has a row for each."""

    size: Floats
    group: Numbers
    stems: Floats
    amounts: Floats
    """The `Amounts` of one stem."""
    rank: Numbers
    """Its quality, from 0 for the poorest."""
    poor: int
    """How many of the lowest ranks a selection cut takes first."""
    best: int
    """How many of the highest it spares while they are below its target diameter."""
    tiers: Floats
    """Its share in each quality tier of the simulation. A tree that is too small to grade is in several."""
    marked: NDArray[np.bool_]


@dataclass(frozen=True, eq=False)
class Simulation:
    """What a batch of prescriptions does, per hectare. Arrays begin with (prescription, year)."""

    years: Floats
    due: NDArray[np.bool_]
    """Whether a treatment falls due, even if it fells nothing."""
    before: Amounts
    cut: Amounts
    income: Floats
    """The revenue less the fixed cost."""
    species_before: Floats
    """The basal area of each species."""
    species_after: Floats
    cleared: NDArray[np.bool_]
    """Whether the treatment is a clear-felling."""
    stands: Floats | None = None
    """If they were kept, the stems by species and class before each year's cut."""
    harvest: Floats | None = None

    @cached_property
    def after(self) -> Amounts:
        """What each year's cut leaves."""
        return Amounts(
            *(np.maximum(whole - part, 0) for whole, part in zip(self.before, self.cut, strict=True))
        )

    def present_values(self, interest: float) -> Floats:
        """Those of each prescription's incomes."""
        return self.income @ (1 + interest) ** -self.years

    def of(self, numbers: Numbers) -> "Simulation":
        """That of the prescriptions with those `numbers` alone, without their stands."""
        return Simulation(
            self.years,
            self.due[numbers],
            Amounts(*(each[numbers] for each in self.before)),
            Amounts(*(each[numbers] for each in self.cut)),
            self.income[numbers],
            self.species_before[numbers],
            self.species_after[numbers],
            self.cleared[numbers],
        )

    def at(self, year: float) -> int:
        """The place of `year` among the `years`, or of the last one before it."""
        return int(np.searchsorted(self.years, year + 1e-6)) - 1


def felling_year(prescription: Prescription) -> float | None:
    """When it clear-fells, if it does."""
    return min((row.year for row in prescription if row.kind == "clear-fell"), default=None)


def dates(prescription: Prescription, horizon: float) -> Iterator[tuple[float, Treatment]]:
    """Each row at each of its dates. Rows repeat until the clear-felling, or else until the `horizon`."""
    felling = felling_year(prescription)
    end = horizon if felling is None else felling
    for row in prescription:
        for year in _years(row.year, row.every, end):
            yield year, row


@lru_cache(maxsize=1024)
def _years(first: float, every: float, end: float) -> tuple[float, ...]:
    repeats = np.arange(first + every, end - 1e-6, every).tolist() if every else []
    return tuple(round(year, 6) for year in (first, *repeats))


def _alike(
    rows: dict[int, Treatment], key: Callable[[Treatment], object]
) -> Iterator[tuple[Numbers, list[Treatment]]]:
    """The prescriptions' numbers and their `rows`, in sets that can be worked out at once."""
    sets = defaultdict(list)
    for number, row in rows.items():
        sets[row.kind, bool(row.q), key(row)].append(number)
    for numbers in sets.values():
        yield np.array(numbers), [rows[number] for number in numbers]


@dataclass(frozen=True, eq=False)
class Simulator:
    """One stand, its growth and its timber. The classes are divided into quality tiers, the poorest first."""

    model: MixedModel
    trees: MeasuredTrees
    amounts: Floats
    """The `Amounts` of one stem of each tier, species and class."""
    ingrowth_shares: Floats
    """Each tier's share of each species' ingrowth."""
    height_levels: Floats
    """At each step, the factor by which trees of a given diameter have grown taller."""
    limits: CutLimits
    fixed_cost: float
    horizon: float

    @cached_property
    def _classes(self) -> Numbers:
        return class_numbers(self.model.classes, self.trees.size)

    @cached_property
    def _tally(self) -> sparse.csr_array:
        """The matrix that adds up the trees by tier, species and class."""
        trees, (tiers, species, classes, _) = self.trees, self.amounts.shape
        cell = trees.group * classes + self._classes
        rows = np.repeat(np.arange(len(cell)), tiers)
        columns = (np.arange(tiers) * species * classes + cell[:, None]).ravel()
        return sparse.csr_array(
            (trees.tiers.ravel(), (rows, columns)), (len(cell), tiers * species * classes)
        )

    def tally(self, stems: Floats) -> Floats:
        """Rows of `stems` for each tree, as stands by tier, species and class."""
        return (stems @ self._tally).reshape(len(stems), *self.amounts.shape[:-1])

    def cut_today(self, prescriptions: Sequence[Prescription]) -> Floats:
        """The stems/ha of each tree that each prescription fells in year 0."""
        left = np.tile(self.trees.stems, (len(prescriptions), 1))
        for rows in self._schedule(prescriptions, 0).get(0, []):
            for numbers, alike in _alike(rows, lambda row: row.diameter):
                felled = left[numbers] * self._tree_shares(alike, left[numbers])
                left[numbers] -= (
                    felled * self._goes_ahead(alike, felled @ self.trees.amounts[:, REVENUE])[:, None]
                )
        return self.trees.stems - left

    def _tree_shares(self, rows: list[Treatment], stems: Floats) -> Floats:
        trees = self.trees
        if rows[0].kind == "marked":
            return np.array(
                [trees.marked & (np.isin(trees.group, row.species) | (not row.species)) for row in rows]
            )
        in_order = rows[0].kind in ("below", "above")
        sizes = self._bins(rows[0].diameter, in_order)
        size = np.maximum(np.searchsorted(sizes.lower, trees.size + 1e-7) - 1, 0)
        rank = 0 * trees.rank if in_order else trees.rank
        shape = rank.max() + 1, len(self.model.species), len(sizes.lower)
        cell = np.ravel_multi_index((rank, trees.group, size), shape)
        basal_areas = Amounts.of(trees.amounts).basal_area

        def by_cell(amounts: Floats) -> Floats:
            return np.array(
                [np.bincount(cell, each, np.prod(shape)) for each in amounts], dtype=float
            ).reshape(-1, *shape)

        shares = shares_cut(
            rows, by_cell(stems * basal_areas), by_cell(stems), sizes, self.limits, trees.poor, trees.best
        )
        return shares.reshape(len(rows), -1)[:, cell]

    def _bins(self, diameter: float, by_millimetre: bool) -> SizeBins:
        """Bins of today's trees that no diameter of a treatment or a constraint divides."""
        trees, classes = self.trees, self.model.classes
        order = np.argsort(-trees.size)
        last_retained = trees.size[order][trees.stems[order].cumsum() >= self.limits.retain][:1]
        top = max(trees.size.max(), classes.edges[-1]) + classes.width
        edges: list[Floats | list[float]] = [
            classes.edges,
            [diameter, self.limits.smallest_cut, top],
            last_retained,
            last_retained + 1e-5,
        ]
        if by_millimetre:
            edges.append(np.floor(trees.size * 10 + 1e-6) / 10)
        bounds = np.unique(np.clip(np.concatenate(edges), classes.start, top).round(7))
        return SizeBins(bounds[:-1], bounds[1:], class_numbers(classes, bounds[:-1]))

    def _goes_ahead(self, rows: list[Treatment], revenue: Floats) -> NDArray[np.bool_]:
        optional = np.array([row.constrained and row.kind != "clear-fell" for row in rows])
        return ~optional | (revenue > self.fixed_cost)

    def _schedule(
        self, prescriptions: Sequence[Prescription], horizon: float
    ) -> dict[float, list[dict[int, Treatment]]]:
        """For each year, the first row that falls due in each prescription, then the second, and so on."""
        schedule: dict[float, list[dict[int, Treatment]]] = defaultdict(list)
        for number, prescription in enumerate(prescriptions):
            for year, row in dates(prescription, horizon):
                for turn in schedule[year]:
                    if number not in turn:
                        turn[number] = row
                        break
                else:
                    schedule[year].append({number: row})
        return schedule

    def run(
        self,
        prescriptions: Sequence[Prescription],
        today: Floats,
        stems: Floats | None = None,
        multipliers: Floats | None = None,
        keep: bool = False,
    ) -> Simulation:
        """Carry out the `prescriptions`, whose cuts of `today` are known.

        Each may have its own row of `stems` for the trees, and of `multipliers` on the rates. With `keep`, the
        result has the stands themselves.
        """
        schedule, classes = self._schedule(prescriptions, self.horizon), self.model.classes
        sizes = SizeBins(classes.edges, classes.edges + classes.width, np.arange(classes.count))
        each = Amounts.of(self.amounts)

        def harvest(year: float, stands: Floats) -> Floats:
            left = stands.copy()
            for rows in schedule[year]:
                for numbers, alike in _alike(rows, lambda _: None):
                    now = left[numbers]
                    poor, best = int(now.shape[1] > 1), int(now.shape[1] > 2)
                    felled = now * shares_cut(
                        alike, now * each.basal_area, now, sizes, self.limits, poor, best
                    )
                    revenue = self._level(year) * felled.reshape(len(now), -1) @ each.revenue.ravel()
                    left[numbers] -= felled * self._goes_ahead(alike, revenue)[:, None, None, None]
            return stands - left

        due = {year: list(turns[0]) for year, turns in schedule.items()}
        return self._simulate(
            due,
            list(map(felling_year, prescriptions)),
            harvest,
            today,
            self.trees.amounts,
            stems,
            multipliers,
            keep,
        )

    def follow(
        self,
        years: Floats,
        shares: Floats,
        felling: float | None,
        today: Floats,
        stems: Floats | None = None,
        multipliers: Floats | None = None,
        keep: bool = False,
    ) -> Simulation:
        """As `run`, for cuts that fell given `shares` of each species and class in given `years`. `felling` is
        the year of a clear-felling among them.
        """
        by_year = dict(zip(years.round(6).tolist(), shares, strict=True))

        def harvest(year: float, stands: Floats) -> Floats:
            return stands * poorest_first(stands.sum(axis=1) * by_year[year], stands)

        due = dict.fromkeys(by_year, list(range(len(today))))
        return self._simulate(
            due,
            [felling] * len(today),
            harvest,
            today,
            self.as_classes(today.mean(axis=0)),
            stems,
            multipliers,
            keep,
        )

    def trees_for(self, harvest: Floats) -> Floats:
        """The stems/ha of each tree that a `harvest` by species and class takes, the poorest first."""
        trees = self.trees
        shape = trees.rank.max() + 1, *self.model.shape
        cell = np.ravel_multi_index((trees.rank, trees.group, self._classes), shape)
        stems = np.bincount(cell, trees.stems, np.prod(shape)).astype(float).reshape(1, *shape)
        shares = poorest_first(harvest[None], stems).ravel()[cell]
        return trees.stems * np.where(shares < 1e-9, 0, shares)

    def as_classes(self, felled: Floats) -> Floats:
        """The trees' `Amounts`, scaled so that those `felled` of each class have the class's basal area and volume."""
        trees, own, of_class = self.trees, Amounts.of(self.trees.amounts), Amounts.of(self.amounts[0])
        cell = np.ravel_multi_index((trees.group, self._classes), self.model.shape)

        def factors(of_tree: Floats, usual: Floats) -> Floats:
            real = np.bincount(cell, felled * of_tree)[cell]
            planned = np.bincount(cell, felled)[cell] * usual.ravel()[cell]
            return np.divide(planned, real, out=np.ones(len(cell)), where=real > 0)

        scaled = trees.amounts * np.where(WITH_HEIGHT, factors(own.volume, of_class.volume)[:, None], 1)
        Amounts.of(scaled).basal_area[:] *= factors(own.basal_area, of_class.basal_area)
        return scaled

    def _level(self, year: float) -> float:
        return float(
            np.interp(year / self.model.step, np.arange(len(self.height_levels)), self.height_levels)
        )

    def _simulate(
        self,
        due: dict[float, list[int]],
        fellings: Sequence[float | None],
        harvest: Callable[[float, Floats], Floats],
        today: Floats,
        of_felled: Floats,
        stems: Floats | None,
        multipliers: Floats | None,
        keep: bool,
    ) -> Simulation:
        step, count = self.model.step, len(today)
        steps = np.arange(np.ceil(max(self.horizon, *due, 0) / step - 1e-9) + 1)
        # The stand that follows a clear-felling has steps of its own.
        replanted = [year + step * steps for year in set(fellings) if year is not None]
        years = np.unique(np.concatenate([step * steps, list(due), *replanted]).round(6))
        years = years[years <= step * steps[-1] + 1e-6]
        stems = np.broadcast_to(self.trees.stems, today.shape) if stems is None else stems
        multipliers = np.ones((count, 3)) if multipliers is None else multipliers
        ends = np.array([np.inf if year is None else year for year in fellings])
        of_a_stem, areas = (
            self.amounts.reshape(-1, len(Amounts._fields)),
            Amounts.of(self.amounts).basal_area[0],
        )

        is_due = np.zeros((count, len(years)), dtype=bool)
        before, cut = np.zeros((2, count, len(years), len(Amounts._fields)))
        species_before, species_after = np.zeros((2, count, len(years), len(self.model.species)))
        stands, kept = self.tally(stems), []
        for now, year in enumerate(years.tolist()):
            if now:
                with np.errstate(over="ignore"):
                    fraction = min((year - years[now - 1]) / step, 1)
                    # A new stand takes the place of the ingrowth after a clear-felling.
                    rates = np.where((ends < year - 1e-6)[:, None], multipliers * [1, 1, 0], multipliers)
                    stands = self.model.dynamics.advance(stands, self.ingrowth_shares, rates, fraction)
            scale = np.where(WITH_HEIGHT, self._level(year), 1)
            is_due[due.get(year, []), now] = True
            whole = stands.sum(axis=1)
            before[:, now] = stands.reshape(count, -1) @ of_a_stem * scale
            species_before[:, now] = species_after[:, now] = np.einsum("bsk,sk->bs", whole, areas)
            felled = np.zeros((count, 1, 1, 1))
            if year in due:
                felled = harvest(year, stands) if now else self.tally(today)
                stands = np.maximum(stands - felled, 0)
                cut[:, now] = felled.reshape(count, -1) @ of_a_stem * scale
                species_after[:, now] = np.einsum("bqsk,sk->bs", stands, areas)
            if keep:
                kept.append((whole, np.broadcast_to(felled.sum(axis=1), whole.shape)))

        # Today's figures are those of the trees themselves.
        before[:, 0], cut[:, 0] = stems @ self.trees.amounts, today @ of_felled
        groups = np.eye(len(self.model.species))[self.trees.group]
        species_before[:, 0] = (stems * Amounts.of(self.trees.amounts).basal_area) @ groups
        species_after[:, 0] = np.maximum(
            species_before[:, 0] - (today * Amounts.of(of_felled).basal_area) @ groups, 0
        )
        felled_amounts = Amounts.of(cut)
        income = felled_amounts.revenue - self.fixed_cost * (felled_amounts.stems > TRACE)
        cleared = np.isclose(years, ends[:, None])
        result = Simulation(
            years, is_due, Amounts.of(before), felled_amounts, income, species_before, species_after, cleared
        )
        if not keep:
            return result
        all_stands, all_harvests = (np.stack(each, axis=1) for each in zip(*kept, strict=True))
        return replace(result, stands=all_stands, harvest=all_harvests)
