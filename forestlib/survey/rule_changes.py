"""Rules of measurement that changed between surveys, found from the trees themselves.

The rows are in order of stem and time, with `fresh` for a stem's first row after its plot's first survey,
and `vanishes` for a last row that no fate explains.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forestlib.checks import Floats

FEWEST = 6  # trees that must come or go together before a change of rule is believed


def highest_threshold(rows: pd.DataFrame, visits: pd.DataFrame, speed: float) -> tuple[float, float] | None:
    """The lowest and the highest calliper threshold (cm), if it changed. `speed` is the usual growth (cm/year).

    A changed threshold leaves a sharp edge in one survey, and just below that edge the other has many trees
    that the first knows nothing of. A stand that merely lacks small trees thins out towards its smallest.
    """
    measured = rows[rows["dbh_cm"].notna() & ~rows["dead"] & ~rows["estimated"]]
    when = visits.iloc[measured["visit"]]
    table = measured[["dbh_cm", "fresh", "vanishes"]].rename(columns={"dbh_cm": "size"})
    table = table.assign(since=when["since"].to_numpy(), until=when["until"].to_numpy())
    rounds = [group.sort_values("size") for _, group in table.groupby(when["round"].to_numpy())]
    found = []
    for before, after in zip(rounds, rounds[1:], strict=False):
        low, high = sorted((before, after), key=lambda survey: _least(survey["size"].to_numpy()))
        sizes, floor = high["size"].to_numpy(), _least(low["size"].to_numpy())
        edge = _least(sizes)
        band = min(edge - floor, max(edge / 2, 2))
        first, second = np.diff(np.searchsorted(sizes, edge + band * np.arange(3) - 1e-9))
        if "tree" not in rows:
            strangers = low["size"]
        elif low is after:
            strangers = low["size"][low["fresh"]]
        else:
            strangers = (low["size"] + speed * low["until"])[low["vanishes"]]
        if low is before:
            below = np.sum(strangers < edge - 1e-9)
        else:
            below = strangers.between(edge - band, edge - 1e-9).sum()
        # Where growth could have bridged the gap, a wave of ingrowth looks alike, and more evidence is needed.
        bridged = "tree" not in rows or edge - floor < 1.5 * speed * after["since"].median()
        sharp = first >= (12 if bridged and low is after else 3) and first >= second / 2
        if band >= 0.5 and sharp and below >= max(FEWEST, first / 4):
            found += [_rounded(low["size"].to_numpy()), _rounded(sizes)]
    return (min(found), max(found)) if found else None


def _least(sizes: Floats) -> float:
    """The smallest of the sorted `sizes`, but for the odd tree that was measured although it was too small."""
    return float(sizes[np.searchsorted(sizes, 0.93 * sizes[len(sizes) // 200])])


def _rounded(sizes: Floats) -> float:
    """The whole centimetre below the smallest tree, unless the trees stand too close for such a gap."""
    least = _least(sizes)
    smallest = sizes[sizes >= least][:20]
    spacing = (smallest[-1] - least) / len(smallest)
    return float(np.floor(least)) if least % 1 <= 4 * spacing else least


def uncounted_side_stems(
    rows: pd.DataFrame, visits: pd.DataFrame
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """The stems that come, and those that go, only because one survey lists side stems and its neighbour none."""
    nothing = np.zeros(len(rows), dtype=bool)
    if rows["whole"].nunique() == rows["unit"].nunique():
        return nothing, nothing
    living = (rows["dbh_cm"].notna() & ~rows["dead"]).to_numpy()
    visit, turn = rows["visit"].to_numpy(), visits["round"].to_numpy()[rows["visit"]]
    trees = pd.factorize(rows["whole"].to_numpy() * len(visits) + visit)[0]

    def sides(odd: str) -> NDArray[np.bool_]:
        """All but one stem of each tree: the one that is followed, or else the largest."""
        claim = np.where(living, rows["dbh_cm"].to_numpy() - 1e4 * rows[odd].to_numpy(), -np.inf)
        return living & (pd.Series(claim).groupby(trees).rank(method="first", ascending=False).to_numpy() > 1)

    come, go = sides("fresh"), sides("vanishes")
    count, stems = (np.bincount(turn, mask, turn.max() + 1) for mask in (come, living))
    share = count / np.maximum(stems, 1)
    # One survey has next to none, where the other's share would have given it several.
    began = np.append(False, (count[:-1] <= 0.02 * count[1:]) & (share[1:] * stems[:-1] >= FEWEST / 2))
    ended = np.append((count[1:] <= 0.02 * count[:-1]) & (share[:-1] * stems[1:] >= FEWEST / 2), False)
    return come & began[turn] & rows["fresh"].to_numpy(), go & ended[turn] & rows["vanishes"].to_numpy()
