"""How many stems a hectare each tree stands for: on fixed plots, concentric circles and angle counts."""

from dataclasses import dataclass

import numpy as np
import pandas as pd

from forestlib import checks, units
from forestlib.checks import Floats
from forestlib.stand.classes import tree_basal_area
from forestlib.tables.quantities import typed_quantity
from forestlib.treelist.circles import Radii, check_radii, circle_weights
from forestlib.treelist.questions import Choice, Question, QuestionError, role_choice, unit_choices
from forestlib.treelist.vocabulary import INCHES
from forestlib.wording import called

_UNITS = {"plot_area": "ha", "basal_area_factor": "m²/ha", "angle_count_from": "cm"}
# The unit in which a US forester would mean a bare number, and what that would change.
_US_UNITS = {
    "plot_area": ("acre", f"every figure per area would be {1 / units.ACRE:.2f} times as large"),
    "basal_area_factor": ("ft2/acre", "the basal area would be under a quarter"),
    "angle_count_from": ("in", "more trees would be on the plot"),
}
_OWN = ("stems_per_ha", "plot_area", "basal_area_factor")  # the columns by which a file gives its design


@dataclass(frozen=True)
class Design:
    """What the user says of the plots. With `angle_count_from` (cm), smaller trees are on the fixed plot or circles."""

    plot_area: float | None = None
    basal_area_factor: float | None = None
    plot_radii: Radii | None = None
    angle_count_from: float | None = None

    def __post_init__(self) -> None:
        for name, unit in _UNITS.items():
            if (given := getattr(self, name)) is not None:
                label = called(name)
                value = typed_quantity(label, given, unit)
                number = checks.single(label, checks.positive(label, given if value is None else value))
                object.__setattr__(self, name, value if isinstance(value, units.Quantity) else number)
        if self.plot_radii:
            check_radii(self.plot_radii)

    @property
    def given(self) -> list[str]:
        """The names of the kinds of plot that are given."""
        return [name for name in ("plot_area", "basal_area_factor", "plot_radii") if getattr(self, name)]

    def covers(self, trees: pd.DataFrame) -> bool:
        """Whether this design or the file says what the rows of `trees` stand for."""
        return bool(self.given) or any(name in trees for name in _OWN)

    def questions(self, trees: pd.DataFrame) -> list[Question]:
        """What must be said before `trees` can be weighed."""
        name, factor, found = trees.attrs.get("name", "The table"), self.basal_area_factor, []
        if not self.covers(trees):
            return [_ask_design(name)]
        fixed = [kind for kind in self.given if kind != "basal_area_factor"]
        if len(fixed) > 1 or (fixed and factor and not self.angle_count_from):
            first, second = map(called, self.given[:2])
            text = f"Both {first} and {second} are given, but a plot has one design."
            if len(fixed) == 1:
                text += (
                    " If large trees were counted by angle, give their least diameter as "
                    f"{called('angle_count_from')}."
                )
            choices = []
            for kept in self.given:
                dropped = {one: None for one in self.given if one != kept}
                choices.append(Choice(f"If {called(kept)} holds for all trees", dropped))
            found.append(Question(text, tuple(choices), fields=("angle_count_from",)))
        has_plot = fixed or "plot_area" in trees
        if self.angle_count_from and not (has_plot and self.by_angle(trees)):
            text = (
                f"{called('angle_count_from')} divides small trees, on a fixed plot, from large ones, in an angle "
                f"count. Give {called('basal_area_factor')}, and {called('plot_area')} or {called('plot_radii')}."
            )
            found.append(Question(text, fields=("basal_area_factor", "plot_area", "plot_radii")))
        bare = bool(trees.attrs.get("unit_assumed"))
        with_unit = [given for given in (self.plot_area, factor) if isinstance(given, units.Quantity)]
        us = [given.text for given in with_unit if given.is_us]
        if factor and not isinstance(factor, units.Quantity):
            inches = trees.attrs.get("unit") in INCHES
            if factor > 16 or (inches and factor % 5 == 0) or (bare and factor == 10):
                found.append(self._ask_unit("basal_area_factor"))
                us.append(f"the prism of {factor:g}")
        if us and bare:
            column = trees.attrs.get("diameters", "")
            text = f"{name}: the column {column!r} has no unit, and beside {us[0]} it may be in inches."
            found.append(Question(text, tuple(unit_choices("in", "cm")), column=column))
        return found

    def choices(self, name: str, *units: str) -> list[Choice]:
        """The answers that the bare number `name` is in each of `units`."""
        texts = [f"{getattr(self, name):g} {unit}" for unit in units]
        return [Choice(f"If it is {text}", {name: text}) for text in texts]

    def us_numbers(self, inches: bool) -> list[Question]:
        """A doubt about each bare number, which is metric, that looks as if it were meant in US units."""
        size = self.plot_area or 0
        number = 1 / size if 0 < size < 1 else size  # of acres, or of plots to the acre
        simple = size and abs(number - round(number)) < 0.01
        likely = {
            "plot_area": inches and simple,
            "basal_area_factor": self.basal_area_factor in (10, 15),
            "angle_count_from": inches and self.angle_count_from and not self.angle_count_from % 0.5,
        }
        bare = [name for name in likely if not isinstance(getattr(self, name), units.Quantity)]
        return [self._ask_unit(name) for name in bare if likely[name]]

    def _ask_unit(self, name: str) -> Question:
        metric, (us, effect) = _UNITS[name], _US_UNITS[name]
        text = (
            f"{called(name)} is {getattr(self, name):g} with no unit, so it is read as {metric}. "
            "But that number is usual in a US cruise. "
            f"In {us.replace('2', '²')}, {effect}."
        )
        return Question(text, tuple(self.choices(name, us, metric.replace("²", "2"))))

    def by_angle(self, rows: pd.DataFrame) -> bool:
        """Whether any of `rows` were counted by angle."""
        return bool(self.basal_area_factor) or "basal_area_factor" in rows

    def weigh(self, rows: pd.DataFrame, notes: list[str], named: bool = False) -> Floats:
        """The stems/ha that each row stands for on its own plot. What was assumed is added to `notes`.

        `named` says that the user has pointed out the column of stems per hectare.
        """
        sizes = rows["dbh_cm"].fillna(0).to_numpy()
        count = np.nan_to_num(_column(rows, "stems", 1))
        factor = _column(rows, "basal_area_factor", np.nan)
        if self.basal_area_factor:
            factor = np.full(len(rows), float(self.basal_area_factor))
        elif self.plot_radii and not self.angle_count_from:
            factor = np.full(len(rows), np.nan)
        by_angle = (factor > 0) & (sizes >= (self.angle_count_from or 0))
        swept = tree_basal_area(sizes) / np.where(by_angle, factor, 1)
        area = np.where(by_angle, swept, self._areas(rows, sizes, notes))
        weights = np.divide(count, area, out=np.zeros(len(rows)), where=area > 0)
        if "stems_per_ha" in rows:
            own = np.nan_to_num(_column(rows, "stems_per_ha", 0))
            # A column that agrees with the prism knows more than it does, such as a plot for saplings.
            agrees = np.mean(np.isclose(own, weights, rtol=0.04)[sizes >= np.median(sizes)]) > 0.8
            if self.given in ([], ["plot_area"]) or named or agrees:
                if self.given and "lower_cm" not in rows:
                    notes.append(
                        f"The file gives each row's stems per area, so {called(self.given[0])} is not used."
                    )
                return own
            notes.append(f"{called(self.given[0])} is used in place of the file's stems per area.")
        elif self.basal_area_factor and "basal_area_factor" in rows:
            notes.append(f"{called('basal_area_factor')} is used in place of the factors in the file.")
        elif self.plot_area and (by_angle | (sizes == 0)).all() and not self.angle_count_from:
            notes.append(f"The file is an angle count, so {called('plot_area')} is not used.")
        standing = (sizes > 0) & ~rows.filter(["dead", "removed"]).any(axis=1).to_numpy()
        if not (area > 0)[standing].all():
            raise QuestionError([_ask_design("The file")])
        return weights

    def _areas(self, rows: pd.DataFrame, sizes: Floats, notes: list[str]) -> Floats:
        """The hectares of the fixed plot on which each row was looked for, or NaN."""
        own = _column(rows, "plot_area", np.nan)
        if self.plot_area and np.isfinite(own).all() and np.ptp(own) > 0.05 * own.max():
            remedy = role_choice("To use it for all", "plot_area", "none")
            notes.append(f"The file's plots differ in size, so {called('plot_area')} is not used. {remedy}.")
            return own
        if "plot_area" in rows and (self.plot_area or self.plot_radii):
            name = "plot_area" if self.plot_area else "plot_radii"
            notes.append(f"{called(name)} is used in place of the areas in the file.")
        if self.plot_radii:
            return 1 / circle_weights(sizes, self.plot_radii)
        return np.full(len(rows), float(self.plot_area)) if self.plot_area else own


def is_age_table(trees: pd.DataFrame, design: Design) -> bool:
    """Whether `trees` follows trees or a stand through their lives, and so is no sample of a plot."""
    if not isinstance(trees, pd.DataFrame) or "age" not in trees or "lower_cm" in trees:
        return False
    if "tree" in trees:
        if trees.filter(["plot", "tree"]).duplicated().any() and "year" not in trees:
            return True
    elif trees["age"].is_unique and (trees["age"].is_monotonic_increasing or "stems_per_ha" in trees):
        return True  # a yield table, whose stems belong to different ages
    return not design.covers(trees)


def _column(rows: pd.DataFrame, name: str, otherwise: float) -> Floats:
    """A tree without a diameter has no weight of its own either, so it keeps the one that it had."""
    if name not in rows:
        return np.full(len(rows), otherwise)
    values = rows[name]
    if (lacking := values.isna() & rows.get("estimated", False)).any():
        usual = values.groupby(rows["visit"].to_numpy()).transform("median").fillna(values.median())
        values = values.mask(lacking, values.groupby(rows["unit"].to_numpy()).ffill().fillna(usual))
    checks.non_negative(name, values.dropna())
    return values.to_numpy(dtype=float)


def _ask_design(name: str) -> Question:
    text = (
        f"{name} gives neither stems per hectare nor the plot's size. Give {called('plot_area')}, the size of one "
        'plot, such as "500 m2" or "0.1 acre" (or 1, if its counts are already per hectare). For an angle count give '
        f'{called("basal_area_factor")}, such as "4 m2/ha" or "10 ft2/acre", and for concentric circles '
        f"{called('plot_radii')}."
    )
    return Question(text, fields=("plot_area", "basal_area_factor", "plot_radii"))
