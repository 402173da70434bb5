"""What a stand's measurements can tell: tallies by class, each with a weight on every tree."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forestlib import checks
from forestlib.checks import Floats, InputError
from forestlib.stand.classes import DiameterClasses, tree_basal_area
from forestlib.stand.growth_fit import GrowthData
from forestlib.survey.design import Design, is_age_table
from forestlib.survey.surveys import Surveys, link_surveys
from forestlib.wording import counted, name_rows

FEWEST_TREES = 5  # for a growth curve
FEWEST_AT_RISK = 10  # for a class to have its own mortality
IF_A_PLOT = (
    "(If it lists the trees of a plot, give plot_area, number the trees, and give each survey a year.)"
)


@dataclass(frozen=True, eq=False)
class Measured:
    """The surveys' own figures. One that they cannot give is None or NaN."""

    stems: Floats | None = None
    """Stems/ha by class at the last survey, after removals."""
    basal_area: float = np.nan
    """m²/ha at the last survey, before removals."""
    ingrowth: float = np.nan
    """Stems/ha that pass the threshold in a step."""
    mortality: Floats | None = None
    """The share of each class that dies in a step. A class with few trees follows its neighbours."""


class Evidence:
    """A stand's measurements, sorted into `surveys` of its trees and records of their `growth`.

    Either can be None. Growth comes from `ages` if given, else from remeasured trees, else from ages
    in `trees`.
    """

    def __init__(
        self, trees: pd.DataFrame, ages: pd.DataFrame | None, design: Design, threshold: float | None
    ) -> None:
        self.surveys: Surveys | None = None
        self.growth: GrowthData | None = None
        self.notes: tuple[str, ...] = ()
        self.by_age = False
        self.table_width: float | None = None
        if is_age_table(trees, design):
            self._use_ages(trees if ages is None else ages, required=True)
            self.threshold = checks.single("threshold", checks.non_negative("threshold", threshold or 0))
            self.largest = float(trees["dbh_cm"].max())
            return
        self.surveys = link_surveys(trees, threshold=threshold, **vars(design))
        rows = self.surveys.records
        self.notes, self.threshold = self.surveys.notes, self.surveys.threshold
        self.largest = float(rows["dbh_cm"][rows["weight"] > 0].max())
        if "lower_cm" in trees:  # as written, before the threshold cut a class short
            self.table_width = float((trees["upper_cm"] - trees["lower_cm"]).round(9).mode().iloc[0])
        pairs = rows[rows["next_cm"].notna()]
        if ages is not None:
            self._use_ages(ages, required=True)
        elif pairs["unit"].nunique() >= FEWEST_TREES:
            self.growth = GrowthData(pairs["dbh_cm"], pairs["next_cm"], pairs["years"])
            self._growth_units = pairs["unit"].to_numpy()
        elif "age" in rows:
            self._use_ages(rows, required=False)

    def _use_ages(self, table: pd.DataFrame, required: bool) -> None:
        if not isinstance(table, pd.DataFrame) or not {"age", "dbh_cm"} <= set(table):
            raise InputError(
                "The table of diameter by age has no column of ages. Add one with the header age."
            )
        rows = table[(table["age"] > 0) & table["dbh_cm"].notna()]
        if rows["age"].nunique() < 4:
            if not required:
                return
            raise InputError(
                f"The table of diameter by age has {counted(rows['age'].nunique(), 'age')} above zero, too "
                f"few for a growth curve. Give at least 4. {IF_A_PLOT}"
            )
        self.growth, self.by_age = GrowthData(np.zeros(len(rows)), rows["dbh_cm"], rows["age"]), True
        named = "tree" in rows and (rows["tree"] != "").all()
        trees = rows.groupby(list(rows.filter(["plot", "tree"]))).ngroup().to_numpy() if named else None
        # A few stem analyses are too few to draw from; their rows are the next best thing.
        self._growth_units = trees if trees is not None and trees.max() >= 2 else np.arange(len(rows))
        if required and (blank := table.index[table["age"].isna()]).size:
            self.notes += (f"{name_rows(blank).capitalize()}: there is no age, so the row is left out.",)
        ordered = rows.iloc[np.lexsort((rows["age"], np.zeros(len(rows)) if trees is None else trees))]
        series = trees is not None or ordered["age"].is_unique and required
        same = np.diff(np.sort(trees), prepend=-1) == 0 if trees is not None else np.True_
        if series and (shrinks := ordered.index[same & (ordered["dbh_cm"].diff() < 0)]).size:
            self.notes += (
                f"{name_rows(shrinks).capitalize()} of the ages: the diameter is smaller than at the age "
                "before. It is used in the growth curve; check it.",
            )

    def source(self, name: str) -> str:
        """Where `name` can be estimated from: "surveys", "ages" or "none"."""
        if name == "growth":
            measured = "ages" if self.by_age else "surveys"
            return "none" if self.growth is None else measured
        if self.surveys is None:
            return "none"
        column = {"basal area": "weight", "recruitment": "new", "mortality": "wait"}[name]
        return "surveys" if self.surveys.records[column].any() else "none"

    def ask_for(self, missing: list[str], step: float) -> None:
        """Raise one `InputError` for all that is `missing`. Mortality is not needed for a stable state."""
        requests = {
            "growth": "Growth: give ages (a file of diameter by age), growth_curve (Richards' a, b and c, "
            f"such as [51.68, 0.0153, 1.26]) or transitions (the share of a class that moves up in "
            f"{counted(step, 'year')}: about the growth in that time divided by the class width, such as 0.5).",
            "basal area": "Basal area: give basal_area, the m²/ha to stand before each cut, such as 24.",
            "recruitment": "Recruitment: give recruitment, the stems/ha that grow past "
            f"{self.threshold:g} cm in {counted(step, 'year')}, such as 200.",
        }
        needed = [requests[name] for name in missing if name in requests]
        if not needed:
            return
        if self.surveys is None:
            found = f"A table of diameter by age gives the growth curve, but describes no stand. {IF_A_PLOT}"
        else:
            last = self.surveys.to_frame().iloc[-1]
            found = f"The data give {last['stems']:,.0f} stems/ha and {last['basal_area']:.1f} m²/ha, but "
            if self.surveys.visits["since"].isna().all():
                found += "one survey shows no change."
            elif "tree" not in self.surveys.records:
                found += "without tree numbers no tree can be followed from survey to survey."
            else:
                reasons = {"growth": "too few trees were measured twice", "recruitment": "no tree grew in"}
                found += " and ".join(reasons[name] for name in missing if name in reasons) + "."
        raise InputError("\n".join([f"{found} The model also needs:", *(f"- {text}" for text in needed)]))

    def draw(self, random: np.random.Generator | None) -> tuple[Floats | None, Floats | None]:
        """How often each survey record and each growth record counts in a resample; None for once each."""
        if random is None:
            return None, None

        records = growth = None
        if self.surveys and self.surveys.trees is not None:
            # Another plot of the same size would hold another number of trees. Drawing a fixed number
            # would hide that, and make every figure per hectare look surer than it is.
            sizes = self.surveys.trees
            drawn = random.poisson(sizes) / np.where(sizes > 0, sizes, 1)
            records = drawn[self.surveys.records["unit"].to_numpy()]
            growth = drawn[self._growth_units] if self.growth and not self.by_age else None
        if self.by_age:
            count = self._growth_units.max() + 1
            growth = random.multinomial(count, np.full(count, 1 / count))[self._growth_units].astype(float)
        return records, growth

    def measurer(self, classes: DiameterClasses, step: float) -> Callable[[Floats | None], Measured]:
        """A function from the records' weights in a resample to the surveys' figures."""
        if self.surveys is None:
            return lambda _: Measured()
        rows, count = self.surveys.records, classes.count
        index = classes.classify(rows["dbh_cm"])
        weight, wait = rows["weight"].to_numpy(), rows["wait"].to_numpy()
        last = np.flatnonzero(rows["latest"])
        per_ha = weight[last] / self.surveys.plots
        area = per_ha * tree_basal_area(rows["dbh_cm"])[last]
        standing = per_ha * ~rows["cut"].to_numpy()[last]
        group, shares = _class_shares(rows.iloc[last], classes)
        new, watched = np.flatnonzero(rows["new"]), self.surveys.visits["since"].sum()
        risk, died = np.flatnonzero(wait), np.flatnonzero(rows["died"])
        risk_class, risk_wait = index[risk], wait[risk]
        supported = np.bincount(risk_class, minlength=count) >= FEWEST_AT_RISK

        def measure(times: Floats | None) -> Measured:
            times = np.ones(len(rows)) if times is None else times
            stems = np.bincount(group, times[last] * standing, len(shares)) @ shares
            ingrowth = step * (times[new] @ weight[new]) / watched if "tree" in rows and watched else np.nan
            mortality = None
            if risk.size:
                exposed = times[risk]
                trees = np.bincount(risk_class, exposed, count)
                years = np.bincount(risk_class, exposed * risk_wait, count)
                deaths = np.bincount(index[died], times[died], count)
                mortality = _mortality(deaths, trees, years, supported, step)
            return Measured(stems, float(times[last] @ area), float(ingrowth), mortality)

        return measure

    def counted_transitions(self, classes: DiameterClasses, step: float) -> pd.DataFrame:
        """By class: the `trees` remeasured, the classes `moved` up in a step, and how many `skipped` one."""
        if self.surveys is None:
            return pd.DataFrame({"trees": 0, "moved": np.nan, "skipped": 0}, index=range(classes.count))
        pairs = self.surveys.records[["dbh_cm", "next_cm", "years"]].dropna()
        index = classes.classify(pairs["dbh_cm"])
        moves = np.maximum(classes.classify(pairs["next_cm"]), 0) - index
        columns = {"trees": 1, "moved": moves, "years": pairs["years"].to_numpy(), "skipped": moves > 1}
        sums = pd.DataFrame(columns).groupby(index).sum().reindex(range(classes.count), fill_value=0)
        sums["moved"] = (step * sums["moved"] / sums.pop("years").replace(0, np.nan)).iloc[:-1]
        return sums


def _class_shares(rows: pd.DataFrame, classes: DiameterClasses) -> tuple[NDArray[np.intp], Floats]:
    """A group for each row, and each group's share in each class. A table's stems spread evenly."""
    if "lower_cm" not in rows:
        return classes.classify(rows["dbh_cm"]), np.eye(classes.count)
    group, edges = pd.factorize((rows["lower_cm"] + 1j * rows["upper_cm"]).to_numpy())
    below = np.clip((classes.edges[1:] - edges.real[:, None]) / (edges.imag - edges.real)[:, None], 0, 1)
    return group, np.diff(below.round(9), prepend=0, append=1)


def _mortality(deaths: NDArray, trees: NDArray, years: NDArray, supported: NDArray, step: float) -> Floats:
    """Survival compounds, so the share that survives the mean interval is raised to step/interval."""
    known = np.flatnonzero(supported & (trees > 0))
    if known.size:
        deaths, trees, years = deaths[known], trees[known], years[known]
    elif trees.any():
        known = np.zeros(1, dtype=int)  # all classes count as one
        deaths, trees, years = np.sum([deaths, trees, years], 1, keepdims=True)
    else:
        raise InputError("No tree was followed to a later survey, so mortality is unknown. Give mortality.")
    return np.interp(np.arange(len(supported)), known, 1 - (1 - deaths / trees) ** (step * trees / years))
