"""A tree list as surveys: every stem linked through time, with its weight and what is doubtful about it."""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
import pandas as pd

from forestlib import checks
from forestlib.checks import Floats, InputError
from forestlib.result import Result
from forestlib.species import one_spelling
from forestlib.stand.classes import tree_basal_area
from forestlib.survey.design import Design
from forestlib.survey.following import (
    FLAGS,
    earlier,
    fill_counted,
    fill_diameters,
    follow,
    later,
    seen_before,
    usual_growth,
)
from forestlib.survey.plausibility import doubt_growth, doubt_totals
from forestlib.survey.rule_changes import highest_threshold, uncounted_side_stems
from forestlib.survey.visits import CAMPAIGN, find_units, find_visits, is_latest, number_rounds
from forestlib.tables.words import NO, YES
from forestlib.treelist.circles import Radii, check_radii
from forestlib.treelist.questions import Question, QuestionError
from forestlib.treelist.vocabulary import INCHES
from forestlib.units import INCH, current, show
from forestlib.wording import called, counted, name_rows

_MARKS = ["removed", "dead", "outside", "empty", "repeat", "overlooked", "moved", "anew", "unmeasured"]
_WORKING = ["living", "previous_cm", "time", "whole", "siblings", "fresh", "vanishes", "leaves", *_MARKS]


@dataclass(frozen=True, eq=False)
class Surveys(Result):
    """A plot's measurements, linked through time."""

    records: pd.DataFrame
    """One row for each measurement of a living tree, indexed like the input. Beside the input's columns:
    `unit` numbers the trees, `weight` is in stems/ha, `cut` marks a tree removed after the survey, `new`
    one that grew in before it, and `latest` its plot's last survey. `wait` is the years to the plot's
    next survey (0 if the tree was cut, or there is none) and `died` whether it died in them. `next_cm`
    is its diameter `years` later, or NaN if there is none to trust. `estimated` marks a diameter
    that was not measured."""
    visits: pd.DataFrame
    """One row for each survey of each plot, also of an empty one: its `year`, the years `since` the one
    before and `until` the next, and its `round`. The last round is each plot's latest survey. Where a plot was laid
    out anew, `since` and `until` are NaN."""
    trees: Floats | None
    """How many trees each unit stands for; None for a stand table whose sample size is unknown."""
    threshold: float
    """The calliper threshold (cm): smaller trees are not counted."""
    flags: pd.DataFrame
    """Every doubtful row, with its `problem`: a key of `FLAGS`."""
    notes: tuple[str, ...]
    doubts: tuple[Question, ...] = ()
    """Those of the notes that the user could settle."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        # A sweep's checkpoint may hold surveys of release 0.1.0, which had no rounds and estimated nothing.
        if "round" not in state["visits"]:
            state["visits"] = state["visits"].assign(round=number_rounds(state["visits"]))
            state["records"] = state["records"].assign(estimated=False)
        vars(self).update(state)

    @property
    def plots(self) -> int:
        """The number of plots; each has the same weight."""
        return int(self.visits["plot"].nunique())

    def to_frame(self) -> pd.DataFrame:
        """One row a round, by its mean year, with the mean of its `plots` per hectare.

        Ingrowth, deaths and the mean `increment` (cm/year) are those since each plot's survey before.
        """
        rows = self.records
        stems, area = rows["weight"], rows["weight"] * tree_basal_area(rows["dbh_cm"])
        columns = {
            "stems": stems,
            "basal_area": area,
            "removed_stems": stems * rows["cut"],
            "removed_basal_area": area * rows["cut"],
            "ingrowth": stems * rows["new"],
            "deaths": stems * rows["died"],
        }
        sums = pd.DataFrame(columns).groupby(rows["visit"].to_numpy()).sum()
        sums = sums.reindex(self.visits.index, fill_value=0.0)
        sums["deaths"] = sums["deaths"].shift()
        sums.loc[self.visits["since"].isna(), ["ingrowth", "deaths"]] = np.nan
        sums.insert(0, "interval", self.visits["since"])
        turn = self.visits["round"].to_numpy()
        table = sums.groupby(turn).mean()
        # A change belongs to the survey that ends it.
        speed = ((rows["next_cm"] - rows["dbh_cm"]) / rows["years"]).to_numpy()
        table["increment"] = pd.Series(speed).groupby(later(turn)[rows["visit"]]).mean()
        years = self.visits["year"].groupby(turn)
        return table.assign(plots=years.size()).set_axis(np.floor(years.mean().round(6)).astype(int))

    def __str__(self) -> str:
        rounds = counted(self.visits["round"].nunique(), "survey")
        return " ".join([f"{counted(len(self.records), 'record')} from {rounds}.", *self.notes])


def link_surveys(
    trees: pd.DataFrame,
    plot_area: float | None = None,
    threshold: float | None = None,
    *,
    basal_area_factor: float | None = None,
    plot_radii: Radii | None = None,
    angle_count_from: float | None = None,
) -> Surveys:
    """Link the rows of `trees`, which has the columns that `read_trees` gives.

    Unless the table says what each row stands for, give one of `plot_area` (ha, of each plot),
    `basal_area_factor` (m²/ha, for an angle count) and `plot_radii` (for concentric circles: from a least
    diameter in cm to a radius in m). With `angle_count_from` (cm), trees of that size were counted by angle, and
    smaller ones on the plot or the circles. `threshold` (cm) defaults to the smallest diameter, rounded down, or
    to the highest of the surveys' thresholds if they differ. A tree marked `removed` was measured and then
    cut. One that is marked `dead`, or vanishes unmarked, died.
    """
    if not isinstance(trees, pd.DataFrame) or "dbh_cm" not in trees or trees["dbh_cm"].isna().all():
        raise InputError(
            "trees needs a column dbh_cm with at least one diameter. Read the file with read_trees."
        )
    checks.non_negative("dbh_cm", trees["dbh_cm"].dropna())
    trees = with_true_marks(trees)
    if "species" in trees:
        trees = trees.assign(species=one_spelling(trees["species"]))
    design = Design(plot_area, basal_area_factor, plot_radii, angle_count_from)
    if questions := design.questions(trees):
        raise QuestionError(questions)
    notes: list[str] = []
    rows = trees.assign(**{name: False for name in _MARKS if name not in trees})
    rows.attrs = {}
    repeats = rows[rows["repeat"]]
    rows, visits = _in_order(rows[~rows["repeat"]], notes)
    speed = usual_growth(rows)
    gone = fill_diameters(rows, speed, stated="dead" in trees or "unmeasured" in trees)
    fill_counted(rows, visits, design, trees.attrs.get("diameters", "dbh_cm"))
    named = {"stems_per_ha", "stems_per_acre"}.intersection(trees.attrs.get("named", ()))
    rows["weight"] = design.weigh(rows, notes, bool(named))
    if "forest_share" in visits:
        rows["weight"] *= _of_forest(rows, visits, notes)
    least = check_radii(plot_radii)[0][0] if plot_radii else trees.attrs.get("threshold", 0)
    unit = INCH if trees.attrs.get("unit") in INCHES else 1.0
    threshold = trees.attrs.get("stated_threshold") if threshold is None else threshold
    threshold = _like_with_like(rows, visits, threshold, least, unit, speed, notes)
    shown_threshold = show("size", threshold)
    if "lower_cm" in rows:
        split = (rows["lower_cm"] < threshold) & (threshold < rows["upper_cm"])
        if split.any():
            rows["lower_cm"] = rows["lower_cm"].mask(split, threshold)
            rows["dbh_cm"] = rows["dbh_cm"].mask(split, (threshold + rows["upper_cm"]) / 2)
            notes.append(
                f"The class that holds the threshold is taken to start at {shown_threshold}, with all its stems."
            )

    if trees.attrs.get("lists_deaths"):  # a tree that is no longer listed has left the sample
        rows["leaves"] |= rows["vanishes"]
    problems = follow(rows, visits, threshold, notes) | {"no diameter again": gone}
    doubtful = {name: rows[found] for name, found in problems.items()} | {"repeated row": repeats}
    shown = list(rows.filter(["plot", "tree", "year", "previous_cm", "dbh_cm"]))
    flags = pd.concat(
        part.reindex(columns=shown).assign(problem=name)
        for name, part in doubtful.items()
        if len(part) or name == "shrinks"
    )
    for name, part in doubtful.items():
        if len(part):
            place, row = name_rows(np.unique(part.index)).capitalize(), part.iloc[0]
            if len(part) == 1 and row.get("previous_cm", 0) > 0 and row["dbh_cm"] > 0:
                place += f" (tree {row['tree']}, from {current().between('size', row['previous_cm'], row['dbh_cm'])})"
            notes.append(f"{place}: {FLAGS[name]}")
    small = rows["living"] & (rows["dbh_cm"] < threshold)
    if small.any():
        count = counted(small.sum(), "measurement is", "measurements are")
        notes.append(f"{count} below the threshold of {shown_threshold}, and left out.")
    rows = rows[rows["living"] & ~small].drop(columns=_WORKING)
    if rows["latest"].any() and not rows["weight"][rows["latest"]].any():
        raise InputError(
            "Every tree of the last survey stands for no stems: its count or expansion factor is zero. Fill in "
            "the column of counts or of stems per hectare."
        )
    if not (rows["weight"] * rows["dbh_cm"] * rows["latest"]).any():
        raise InputError(
            f"The last survey has no living tree of {shown_threshold} or more. Check the file and the threshold."
        )
    if empty := int((~visits.index.isin(rows["visit"]) & is_latest(visits)).sum()):
        count = counted(empty, "plot has", "plots have")
        size = f" of {shown_threshold} or more" if threshold else ""
        notes.append(f"{count} no tree{size}. Empty plots count in the mean.")
    rows["unit"] = pd.factorize(rows["unit"])[0]
    flags = flags.sort_index(kind="stable")
    surveys = Surveys(rows, visits, _sample_sizes(rows, design.plot_area), threshold, flags, tuple(notes))
    doubts = doubt_totals(surveys.to_frame(), rows["dbh_cm"].max(), trees, design) + doubt_growth(rows)
    return replace(surveys, notes=(*(doubt.in_line() for doubt in doubts), *notes), doubts=tuple(doubts))


def with_true_marks(trees: pd.DataFrame) -> pd.DataFrame:
    """`trees` with True and False in `removed`, `dead` and their like. As a truth value, "no" would be true."""
    for name in (*_MARKS, "marked"):
        if name in trees and trees[name].dtype != bool:
            said = trees[name].astype("string").fillna("").str.strip().str.lower()
            if unclear := sorted(set(said) - YES - NO - {""}):
                raise InputError(
                    f"The column {name} holds {unclear[0]!r}, which is neither yes nor no. Pass the table "
                    "through read_trees first."
                )
            trees = trees.assign(**{name: said.isin(YES).to_numpy(bool)})
    return trees


def _of_forest(rows: pd.DataFrame, visits: pd.DataFrame, notes: list[str]) -> Floats:
    """What turns weights per hectare of plot into weights per hectare of forest: each round has one ratio."""
    share = visits["forest_share"].groupby(visits["round"]).transform("mean")
    if share.iloc[-1] < 1:
        notes.append(f"The plots are {share.iloc[-1]:.0%} forest, and all figures are for the forest alone.")
    return 1 / share.where(share > 0, 1).to_numpy()[rows["visit"]]


def _in_order(rows: pd.DataFrame, notes: list[str]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The rows that are trees of the sample, in order of stem and time, and the surveys."""
    if (rows["outside"] | rows["empty"]).all():
        raise InputError("No row of trees is a tree of the sample. Check the column that gives their status.")
    visit, visits = find_visits(rows, notes)
    rows = rows.assign(visit=visit)[(visit >= 0) & ~rows["empty"].to_numpy()]
    # A census that took several seasons keeps each tree's own date.
    middle = visits["year"].to_numpy()[rows["visit"]]
    own = rows["year"].to_numpy() if "year" in rows else middle
    long = np.bincount(rows["visit"], abs(own - middle) > CAMPAIGN)[rows["visit"]] > 0
    rows = rows.assign(time=np.where(long, own, middle), **find_units(rows, visits))
    rows = rows.iloc[np.lexsort((rows["visit"], rows["unit"]))]
    # Nobody knows what became of a tree that left the sample, or what one that joins it was before.
    seen, outside = seen_before(rows), rows["outside"].to_numpy()
    rows = rows.assign(leaves=later(seen & outside), overlooked=rows["overlooked"] | seen & earlier(outside))
    return rows[~outside].copy(), visits


def _like_with_like(
    rows: pd.DataFrame,
    visits: pd.DataFrame,
    given: float | None,
    least: float,
    unit: float,
    speed: float,
    notes: list[str],
) -> float:
    """The threshold above which the surveys can be compared. Side stems that only one lists are marked.

    It is at `least` that of the design, and the smallest diameter rounded down to a whole `unit` (cm).
    """
    present = (rows["dbh_cm"].notna() | rows["dead"] | rows["removed"]).to_numpy()
    seen, when = seen_before(rows), visits.iloc[rows["visit"]]
    rows["fresh"] = ~(seen & earlier(present)) & when["since"].notna().to_numpy()
    rows["vanishes"] = ~later(seen & present) & when["until"].notna().to_numpy() & ~rows["removed"]
    come, go = uncounted_side_stems(rows, visits)
    rows["overlooked"], rows["leaves"] = rows["overlooked"] | come, rows["leaves"] | go
    if come.any() or go.any():
        notes.append(
            f"One survey lists side stems, and the one {'before' if come.any() else 'after'} it does not. They count "
            f"where they are listed ({counted(come.sum() + go.sum(), 'stem')}), but not as ingrowth or mortality."
        )
    if "lower_cm" in rows:
        change, smallest = None, rows["lower_cm"].min()
    else:
        change = highest_threshold(rows, visits, speed)
        thinnest = rows["dbh_cm"].mask(rows["estimated"]).min()
        smallest = round(unit * np.floor(round(thinnest / unit, 6)), 9)
    if given is None:
        given = max(smallest, least, change[1] if change else 0)
    threshold = checks.single("threshold", checks.non_negative("threshold", given))
    if change and threshold <= change[1]:
        low, high = (show("size", each) for each in change)
        found = f"The calliper threshold seems to have changed: one survey starts at {low}, and another at {high}."
        size = show("size", threshold)
        if threshold == change[1]:
            remedy = f"If the smaller trees really came or went, give {called('threshold')}."
            notes.append(f"{found} All are compared from {size}. {remedy}")
        else:
            notes.append(
                f"{found} If so, your threshold of {size} makes ingrowth or mortality too high: raise it."
            )
    return threshold


def _sample_sizes(rows: pd.DataFrame, plot_area: float | None) -> Floats | None:
    if "tree" not in rows and "stems" in rows:
        counts = rows["stems"].fillna(0).to_numpy(dtype=float)
        return counts if plot_area != 1 or np.allclose(counts, counts.round()) else None
    if "lower_cm" in rows and "stems_per_ha" in rows:
        area = rows.get("plot_area") if plot_area is None else plot_area
        return None if area is None else (rows["weight"] * area).to_numpy()
    return np.ones(rows["unit"].max() + 1)
