"""A tree list in wide form: each survey has columns of its own, such as `dbh 2004`, `ht04` or `status 1`."""

import datetime
import re
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from forestlib.treelist import vocabulary
from forestlib.treelist.layout import Draft, Layout, code, conditions, lenient, meets
from forestlib.treelist.status import may_be_status, read_status
from forestlib.wording import called, listing

_OF_A_SURVEY = {"height": "height_m", "volume": "volume_m3"}


def short_dated(layout: Layout, free: Sequence[str]) -> list[str]:
    """The columns of diameters whose headers have a two-digit number that may be a year, such as `dbh98`."""
    headers = [header for header in free if vocabulary.short_year(header)]
    numbers = {vocabulary.short_year(header) for header in headers}
    if all(vocabulary.any_diameter(header).rank < 4 for header in headers):
        return headers
    # After a bare d, the number is more often a height on the stem: d13 and d60 are taken at 1.3 and 6 m.
    up_the_stem = "13" in numbers and len(numbers) == 2 and any(number.endswith("0") for number in numbers)
    return headers if not up_the_stem and _short_years(layout, headers) else []


def date_columns(layout: Layout) -> None:
    """Find the year of each column of diameters, and the heights, volumes and statuses of the same surveys."""
    headers, given = layout.roles.get("dbh", []), layout.options.survey_years
    suffixes = _suffixes(headers)
    short = _short_years(layout, headers)
    years = {}
    for header in headers:
        stated = given.get(code(header)) or "survey" not in layout and given.get(code(suffixes[header]))
        if year := stated or vocabulary.any_diameter(header).year or short.get(header):
            years[header] = float(year)
        if year and not stated and header in short:
            layout.found.guessed.add(header)
    if layout.found.guessed & short.keys():
        pairs = ", ".join(f'"{header}": {year:.0f}' for header, year in years.items())
        layout.found.guesses.append(
            f"The columns {listing(map(repr, headers))} are read as surveys of {listing(map(int, years.values()))}. "
            f"If the years are others, give {called('survey_years')}, in the form {{{pairs}}}."
        )
    layout.years.update(years)
    by_suffix = {suffixes[header]: year for header, year in years.items()}
    by_suffix = {
        text: year for year in years.values() for text in (f"{year:.0f}", f"{year:.0f}"[2:])
    } | by_suffix
    _pair_columns(layout, by_suffix)


def _suffixes(headers: Sequence[str]) -> dict[str, str]:
    """The number that tells each header from the others; empty if it has none."""
    numbers = {header: re.findall(r"\d+", header) for header in headers}
    shared = set.intersection(*map(set, numbers.values())) if headers else set()
    return {header: next((n for n in found if n not in shared), "") for header, found in numbers.items()}


def _short_years(layout: Layout, headers: Sequence[str]) -> dict[str, int]:
    """The year of each header, if all have a two-digit one and the trees grow from each year to the next."""
    numbers = [vocabulary.short_year(header) for header in headers]
    if len(set(numbers)) < 2 or "" in numbers or {"01", "02"} <= set(numbers):  # those count the surveys
        return {}
    now = datetime.date.today().year
    years = {header: now - (now - int(number)) % 100 for header, number in zip(headers, numbers, strict=True)}
    sizes = np.array([lenient(layout, header) for header in sorted(years, key=years.__getitem__)])
    changes = np.diff(np.where(sizes > 0, sizes, np.nan), axis=0)
    return years if np.sum(changes > 0) > 4 * np.sum(changes < 0) else {}


def _pair_columns(layout: Layout, years: dict[str, float]) -> None:
    """Give a role and a year to the columns that carry a survey's suffix."""
    roles = layout.roles
    taken = {entry for role in roles if role not in ("status", *_OF_A_SURVEY) for entry in roles[role]}
    found: dict[str, list[str]] = {}
    for header in layout.table.cells:
        suffix = next((number for number in re.findall(r"\d+", header) if number in years), "")
        if not suffix or header in taken or layout.table.missing(header).all():
            continue
        layout.years[header] = years[suffix]
        name = re.sub(rf"(?i)((?<![a-z])({vocabulary.NUMBERED})[ _]?)?{suffix}", "", header, count=1)
        role = next((role for role in _OF_A_SURVEY if vocabulary.rank(role, name) is not None), "")
        if role or may_be_status(layout, header, name):
            found.setdefault(role or "status", []).append(header)
    for role, headers in found.items():
        if role not in layout.named and (role not in layout or headers[1:]):
            roles[role] = headers


def one_row_a_survey(draft: Draft) -> Draft:
    """The long form: a row for each measurement."""
    layout, rows, sizes = draft.layout, draft.rows, draft.sizes
    if not sizes.wide:
        return draft
    if "tree" not in rows:
        rows = rows.assign(tree=rows.index.astype(str).astype(object))
    years, statuses = np.array(sizes.years, dtype=float), layout.roles.get("status", [])
    readings = np.where(sizes.readings > 0, sizes.readings, np.nan)
    dated = {name for name in _OF_A_SURVEY.values() if name not in rows and rows.filter(like=name).size}
    surveys = []
    for year in np.unique(years):
        diameters = pd.DataFrame(readings[years == year].T).mean(axis=1).to_numpy()
        survey = rows.assign(year=year, dbh_cm=diameters)
        survey = survey.assign(**{name: rows.get(f"{name} {year}", np.nan) for name in dated})
        if statuses[1:]:
            survey = _with_fates(layout, survey, [h for h in statuses if layout.years.get(h) == year])
        else:
            survey = survey[survey["dbh_cm"].notna()]
        surveys.append(survey)
    long = pd.concat(surveys).sort_index(kind="stable")
    last = ~long.index.duplicated(keep="last")
    if not statuses[1:]:
        for fate in long.filter(["removed", "dead"]):  # it belongs to the last measurement
            long[fate] &= last
        if "dead" in long:  # it was measured alive, and is missing from the next survey
            long["dead"] &= long["year"] == long["year"].max()
        # A tree that the user puts outside the plot never was in it; one that was not found had been.
        marks = ["stump"] if "outside" in layout.named else ["stump", "outside"]
        long = long.drop(columns=marks, errors="ignore")
    for name in set(long.filter([*_OF_A_SURVEY.values(), "past_growth_cm", "growth_years"])) - dated:
        long[name] = long[name].where(last)
    return replace(draft, rows=long.drop(columns="age", errors="ignore"))


def _with_fates(layout: Layout, survey: pd.DataFrame, columns: Sequence[str]) -> pd.DataFrame:
    """One survey's rows, with the fates that its own `columns` of status give, less the trees that it lacks."""
    table, listed = layout.table, survey["dbh_cm"].notna().to_numpy()
    survey = survey.assign(dead=False, removed=False, outside=False)
    for column in columns:
        # A tree without a diameter is gone anyway, so nobody is asked what its code means.
        fates = read_status(layout, column, listed, asked=listed)
        for role in "dead", "removed", "outside":
            own = [e for e in layout.roles.get(role, []) if column in dict(conditions(table, e))]
            fates = (
                np.select([meets(table, entry) for entry in own], [role] * len(own), fates) if own else fates
            )
        survey = survey.assign(dead=fates == "dead", outside=fates == "outside")
        survey["removed"] = np.isin(fates, ["removed", "stump"])
        listed = listed | ~table.missing(column) & ~np.isin(fates, ["prior", ""])
    return survey[listed]
