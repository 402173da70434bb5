"""Which species a model keeps apart, and how it groups the rest."""

from collections.abc import Collection, Sequence

import numpy as np

from forestlib.checks import Floats
from forestlib.fitting.mixed.competition import Numbers

MAIN_SPECIES = 10  # that keep their names
MAIN_SHARE = 0.05  # a species with this much of the basal area is never grouped
GROUP_NAMES = {
    1: ["others"],
    2: ["slow others", "fast others"],
    3: ["slow others", "middling others", "fast others"],
    4: ["slowest others", "slow others", "fast others", "fastest others"],
}


def group_species(
    names: Sequence[str], areas: Floats, pace: Floats, most: int, apart: Collection[str] = ()
) -> tuple[Numbers, list[str]]:
    """The number of each species' group, and the groups' names.

    The `most` species of greatest basal area stay apart, as do those named in `apart` and any with 5% of
    it. The rest form up to four groups of similar `pace`, the logarithm of their increment, unless
    they are no more than four anyway.
    """
    order = np.argsort(-areas, kind="stable")
    own = (np.argsort(order) < most) | (areas >= MAIN_SHARE * areas.sum()) | np.isin(names, list(apart))
    if (~own).sum() <= len(GROUP_NAMES):
        own[:] = True
    main, number = order[own[order]], np.zeros(len(names), dtype=np.intp)
    number[main] = np.arange(len(main))
    labels = [names[i] for i in main]
    if not own.all():
        cluster = _clusters(pace[~own], areas[~own] + 1e-3 * areas.mean() + 1e-12)
        number[~own] = len(main) + cluster
        for name in GROUP_NAMES[cluster.max() + 1]:
            members = np.flatnonzero(~own & (number == len(labels)))
            title = f"{name} (group)" if name in names else name
            labels.append(names[members[0]] if len(members) == 1 else title)
    return number, labels


def _clusters(values: Floats, weights: Floats) -> Numbers:
    """The runs of the sorted `values` with the least weighted variance, by dynamic programming."""
    levels, place = np.unique(values.round(2), return_inverse=True)
    mass, first, second = (
        np.append(0, np.bincount(place, weights * values**power).cumsum()) for power in range(3)
    )
    start, end = np.triu_indices(len(levels) + 1, 1)
    cost = np.full((len(levels) + 1,) * 2, np.inf)
    squared_sum = (first[end] - first[start]) ** 2
    cost[start, end] = second[end] - second[start] - squared_sum / (mass[end] - mass[start])
    best, choices = cost[0], []
    for _ in range(min(len(GROUP_NAMES), len(levels)) - 1):
        choices.append((best[:, None] + cost).argmin(axis=0))
        best = (best[:, None] + cost).min(axis=0)
    edges = [len(levels)]
    for choice in reversed(choices):
        edges.insert(0, choice[edges[0]])
    return np.searchsorted(edges, place, side="right")
