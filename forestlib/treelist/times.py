"""When each row was measured, from years, dates, day numbers or the numbers of surveys."""

from collections.abc import Mapping
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forestlib import checks
from forestlib.checks import Floats, InputError
from forestlib.treelist.layout import Draft, Layout, Mask, code
from forestlib.treelist.questions import role_choice
from forestlib.wording import called, listing

_AMBIGUOUS_DAYS = 27_400  # a spreadsheet's day numbers reach this in 1975, and those from 1960 in 2035


def read_times(draft: Draft) -> Draft:
    """Add each row's `year`, and its `survey` if the file names them. Only a standing tree needs one."""
    layout, sizes = draft.layout, draft.sizes
    given = {} if sizes.wide else layout.options.survey_years
    if given and "survey" not in layout:
        raise InputError(
            f"{called('survey_years')} is given, but {layout.table.name} has no column of surveys with a usual "
            f'name. Name it with {called("columns")}, as in {{"survey": "Runde"}}, or leave the years out.'
        )
    times = _times(layout, given, sizes.measured & ~draft.marked("dead", "stump", "outside", "prior"))
    if sizes.years[0] and not sizes.wide:
        times.setdefault("year", np.full(len(draft.rows), float(sizes.years[0])))
    return replace(draft, rows=draft.rows.assign(**times))


def _times(layout: Layout, survey_years: Mapping[str, float], needed: Mask) -> dict[str, NDArray]:
    table, result = layout.table, dict[str, NDArray]()
    years, column = np.full(len(needed), np.nan), ""
    if "year" in layout:
        years, column = _dates(layout), layout["year"]
    if "days_since_1960" in layout and np.isnan(years).any():
        days = table.numbers(layout["days_since_1960"], required=False)
        years = np.where(np.isnan(years), 1960 + days / 365.25, years)
        column = column or layout["days_since_1960"]
    if "survey" in layout:
        parts = [pd.Series(table.each(header, code)) for header in layout.roles["survey"]]
        labels = parts[0].str.cat(parts[1:], sep="/") if parts[1:] else parts[0]
        problem = "but the other rows name their survey. Fill it in."
        table.check(layout["survey"], (labels != "").to_numpy() | ~needed | (labels == "").all(), problem)
        if survey_years or not column and labels[needed].nunique() > 1:
            years, column = _given_years(layout, labels, survey_years, needed), layout["survey"]
        years = pd.Series(years).fillna(pd.Series(years).groupby(labels).transform("median")).to_numpy()
        result["survey"] = labels.to_numpy()
    if not column:
        return {}
    if not np.isnan(years).all() and np.nanmax(years) - np.nanmin(years) < 1:  # there is only one survey
        years = np.where(np.isnan(years), np.nanmedian(years), years)
    table.check(column, ~np.isnan(years) | ~needed, "but the tree needs a year or a date. Fill it in.")
    return result | {"year": years}


def check_years(survey_years: Mapping[object, float] | None) -> dict[str, float]:
    """The user's year for each survey, by the survey's name as it is compared."""
    if not isinstance(survey_years, Mapping | None):
        raise InputError(
            f"survey_years is {survey_years!r}, but it pairs surveys with years. Give {{1: 2005}}."
        )
    years = {}
    for name, year in (survey_years or {}).items():
        value = checks.finite(f"survey_years[{name!r}]", year)
        problem = "which is not a year. Write it in full, as in 2005."
        checks.require(f"survey_years[{name!r}]", value, (value >= 1000) & (value < 3000), problem)
        years[code(str(name))] = checks.single("survey_years", value)
    checks.distinct("survey_years", list(years.values()) or [0], 1000)
    return years


def _dates(layout: Layout) -> Floats:
    table, (column, *rest) = layout.table, layout.roles["year"]
    if rest:  # the year, the month and the day
        joined = table.cells[column].str.cat(table.cells[rest], sep="-")
        table = table.with_columns({column: joined})
    days = table.each(
        column, lambda text: len(text) == 5 and text.isdecimal() and int(text) < _AMBIGUOUS_DAYS
    )
    if days.any() and "year" not in layout.named:
        doubt = "holds day numbers, which ForestGEO and SAS count from 1960, and a spreadsheet from 1900"
        layout.ask_role(column, doubt, "days_since_1960", "year")
    return table.years(column, required=False)


def _given_years(layout: Layout, labels: pd.Series, years: Mapping[str, float], needed: NDArray) -> Floats:
    names = list(labels[needed].unique())
    if lacking := [name for name in names if name not in years]:
        header = layout["survey"]
        example = ", ".join(f"{name}: {2005 + 10 * i}" for i, name in enumerate(names[:3]))
        doubt = (
            f"names the surveys, but growth needs a year for {listing(map(repr, lacking))}. Give their years as "
            f"{called('survey_years')}, in the form {{{example}}}."
        )
        question = layout.question(header, doubt, role_choice("If these are no surveys", "ignore", header))
        layout.ask(replace(question, fields=("survey_years",)))
        years = {name: 1000.0 + 10 * i for i, name in enumerate(names)}  # so that the rest can be looked at
    return labels.map(years).to_numpy(dtype=float)
