"""Which rows are one survey of one plot, which surveys make a round, and which rows are one stem."""

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forestlib import checks
from forestlib.checks import Floats
from forestlib.treelist.questions import Question, QuestionError, role_choice
from forestlib.wording import called, counted, name_rows

CAMPAIGN = 0.5  # years: dates closer than this belong to one survey
PAUSE = 2.2  # years: a census may rest this long, if it then goes on with other trees
LONGEST_CENSUS = 4.2  # years


def find_visits(rows: pd.DataFrame, notes: list[str]) -> tuple[NDArray[np.intp], pd.DataFrame]:
    """The number of each row's survey (−1 if its plot was not sampled), and the surveys by plot and time."""
    number, plot, year = _number(rows, notes)
    sampled = np.bincount(number, ~rows["outside"].to_numpy()) > 0
    if not sampled.all():
        visit = counted(int(np.sum(~sampled)), "visit to a plot has", "visits to plots have")
        notes.append(f"{visit} no tree in the sample. Such a plot was not sampled then, and does not count.")
    number = np.where(sampled, np.cumsum(sampled) - 1, -1)[number]

    kept = number >= 0
    groups = pd.DataFrame({"plot": plot, "year": year})[kept].groupby(number[kept])
    visits = groups.agg(plot=("plot", "first"), year=("year", "median"), rows=("year", "size"))
    visits["plot"] = pd.factorize(visits["plot"])[0]
    visits["since"] = visits.groupby("plot")["year"].diff()
    if rows["anew"].any():
        visits["since"] = visits["since"].mask(rows["anew"][kept].groupby(number[kept]).any())
    visits["until"] = visits["since"].shift(-1)
    if "forest_share" in rows:
        visits["forest_share"] = rows["forest_share"][kept].groupby(number[kept]).mean().fillna(1)
    visits["round"] = number_rounds(visits)
    stray = (visits["rows"] <= 2) & (visits.groupby("plot")["rows"].transform("max") >= 30 * visits["rows"])
    if (where := np.append(stray, False)[number] & ~rows["empty"].to_numpy()).any():
        text = (
            f"{name_rows(rows.index[where]).capitalize()}: almost no other tree was measured in "
            f"{np.floor(year[where][0]):.0f}. If the year is mistyped, correct it."
        )
        entry = f"row={'|'.join(map(str, rows.index[where]))}"
        omit = role_choice("If there was no survey of the plot then", "omit", entry)
        raise QuestionError([Question(text, (omit,))])
    return number, visits


def is_latest(visits: pd.DataFrame) -> NDArray[np.bool_]:
    """Which of the `visits` are their plot's last."""
    return ~visits["plot"].duplicated(keep="last").to_numpy()


def visit_numbers(trees: pd.DataFrame) -> NDArray[np.intp]:
    """A number for each row of `trees` that is the same within one survey of one plot."""
    return _number(trees, [])[0]


def _number(rows: pd.DataFrame, notes: list[str]) -> tuple[NDArray[np.intp], NDArray[np.intp], Floats]:
    """Each row's survey, plot and year."""
    plot = pd.factorize(rows["plot"])[0] if "plot" in rows else np.zeros(len(rows), dtype=int)
    year = checks.finite("year", rows["year"]) if "year" in rows else np.zeros(len(rows))
    when = year
    if "survey" in rows:
        when = pd.Series(year).groupby([plot, rows["survey"].to_numpy()]).transform("median").to_numpy()
    order = np.lexsort((when, plot))
    starts = np.append(True, (np.diff(plot[order]) != 0) | (np.diff(when[order]) > CAMPAIGN))
    number = np.empty(len(rows), dtype=np.intp)
    number[order] = np.cumsum(starts) - 1
    if "tree" in rows and "survey" not in rows:
        joined = _join_seasons(number, plot[order][starts], year, rows["tree"].to_numpy())
        if joined.max() < number.max():
            notes.append(
                "Some field seasons lie close together and share no trees, so they were taken as one survey."
            )
        number = joined
    return number, plot, year


def _join_seasons(season: NDArray, plot: NDArray, year: NDArray, names: NDArray) -> NDArray[np.intp]:
    """Number the censuses. A season that soon follows another, with other trees, goes on with its census."""
    span = pd.Series(year).groupby(season).agg(["min", "max"]).to_numpy()
    close = np.flatnonzero((np.diff(plot) == 0) & (span[1:, 0] - span[:-1, 1] <= PAUSE)) + 1
    if not close.size:
        return season
    members = pd.Series(season).groupby(season).indices
    starts, first, trees = np.ones(len(plot), dtype=bool), 0, set[str]()
    for i in close.tolist():
        if starts[i - 1]:
            first, trees = i - 1, set(names[members[i - 1]]) - {""}
        own = set(names[members[i]]) - {""}
        few = 0.02 * min(len(own), len(trees))
        if own and trees and len(own & trees) <= few and span[i, 1] - span[first, 0] <= LONGEST_CENSUS:
            starts[i], trees = False, trees | own
    return (np.cumsum(starts) - 1)[season]


def number_rounds(visits: pd.DataFrame) -> NDArray[np.intp]:
    """The last round is each plot's latest survey. Earlier ones go by the calendar, unless plots are staggered."""
    back = visits.groupby("plot").cumcount(ascending=False).to_numpy()
    calendar = np.floor(visits["year"].to_numpy())
    years = np.unique(calendar[back > 0])
    if len(years) == back.max():
        return np.where(back > 0, np.searchsorted(years, calendar), len(years))
    return back.max() - back


def find_units(rows: pd.DataFrame, visits: pd.DataFrame) -> dict[str, NDArray[np.intp]]:
    """For each row, a number for its stem (`unit`) and for its tree (`whole`), and the `siblings` of its number.

    Stems that share a number are matched from survey to survey by their rank in size.
    """
    own, visit = np.arange(len(rows)), rows["visit"].to_numpy()
    if "tree" not in rows:
        return {"unit": own, "whole": own, "siblings": np.ones_like(own)}

    def numbered(column: str) -> NDArray[np.intp]:
        names = pd.factorize(rows[column])[0]
        names = np.where((rows[column] == "").to_numpy() | (names < 0), len(rows) + own, names)
        return pd.factorize(visits["plot"].to_numpy()[visit] * 2 * len(rows) + names)[0]

    unit = numbered("tree")
    whole = numbered("clump") if "clump" in rows else unit
    keys = pd.factorize(unit * len(visits) + visit)[0]
    siblings = np.bincount(keys)[keys]
    if (siblings > 1).any():
        if "clump" not in rows:
            _refuse_restarts(rows, keys, siblings)
        standing = rows["dbh_cm"].mask(rows["dead"]).fillna(0)
        rank = standing.groupby(keys).rank(method="first", ascending=False).to_numpy(dtype=int)
        unit = pd.factorize(unit * rank.max() + rank - 1)[0]
    return {"unit": unit, "whole": whole, "siblings": siblings}


def _refuse_restarts(rows: pd.DataFrame, keys: NDArray, siblings: NDArray) -> None:
    """A few trees fork. If many numbers come again, or a whole run of them does, something else is going on."""
    again = pd.Index(keys).duplicated() & np.append(True, np.diff(keys) != 0)
    run = np.convolve(again, np.ones(5), "full").max() == 5
    if run or len(np.unique(keys[siblings > 1])) > (keys.max() + 1) / 3:
        first = int(pd.Index(keys).duplicated().argmax())
        text = (
            f"{name_rows(rows.index[keys == keys[first]]).capitalize()} have the same tree, "
            f"{str(rows['tree'].iloc[first])!r}, in the same survey, and more numbers come again. If the rows "
            f"belong to different surveys or plots, add a column for that, or name it with {called('columns')}."
        )
        stems = role_choice("If they are the stems of one tree", "stem", "none")
        trees = role_choice("If they are different trees of one plot", "tree", "none")
        raise QuestionError([Question(text, (stems, trees))])
