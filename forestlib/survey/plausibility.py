"""Whether the trees add up to a forest. If they do not, a unit or the plots' size is usually wrong."""

import numpy as np
import pandas as pd

from forestlib.survey.design import Design
from forestlib.treelist.questions import Choice, Question, QuestionError, unit_choices
from forestlib.units import ACRE, FOOT, INCH, Quantity, current, show
from forestlib.wording import called

OPEN = 3  # m²/ha: trees of any size that add up to less are hardly a forest
THIN = 8  # m²/ha: inches that are read as cm leave most forests less
DENSE = 80  # m²/ha: few forests hold more
DENSEST = 300  # m²/ha: about the most that any forest holds
THICKET = 20_000  # stems/ha: only young regrowth has more


def doubt_totals(table: pd.DataFrame, largest: float, trees: pd.DataFrame, design: Design) -> list[Question]:
    """The doubts that the surveys in `table` raise. Raises `QuestionError` if they add up to what no forest is."""
    area, stems = table["basal_area"].max(), table["stems"].max()
    bare, column = bool(trees.attrs.get("unit_assumed")), trees.attrs.get("diameters", "")
    size = None if "stems_per_ha" in trees else design.plot_area
    bare_size = bool(size) and not isinstance(size, Quantity)
    name = called("plot_area")

    def sizes(*units: str) -> list[Choice]:
        texts = [f"{size:g} {unit}" for unit in units] if bare_size else []
        return [Choice(f"If one plot is {text}", {"plot_area": text}) for text in texts]

    total = f"The trees add up to a basal area of {show('basal_area', float(f'{area:.3g}'), ',.4g')}"
    usual = f"forests have about {current().between('basal_area', 5, 100, '.0f')}"
    remedy = (
        f"Check that {name} is one plot's size (a bare number is hectares), the {called('diameter_unit')} "
        "(a girth is 'girth cm' or 'girth m'), "
        "and that any columns of years and plots were recognised."
    )
    # A young stand has little basal area too, but many stems, and no large ones.
    sparse = 0.05 < area < OPEN and (stems < 150 or largest > 40)
    if sparse and bare_size and (size or 0) >= 0.5:
        text = f"{total}, but {usual}. Is {name} the area of the whole forest? Give the size of one plot."
        raise QuestionError(
            [Question(text, (*sizes("ha"), *(unit_choices("in") if bare else [])), fields=("plot_area",))]
        )
    if not 0.05 < area < (1.5 * DENSE if bare and len(trees) >= 10 else DENSEST):
        choices = sizes("m2") if area <= 0.05 else unit_choices("girth cm", "mm", "cm") if bare else []
        text = f"{total}, which is implausible: {usual}. {remedy}"
        raise QuestionError([Question(text, tuple(choices), fields=("plot_area",))])
    doubts = []
    if stems > (THICKET / 2 if bare and design.by_angle(trees) else THICKET):
        text = (
            f"The trees add up to {show('trees', stems)}, which only a thicket has. Check {name} and the "
            "diameters' unit."
        )
        if bare:
            raise QuestionError(
                [Question(text, tuple(unit_choices("in", "dm", "cm")), column=column, fields=("plot_area",))]
            )
        doubts.append(Question(text, fields=("plot_area",)))
    if area > DENSE:
        doubts.append(Question(f"{total}, which few forests reach. {remedy}", fields=("plot_area",)))
    if bare and (area < THIN and not design.by_angle(trees) or _from_us_units(design)):
        text = f"The column {column!r} has no unit, and may be in inches: all trees would be {INCH} times as thick."
        doubts.append(Question(text, tuple(unit_choices("in", "cm")), column=column))
    simple = size and any(abs(number - round(number)) < 0.01 for number in (size, 1 / size) if number >= 1)
    if trees.attrs.get("unit") == "in" and bare_size and simple:
        text = (
            f"The diameters are in inches, but {name} is a bare {size:g}, which is hectares. In acres, every figure "
            f"per area would be {1 / ACRE:.2f} times as large."
        )
        doubts.append(Question(text, tuple(sizes("acre", "ha"))))
    return doubts


def _from_us_units(design: Design) -> bool:
    """Whether a number of the design looks converted: from a simple part of an acre, or from a usual prism."""
    acres = np.array([1, 1 / 2, 1 / 4, 1 / 5, 1 / 10, 1 / 20, 1 / 24, 1 / 6, 1 / 50, 1 / 100])
    prisms = np.array([5, 10, 15, 20, 25, 30, 40])
    pairs = (design.plot_area, acres * ACRE), (design.basal_area_factor, prisms * FOOT**2 / ACRE)
    return any(value and np.isclose(value, usual, rtol=0.003, atol=0).any() for value, usual in pairs)
