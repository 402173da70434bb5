"""What each silvicultural treatment fells, for a batch of stands at once.

A stand is its basal area (m²/ha) in the shape (stand, quality, species, size), with the poorest quality first. The
sizes are the model's classes, or narrower bins of the measured trees. Within a species and size, a cut always takes
the poorest stems first.
"""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from operator import attrgetter

import numpy as np
from numpy.typing import NDArray

from forestlib.checks import Floats

TREATMENTS = ("below", "above", "selection", "diameter limit", "marked", "clear-fell")
Q_WIDTH = 5.0  # cm, or 2 inches: the class width for which a q-factor is given
TINY = 1e-12


@dataclass(frozen=True)
class Treatment:
    """One row of a prescription. Species are the numbers of the model's; none means all."""

    kind: str
    """One of `TREATMENTS`."""
    year: float = 0
    every: float = 0
    """The cutting cycle; 0 if the treatment does not repeat."""
    residual: float = 0
    """The basal area (m²/ha) to leave, of all species together."""
    diameter: float = np.inf
    """The target diameter, or the diameter limit (cm)."""
    q: float = 0
    """For BDq, the stems of one class over those of the next larger."""
    species: tuple[int, ...] = ()
    constrained: bool = False
    """Whether it keeps to the `CutLimits`, and is skipped unless it pays its fixed cost."""
    keep_mixture: bool = False
    """Whether each species gives in proportion to its basal area."""
    favour: tuple[int, ...] = ()
    favour_rate: float = 1
    """The share of that proportion which the species in `favour` give."""
    smallest: float = 0
    """In a selection cut, sound trees that are thinner (cm) are left to grow."""
    thin_others: bool = False
    """Whether that holds for the species in `favour` alone."""

    def continues_as(self, later: "Treatment") -> bool:
        """Whether the `later` row repeats this single one after each cycle, with another residual basal area."""
        alike = replace(later, year=self.year, every=0, residual=self.residual) == self
        return alike and later.year == self.year + later.every


@dataclass(frozen=True, eq=False)
class CutLimits:
    """The constraints that one cut can keep by itself."""

    max_cut: float
    min_basal_area: float
    retain: float
    smallest_cut: float
    most: Floats
    """The largest share that may be felled of each species and class."""
    floors: Floats
    """The basal area below which no species is cut."""


@dataclass(frozen=True, eq=False)
class SizeBins:
    """The bins of diameter (cm) along a stand's last axis."""

    lower: Floats
    upper: Floats
    classes: NDArray[np.intp]
    """The model's class of each."""

    def share_over(self, diameter: Floats) -> Floats:
        """For each `diameter`, the share of each bin that lies above it: (stand, 1, size)."""
        return np.clip((self.upper - diameter[:, None, None]) / (self.upper - self.lower), 0, 1)


def shares_cut(
    rows: Sequence[Treatment],
    areas: Floats,
    stems: Floats,
    sizes: SizeBins,
    limits: CutLimits,
    poor: int,
    best: int,
) -> Floats:
    """The share of `areas` that each stand's row fells. The rows are all of one kind, and all or none are BDq.

    `stems` are the stands' stems/ha, in the same shape. A selection cut takes the first `poor` qualities first.
    Below the target diameter, it takes the last `best` ones last.
    """
    cut, kind = _Cut(rows, areas, stems, sizes, limits), rows[0].kind
    over_target = cut.standing * sizes.share_over(_column(rows, "diameter"))
    if kind == "clear-fell":
        cut.taken = cut.standing * cut.free
    elif kind in ("below", "above"):
        cut.take_in_order(largest_first=kind == "above")
    elif kind == "diameter limit":
        cut.take(over_target)
    elif rows[0].q:
        cut.take(over_target)
        cut.take(over_target + _bdq_surplus(rows, cut.standing - over_target, stems.sum(axis=(1, 2)), sizes))
    else:
        poorest = areas[:, :poor].sum(axis=1)
        ordinary = areas[:, : areas.shape[1] - best].sum(axis=1)
        mature = sizes.share_over(_column(rows, "smallest"))
        others = (_column(rows, "thin_others")[:, None] * ~cut.favoured)[..., None]
        in_turn = (
            poorest,
            over_target,
            ordinary * mature,
            ordinary * others,
            cut.standing * np.maximum(mature, others),
        )
        for _ in cut.by_species_and_then_pooled():
            for wanted in in_turn:
                cut.take(wanted)
    return poorest_first(cut.taken, areas)


def poorest_first(taken: Floats, amounts: Floats) -> Floats:
    """The share of `amounts` by quality that goes, if so much is `taken` of each species and size."""
    poorer = amounts.cumsum(axis=1) - amounts
    return np.clip((taken[:, None] - poorer) / (amounts + 1e-300), 0, 1)


class _Cut:
    """A cut in the making: what is `taken` so far, and how much more each constraint allows."""

    def __init__(
        self, rows: Sequence[Treatment], areas: Floats, stems: Floats, sizes: SizeBins, limits: CutLimits
    ) -> None:
        standing, by_size = areas.sum(axis=1), stems.sum(axis=(1, 2))
        self.rows, self.standing, self.taken = rows, standing, np.zeros(standing.shape)
        count, constrained = standing.shape[1], _column(rows, "constrained") > 0
        self.by_species = standing.sum(axis=2)
        whole = self.by_species.sum(axis=1)

        larger = by_size[:, ::-1].cumsum(axis=1)[:, ::-1] - by_size
        retained = np.clip((limits.retain * constrained[:, None] - larger) / (by_size + 1e-300), 0, 1)
        self.free = 1 - retained[:, None]
        self.favoured = _masks([row.favour for row in rows], count)
        self.named = _masks([row.species or range(count) for row in rows], count)
        allowed = limits.most[:, sizes.classes] * sizes.share_over(np.array([limits.smallest_cut]))
        most_stems = (
            stems.sum(axis=1)
            * self.free
            * self.named[..., None]
            * np.where(constrained[:, None, None], allowed, 1)
        )
        self.most = (areas * poorest_first(most_stems, stems)).sum(axis=1)

        self.amount = np.maximum(whole - _column(rows, "residual"), 0)
        permitted = np.minimum(limits.max_cut * whole, np.maximum(whole - limits.min_basal_area, 0))
        self.amount = np.where(constrained, np.minimum(self.amount, permitted), self.amount)
        self.quotas = np.maximum(self.by_species - constrained[:, None] * limits.floors, 0)

    def by_species_and_then_pooled(self) -> Iterator[None]:
        """Set each species' quota. What a species cannot give then falls to those that are not favoured."""
        proportional = _column(self.rows, "keep_mixture") > 0
        if proportional.any():
            weights = (
                self.by_species
                * self.named
                * np.where(self.favoured, _column(self.rows, "favour_rate")[:, None], 1)
            )
            parts = self.amount[:, None] * weights / (weights.sum(axis=1, keepdims=True) + TINY)
            pooled = self.quotas
            self.quotas = np.where(proportional[:, None], np.minimum(pooled, parts), pooled)
            yield
            self.quotas = np.where(self.favoured, self.quotas, pooled)
        yield

    def _room(self) -> tuple[Floats, Floats]:
        """What may still be felled of each species, and in all."""
        taken = self.taken.sum(axis=2)
        return np.maximum(self.quotas - taken, 0), np.maximum(self.amount - taken.sum(axis=1), 0)

    def take(self, wanted: Floats) -> None:
        """Bring the cut towards what is `wanted` of each species and size, as far as there is room."""
        of_species, in_all = self._room()
        if in_all.max() < TINY:
            return
        more = np.maximum(np.minimum(wanted, self.most) - self.taken, 0)
        offered = more.sum(axis=2)
        given = np.minimum(offered, of_species)
        given *= np.minimum(in_all / (given.sum(axis=1) + TINY), 1)[:, None]
        self.taken += more * (given / (offered + 1e-300))[..., None]

    def take_in_order(self, largest_first: bool) -> None:
        """Fell size by size until there is no more room."""
        of_species, in_all = self._room()
        order = slice(None, None, -1 if largest_first else 1)
        offered = np.minimum(self.most[..., order].cumsum(axis=2), of_species[..., None])
        offered = np.diff(offered, axis=2, prepend=0)
        by_size = offered.sum(axis=1)
        earlier = by_size.cumsum(axis=1) - by_size
        share = np.clip((in_all[:, None] - earlier) / (by_size + 1e-300), 0, 1)
        self.taken += (offered * share[:, None])[..., order]


def _bdq_surplus(rows: Sequence[Treatment], areas: Floats, stems: Floats, sizes: SizeBins) -> Floats:
    """The part of `areas` that lies above de Liocourt's curve, in which each class has q times the next one's stems.

    Where a class has fewer trees than the curve, the curve is raised until the others make up the residual basal area.
    This is equation (M.16) of the methods page.
    """
    by_size, residual = areas.sum(axis=1), _column(rows, "residual")
    middle, width = (sizes.lower + sizes.upper) / 2, sizes.upper - sizes.lower
    curve = _column(rows, "q")[:, None] ** (-middle / Q_WIDTH) * width / (stems + 1e-300)
    low, high = np.full(len(rows), -20.0), np.full(len(rows), 80.0)
    for _ in range(50):  # bisection on the logarithm of the curve's height
        height = (low + high) / 2
        with np.errstate(over="ignore"):
            kept = np.minimum(np.exp(height)[:, None] * curve, 1)
        too_much = (kept * by_size).sum(axis=1) > residual
        low, high = np.where(too_much, low, height), np.where(too_much, height, high)
    return areas * (1 - kept[:, None])


def _column(rows: Sequence[Treatment], name: str) -> Floats:
    return np.fromiter(map(attrgetter(name), rows), float, len(rows))


def _masks(chosen: Sequence[Sequence[int]], count: int) -> NDArray[np.bool_]:
    places = {numbers: place for place, numbers in enumerate(dict.fromkeys(chosen))}
    masks = np.zeros((len(places), count), dtype=bool)
    for numbers, place in places.items():
        masks[place, list(numbers)] = True
    return masks[[places[numbers] for numbers in chosen]]
