"""Following each stem from survey to survey: who grew, died, was cut or grew in.

Every function takes the rows in order of stem and time, so that a stem's past is the row above.
"""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forestlib.checks import Floats
from forestlib.survey.design import Design
from forestlib.survey.visits import is_latest
from forestlib.treelist.questions import Question, QuestionError, role_choice
from forestlib.wording import counted, name_rows

CALLIPER_ERROR = 1.0  # cm: a tree can seem to shrink this much without a mistake
SAME_HEIGHT = 0.06  # heights of measurement that differ by this share, as 1.3 and 1.37 m do, are one

# What can be odd about a row, and what is done about it.
FLAGS = {
    "shrinks": "The tree shrinks by more than 1 cm. That change is left out of the growth estimate; the "
    "diameter still counts in its survey's basal area.",
    "shrinks slightly": "The tree shrinks by 1 cm or less. That is within the error of a calliper, so it is "
    "used: leaving out only the errors that point down would overstate growth.",
    "grows too fast": "The tree grows several times faster than the rest. That change is left out of the "
    "growth estimate.",
    "not remeasured": "The tree is marked as removed, with exactly its earlier diameter, so it was probably "
    "not measured again. It is left out of the growth estimate.",
    "missed": "The tree was missing from the survey before, whose basal area is therefore too low.",
    "too large to be new": "The tree appears for the first time, but is too large to have grown in. It was "
    "probably overlooked or renumbered, and does not count as ingrowth.",
    "back again": "The tree was dead or removed before. It is taken to be a new tree with the old number.",
    "gone before": "The tree was already dead or removed, so the row is left out.",
    "no diameter": "The tree is alive but has no diameter. It keeps its place with an estimate, from its other "
    "measurements or else from the measured trees of its species, and is left out of the growth estimate.",
    "no diameter again": "The tree has no diameter from this survey on, and no status, so it counts as dead. If it "
    "lives, add a column status, and write alive in its rows.",
    "measured elsewhere": "The diameter was taken at another height than before, so the change is left out of "
    "the growth estimate.",
    "shared number": "Several stems have this number. Each counts, and they are matched between surveys by size.",
    "repeated row": "The row repeats an earlier one exactly, and is left out.",
}


def earlier(values: NDArray) -> NDArray:
    """The value of the row above."""
    return np.roll(values, 1)


def later(values: NDArray) -> NDArray:
    """The value of the row below."""
    return np.roll(values, -1)


def seen_before(rows: pd.DataFrame) -> NDArray[np.bool_]:
    """Whether the row above is of the same stem."""
    return np.append(False, np.diff(rows["unit"].to_numpy()) == 0)


def usual_growth(rows: pd.DataFrame) -> float:
    """The median growth (cm/year) of the living stems that were measured twice running, or 0."""
    size, year = rows["dbh_cm"].mask(rows["dead"]).to_numpy(), rows["time"].to_numpy()
    change, years = size - earlier(size), year - earlier(year)
    pairs = seen_before(rows) & ~np.isnan(change)
    if not pairs.any():
        return 0
    return max(float(np.median(change[pairs] / years[pairs])), 0)


def fill_diameters(rows: pd.DataFrame, speed: float, stated: bool) -> NDArray[np.bool_]:
    """Estimate the diameters that living trees lack, and return the rows that are taken as dead instead.

    Unless the file has `stated` which trees live, it may be a grid of all trees and years. An empty cell before
    a tree's first diameter then means that it was not there yet, and one after its last that it is gone.
    """
    blank = (rows["dbh_cm"].isna() & ~rows["dead"] & ~rows["removed"]).to_numpy()
    rows["estimated"] = False
    if not blank.any():
        return blank
    size, time = rows["dbh_cm"].mask(rows["dead"]).to_numpy(), rows["time"].to_numpy()
    measured = pd.DataFrame({"size": size, "time": np.where(np.isnan(size), np.nan, time)})
    known = measured.groupby(rows["unit"].to_numpy())
    (last, then), (next_, when) = known.ffill().to_numpy().T, known.bfill().to_numpy().T
    guess = last + (next_ - last) * (time - then) / np.where(when > then, when - then, 1)
    before, after = blank & np.isnan(last) & (next_ > 0), blank & np.isnan(next_) & (last > 0)
    like_a_grid = (before | (after & earlier(after) & seen_before(rows))).any()
    if stated or not like_a_grid:
        guess = np.where(np.isnan(next_), last + speed * (time - then), guess)
        guess = np.where(np.isnan(last), np.maximum(next_ - speed * (when - time), 0), guess)
    rows["estimated"] = blank & ~np.isnan(guess)
    rows["dbh_cm"] = np.where(rows["estimated"], guess.round(2), rows["dbh_cm"])
    gone = blank & np.isnan(guess) & ~np.isnan(last)
    return gone & ~earlier(gone)


def fill_counted(rows: pd.DataFrame, visits: pd.DataFrame, design: Design, header: str) -> None:
    """Give the trees that were never measured the spread of diameters that the measured ones of their species have.

    On an angle count that keeps the stems that a tree stands for, on average, and on a fixed plot its basal area.
    """
    size = rows["dbh_cm"].mask(rows["dead"]).to_numpy(copy=True)
    unknown = pd.Series(np.isnan(size)).groupby(rows["unit"].to_numpy()).transform("all").to_numpy()
    never = unknown & ~(rows["dead"] | rows["removed"]).to_numpy()
    if not never.any():
        return
    by_angle = design.by_angle(rows)
    if np.sum(never & ~rows["unmeasured"].to_numpy()) > 0.2 * len(rows) and not by_angle:
        text = (
            f"{name_rows(np.sort(rows.index[never])).capitalize()}: a living tree needs a diameter, and many "
            "lack one."
        )
        choices = (
            role_choice("If they were counted, but not measured", "unmeasured", f"{header}="),
            role_choice("If they are dead", "dead", f"{header}="),
            role_choice("If they are too small to count", "too_small", f"{header}="),
        )
        raise QuestionError([Question(text, choices, column=header)])
    donors = (size >= (design.angle_count_from or 0)) & ~rows["estimated"].to_numpy()
    counts = rows["stems"].fillna(1).clip(lower=1e-9).to_numpy() if "stems" in rows else np.ones(len(rows))
    turn = visits["round"].to_numpy()[rows["visit"]]
    species = rows["species"].to_numpy() if "species" in rows else 0 * turn
    for keys, fewest in ([turn, species], 3), ([turn], 1), ([0 * turn], 1):
        for members in pd.Series(size).groupby(keys).indices.values():
            lacking, known = members[never[members] & np.isnan(size[members])], members[donors[members]]
            if len(lacking) and len(known) >= fewest:
                # Neighbouring rows are of one plot, which should not get all the small trees.
                lacking = lacking[np.argsort(np.arange(len(lacking)) * 0.618 % 1)]
                size[lacking] = _spread(size[known], counts[known], counts[lacking], -2 if by_angle else 2)
    filled = never & ~np.isnan(size)
    rows["estimated"] |= filled
    rows["dbh_cm"] = np.where(filled, size.round(6), rows["dbh_cm"])


def _spread(sizes: Floats, counts: Floats, wanted: Floats, power: int) -> Floats:
    """Cut the distribution of `sizes` into slices as large as the `wanted` counts, and give the mean of each."""
    order = np.argsort(sizes)
    shares = counts[order] / counts.sum()
    cuts = np.append(0, np.cumsum(wanted)) / wanted.sum()
    running = np.append(0, np.cumsum(shares * sizes[order] ** power))
    sums = np.interp(cuts, np.append(0, np.cumsum(shares)), running)
    return (np.diff(sums) / np.diff(cuts)) ** (1 / power)


def follow(
    rows: pd.DataFrame, visits: pd.DataFrame, threshold: float, notes: list[str]
) -> dict[str, NDArray]:
    """Add each record's past and future to `rows`, and return the rows that have each of `FLAGS`."""
    size, visit, year, weight = (rows[name].to_numpy() for name in ("dbh_cm", "visit", "time", "weight"))
    dead, removed = rows["dead"].to_numpy(), rows["removed"].to_numpy() & ~rows["dead"].to_numpy()
    middle, since, until = (visits[name].to_numpy()[visit] for name in ("year", "since", "until"))
    named, seen, estimated = "tree" in rows, seen_before(rows), rows["estimated"].to_numpy()
    ended = dead | removed | np.isnan(size)
    repeated = seen & earlier(ended) & ended
    living = ~dead & ~np.isnan(size) & ~repeated
    continues = seen & ~earlier(ended)
    cut = living & (removed | later(continues & removed & ~living))
    if "marked" in rows:  # a tree that was marked for sale and then vanishes was felled
        cut |= living & rows["marked"].to_numpy() & rows["vanishes"].to_numpy()
    paired = continues & living

    moved, siblings = rows["moved"].to_numpy(), rows["siblings"].to_numpy()
    if "measuring_height" in rows and rows["measuring_height"].notna().any():
        height = rows["measuring_height"].fillna(rows["measuring_height"].median()).to_numpy()
        moved = moved | (abs(height / earlier(height) - 1) > SAME_HEIGHT)
    comparable = paired & ~moved & ~estimated & ~earlier(estimated) & (siblings == earlier(siblings))
    previous = np.where(paired, earlier(size), np.nan)
    years = np.where(paired, year - earlier(year), np.nan)
    change = np.where(comparable, np.round(size - previous, 9), np.nan)
    speed = change / years
    brisk = float(np.quantile(speed[comparable], 0.75)) if comparable.any() else 0.0
    problems = {
        "shrinks": change < -CALLIPER_ERROR,
        "shrinks slightly": (change < 0) & (change >= -CALLIPER_ERROR),
        "grows too fast": (speed > max(5 * brisk, 0.5)) & (change > 3 * CALLIPER_ERROR),
        "not remeasured": removed & (change == 0),
        "missed": paired & (visit - earlier(visit) > 1),
        "back again": seen & earlier(ended) & living,
        "gone before": repeated & removed & ~np.isnan(size),
        "no diameter": estimated & (size >= threshold),
        "measured elsewhere": paired & moved,
        "shared number": living & (siblings > 1) & (size >= threshold),
    }
    trusted = comparable & ~(problems["shrinks"] | problems["grows too fast"] | problems["not remeasured"])
    fastest, usual = speed[trusted].max(initial=0), speed[trusted].mean() if trusted.any() else 0
    appears = named & living & ~paired & ~np.isnan(since) & ~rows["overlooked"].to_numpy()
    counts = living & (size >= threshold)
    farther_out = named and _farther_out(size, weight, visit, counts)
    joins = appears & farther_out & (size - usual * since >= threshold)
    if joins.any():
        notes.append(
            f"{counted(joins.sum(), 'tree')} entered the sample by growing large enough for a wider circle or "
            "for the prism, having passed the threshold earlier. They do not count as ingrowth."
        )
        appears &= ~joins
    largest_recruit = threshold + 2 * CALLIPER_ERROR + 1.5 * fastest * since
    problems["too large to be new"] = appears & (size > largest_recruit)
    at_risk = named & living & ~cut & ~np.isnan(until) & (later(paired) | ~rows["leaves"].to_numpy())
    found = later(continues & (visit - earlier(visit) == 1))
    _check_numbers(rows.index, year, visit, at_risk & counts, ~found, later(problems["shrinks"]))

    rows["living"], rows["previous_cm"], rows["cut"] = living, previous, cut
    rows["latest"] = is_latest(visits)[visit]
    rows["new"] = (appears & ~problems["too large to be new"]) | (previous < threshold)
    rows["wait"], rows["died"] = np.where(at_risk, until + (middle - year), 0), at_risk & ~later(paired)
    rows["next_cm"], rows["years"] = np.where(later(trusted), later(size), np.nan), later(years)
    return problems


def _farther_out(
    size: Floats, weight: Floats, visit: NDArray, counts: NDArray[np.bool_]
) -> NDArray[np.bool_]:
    """The trees that were looked for on a larger area than the smallest ones were."""
    trees = pd.DataFrame({"size": size, "weight": weight})[counts & (weight > 0)]
    within = trees - trees.groupby(visit[trees.index]).transform("mean")
    nested = (abs(within["weight"]) > 0.01 * trees["weight"]).any() and within["size"] @ within["weight"] < 0
    return nested & (weight < 0.99 * trees["weight"].max())


def _check_numbers(
    index: pd.Index, year: Floats, visit: NDArray, at_risk: NDArray, lost: NDArray, shrinks: NDArray
) -> None:
    """Raise `InputError` if the numbers of a survey's trees lead to other trees, or to none, in the next."""
    trees = np.bincount(visit, at_risk)
    causes = {
        "are not in the next survey of their plot": (lost, 0.9),
        "shrink by more than 1 cm by the next survey": (shrinks, 0.25),
    }
    for cause, (odd, share) in causes.items():
        count = np.bincount(visit, at_risk & odd)
        broken = (count >= 10) & (count > share * trees)
        # In a large inventory a plot or two may really have been cleared.
        if trees[broken].sum() > 0.1 * trees.sum():
            first = broken.argmax()
            where = at_risk & odd & (visit == first)
            text = (
                f"{count[first]:,.0f} of the {trees[first]:,.0f} trees of {np.floor(year[where][0]):.0f} "
                f"({name_rows(np.sort(index[where]))}) {cause}, so the numbers do not follow the trees: they "
                "seem to have been renumbered. Give each tree the same number in every survey, each survey one "
                "year and one unit, and mark felled trees as removed."
            )
            raise QuestionError(
                [Question(text, (role_choice("To ignore the trees' numbers", "tree", "none"),))]
            )
