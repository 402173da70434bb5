"""Whether the trees add up to a forest. If they do not, a unit or the plots' size is usually wrong."""

import numpy as np
import pandas as pd

from forestlib.species import codes_of, identify
from forestlib.survey.design import Design
from forestlib.tables.words import words
from forestlib.treelist.questions import Question, QuestionError, role_choice, unit_choices
from forestlib.treelist.vocabulary import INCHES
from forestlib.units import ACRE, FOOT, INCH, Quantity, current, show
from forestlib.wording import called, listing, name_rows

OPEN = 3  # m²/ha: trees of any size that add up to less are hardly a forest
THIN = 8  # m²/ha: inches that are read as cm leave most forests less
DENSE = 80  # m²/ha: few forests hold more
DENSEST = 300  # m²/ha: about the most that any forest holds
THICKET = 20_000  # stems/ha: only young regrowth has more
_US = {"ft", "feet", "acre", "acres", "bf", "mbf", "cords", "logs"}


def doubt_totals(table: pd.DataFrame, largest: float, trees: pd.DataFrame, design: Design) -> list[Question]:
    """The doubts that the surveys in `table` raise. Raises `QuestionError` if they add up to what no forest is."""
    area, stems = table["basal_area"].max(), table["stems"].max()
    bare, column = bool(trees.attrs.get("unit_assumed")), trees.attrs.get("diameters", "")
    size = 0 if "stems_per_ha" in trees else design.plot_area or 0
    bare_size = size > 0 and not isinstance(size, Quantity)
    name = called("plot_area")

    total = f"The trees add up to a basal area of {show('basal_area', float(f'{area:.3g}'), ',.4g')}"
    usual = f"forests have about {current().between('basal_area', 5, 100, '.0f')}"
    remedy = (
        f"Check that {name} is one plot's size (without a unit it is in hectares), the {called('diameter_unit')} "
        "(a girth is 'girth cm' or 'girth m'), "
        "and that any columns of years and plots were recognised."
    )
    if design.by_angle(trees):
        remedy += " If the file sums several points of an angle count, divide the factor by their number."
    us_numbers = design.us_numbers(trees.attrs.get("unit") in INCHES and "stems_per_ha" not in trees)
    # A young stand has little basal area too, but many stems, and no large ones.
    sparse = 0.05 < area < OPEN and (stems < 150 or largest > 40)
    if sparse and bare_size and size >= 0.5:
        text = f"{total}, but {usual}. Is {name} the area of the whole forest? Give the size of one plot."
        choices = design.choices("plot_area", "ha")
        choices += unit_choices("in") if bare else []
        raise QuestionError([Question(text, tuple(choices), fields=("plot_area",))])
    if not 0.05 < area < (1.5 * DENSE if bare and len(trees) >= 10 else DENSEST):
        choices = unit_choices("girth cm", "mm", "cm") if bare and area > 0.05 else []
        choices += design.choices("plot_area", "m2") if bare_size and area <= 0.05 else []
        text = f"{total}, which is implausible: {usual}. {remedy}"
        raise QuestionError([*us_numbers, Question(text, tuple(choices), fields=("plot_area",))])
    doubts = list(us_numbers)
    if stems > (THICKET / 2 if bare and design.by_angle(trees) else THICKET):
        text = (
            f"The trees add up to {show('trees', stems)}, which only dense young regrowth has. Check {name} and the "
            "diameters' unit."
        )
        if bare:
            choices = unit_choices("in", "dm", "cm")
            raise QuestionError([Question(text, tuple(choices), column=column, fields=("plot_area",))])
        doubts.append(Question(text, fields=("plot_area",)))
    if area > DENSE:
        girths = tuple(unit_choices("girth cm")) if bare else ()
        doubts.append(Question(f"{total}, which few forests reach. {remedy}", girths, fields=("plot_area",)))
    if bare and (signs := _signs_of_inches(area, stems, largest, trees, design)):
        text = (
            f"The column {column!r} has no unit, and may be in inches: {listing(signs)}. All trees would then be "
            f"{INCH} times as thick."
        )
        doubts.append(Question(text, tuple(unit_choices("in", "cm")), column=column))
        fits = largest < 50 and (design.by_angle(trees) or area * INCH**2 < DENSE)
        if len(signs) > 1 and fits and len(trees) >= 20:
            raise QuestionError([*us_numbers, doubts[-1]])
    elif (sparse or area < 1) and not doubts and len(trees) >= 20:
        choices = unit_choices("cm") if trees.attrs.get("unit") == "mm" else []
        if "plot_area" in trees:
            choices.append(role_choice("If the file's areas are those of whole stands", "plot_area", "none"))
        text = f"{total}, but {usual}. Check the diameters' unit and the plots' size. Without a unit, each is metric."
        doubts.append(Question(text, tuple(choices)))
    return doubts


def doubt_growth(records: pd.DataFrame) -> list[Question]:
    """A doubt, if nearly every tree of a survey is next found as much thicker as a change of unit would make it."""
    pairs = records[records["next_cm"].notna() & (records["dbh_cm"] >= 4)]
    ratios = (pairs["next_cm"] / pairs["dbh_cm"]).groupby(pairs["visit"])
    jumped = (ratios.transform("size") >= 5) & (ratios.transform("quantile", 0.1) >= INCH)
    if not jumped.any():
        return []
    text = (
        f"The trees of {name_rows(np.unique(pairs.index[jumped]))} are over {INCH} times as thick at their next "
        "survey. If the unit changed, growth is far too high: add a column unit, with each row's mm, cm or in, and "
        "give none in the diameters' header."
    )
    return [Question(text)]


def _signs_of_inches(
    area: float, stems: float, largest: float, trees: pd.DataFrame, design: Design
) -> list[str]:
    """What speaks for inches among diameters that were read as cm. One sign is weak; two are worth a question."""
    acres = np.array([1, 1 / 2, 1 / 4, 1 / 5, 1 / 10, 1 / 20, 1 / 24, 1 / 6, 1 / 50, 1 / 100])
    prisms = np.array([5, 10, 15, 20, 25, 30, 40])
    pairs = (design.plot_area, acres * ACRE), (design.basal_area_factor, prisms * FOOT**2 / ACRE)
    species = identify(trees["species"].unique() if "species" in trees else [], codes_of(trees)).values()
    american = sum(bool(one.regions) and "europe" not in one.regions for one in species) > len(species) / 2
    by_angle, slender = design.by_angle(trees), area / stems < np.pi * 0.1**2  # the mean tree is under 20 cm
    us_design = any(value and np.isclose(value, usual, rtol=0.003, atol=0).any() for value, usual in pairs)
    us_column = any(_US.intersection(words(header)) for header in trees.attrs.get("unused", ()))
    signs = {
        "the stand is very open": area < THIN and not by_angle,
        "the trees are very many": stems > 3_000 and by_angle,
        "the design is a US one": us_design,
        "the species are American, and none grows large": american and slender and largest < 50,
        "another column is in US units": us_column,
    }
    return [sign for sign, holds in signs.items() if holds]
