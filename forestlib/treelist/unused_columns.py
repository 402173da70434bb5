"""Columns that were not used, and yet look as if they would change the answer.

No list of headers covers every language, so most of the signs are in the values. Strong ones stop the reader
with a question. Every other column with few values is listed with their counts, for the user to judge.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forestlib.checks import Floats
from forestlib.species import resemble_species
from forestlib.tables.dates import any_year
from forestlib.tables.numbers import read_number
from forestlib.tables.words import MISSING, key, words
from forestlib.treelist.columns import COUNTS
from forestlib.treelist.diameter_lists import doubt_further_stems
from forestlib.treelist.hidden_fates import query_fates
from forestlib.treelist.layout import Draft, Layout, Mask, UnusedColumn, code, role_choices
from forestlib.treelist.questions import role_choice
from forestlib.treelist.stand_tables import class_width
from forestlib.wording import called, listing

_WEIGHT = re.compile(
    r"(tree|plot|sampling|sample)?(exp(ansion|an|ns)?(f|fac|factor)?|ef|fac|factor|faktor|weight|wt|multiplier|tally)"
    r"|.*(expansion|hochrechnung|represent).*|(fa[ck]tor|f)(exp.*|ha)|n?rep|gewicht|poids|antal+|liczba|pocet"
    r"|nombre|nb|effectif|cantidad|quanti(ty|dade|ta)|kpl|lkm|qty|aantal|anz|stuck(zahl)?|(tree)?cnt"
    r"|(trees|stems)(counted|tallied)"
)
_STRATUM = re.compile(r"(strat(um|a|e|o)|estrato)(id|no|nr|code|name)?")
_NESTED = re.compile(
    r"(micro|macro|sub|small|large|sapling)plot|nest\w*|inner|outer|prism|\w*(circle|kreis)|sampl\w*|intensity"
)
_AREA = re.compile(r"r|rad|radie|radius|radio|rayon|circle|kreis|area|flache|superficie|surface")
_PLOT = re.compile(
    r"plots?|plac\w*|parcel\w*|parzelle\w*|probe\w*|stand|site|compartment|abteilung|transect|cluster"
)
_PLACE = re.compile(
    rf"{_PLOT.pattern}|block|locat\w*|locality|forest|tract|property|unit|sit(io|e)s?|standort"
)
_PART = re.compile(r"(sub)?quad(rat)?(name|id|no)?|q(20|10|5)|(row|line|col|column|grid|cell)(no|id)?")
_HARMLESS = re.compile(
    r"[gpql]?[xyz]|lat\w*|lon\w*|crew|team|observer|page|sheet|month|day|plant\w*|birth|establish\w*|grade|"
    r"quality|layer|crown|kraft|species|sp|prev\w*|elev\w*|slope|aspect"
)
FEW = 12  # values


class Unused(NamedTuple):
    """An unused column, over the rows that have a diameter: each row's `codes` point into the `texts`."""

    header: str
    codes: NDArray[np.intp]
    texts: NDArray

    def called(self, pattern: re.Pattern[str]) -> bool:
        return any(map(pattern.fullmatch, words(self.header)))

    def numbers(self, rows: Mask) -> Floats | None:
        """The column's values in `rows`, if all are numbers of zero or more."""
        if len(self.texts) > 5000 or not rows.any():
            return None
        found = map(read_number, self.texts)
        values = np.array([(n.with_point or n.with_comma or 0) if n else -1 for n in found])[self.codes[rows]]
        return values if values.min() >= 0 else None


def judge_unused(draft: Draft) -> Draft:
    """Ask about, or doubt, each unused column that may tell the dead, a weight, a plot or a survey."""
    layout = draft.layout
    listed = draft.rows[draft.rows["dbh_cm"].notna()]
    rows = listed[~listed["place"].duplicated().to_numpy()].reset_index(drop=True)
    cells = layout.table.cells[layout.unused].iloc[rows["place"]]
    columns = [Unused(header, *pd.factorize(cells[header].to_numpy())) for header in cells]
    if len(rows) == len(listed) and "tree" in rows and "clump" not in rows:
        _query_restarts(layout, rows, columns)
    by_age = set(rows.filter(["age", "year", "plot"])) == {"age"}
    follows_trees = by_age and ("tree" not in rows or not rows["tree"].is_unique)
    if layout.dialect or follows_trees:
        return draft  # a table of diameter by age has no plot to add up
    living = ~rows.filter(["dead", "removed", "outside"]).any(axis=1).to_numpy()
    doubted = {doubt.column for doubt in layout.found.doubts} | set(doubt_further_stems(draft))
    columns = [column for column in columns if column.header not in doubted]
    for column in columns:
        header, numbers = column.header, column.numbers(living)
        texts, harmless = column.texts[np.unique(column.codes[living])], column.called(_HARMLESS)
        query_fates(draft, header, texts, _within_visits(rows, column.codes), harmless)
        if "tree" not in layout.named | set(rows):
            _query_numbering(layout, rows, column)
        if not harmless and "class" not in words(header):
            _query_weight(layout, rows[living], header, numbers)
            _query_places(layout, rows, column)
            _query_groups(layout, rows, column)
            if not layout.is_asked(header):
                _doubt_weight(layout, rows[living], column, numbers)
        _count_values(layout, column, living)
    return draft


def _count_values(layout: Layout, column: Unused, living: Mask) -> None:
    """List the column with the count of each value among the living trees, if it has few."""
    texts = np.array([text if code(text) else "" for text in column.texts[: 3 * FEW]], dtype=object)
    if len(texts) == len(column.texts):
        counts = pd.Series(texts[column.codes[living]]).value_counts()
        if 1 < len(counts) <= min(FEW, living.sum() / 2):
            pairs = tuple((f"{text:.30}", int(count)) for text, count in counts.items())
            layout.found.unused.append(UnusedColumn(column.header, pairs))


def _query_restarts(layout: Layout, rows: pd.DataFrame, columns: list[Unused]) -> None:
    """Tree numbers that come again, and a column that tells their trees apart."""
    identity = rows.filter(["plot", "survey", "year", "age", "tree"])
    numbered = (identity["tree"] != "").to_numpy() & ~rows.filter(["repeat"]).any(axis=1).to_numpy()
    if not (again := int(identity[numbered].duplicated().sum())):
        return
    for header, codes, texts in sorted(columns, key=lambda column: len(column.texts)):
        blocks = np.count_nonzero(np.diff(codes)) < len(rows) / 2
        likely = len(texts) <= len(rows) / 2 and (blocks and again > 1 or again > len(rows) / 3)
        if likely and identity.assign(part=codes)[numbered].duplicated().sum() <= again / 10:
            number = layout["tree"]
            doubt = (
                f"tells apart trees that share a number in {number!r}, so the numbering starts again with it."
            )
            plots = [header, *layout.roles.get("plot", [])]
            own = role_choice("If it names plots, or groups of them", "plot", plots if plots[1:] else header)
            others = role_choices(header, "survey", "year", "subplot", "stem")
            layout.ask(layout.question(header, doubt, own, *others))
            return


def _query_numbering(layout: Layout, rows: pd.DataFrame, column: Unused) -> None:
    """Numbers that count up row by row, and begin again within what was taken as one survey of one plot."""
    if len(rows) < 10 or not all(text.isdecimal() for text in column.texts[:20]):
        return
    numbers = pd.to_numeric(pd.Series(column.texts), errors="coerce").to_numpy()[column.codes]
    again = rows.filter(["plot", "year"]).assign(number=numbers).duplicated().mean()
    if np.mean(np.diff(numbers, prepend=np.nan) == 1) > 0.75 and again > 0.2:
        doubt = (
            "looks like the trees' numbers, which start again, so the rows may be of several plots or surveys"
        )
        layout.ask_role(column.header, doubt, "tree")


def _query_weight(layout: Layout, rows: pd.DataFrame, header: str, values: Floats | None) -> None:
    counts = "stems" in rows and (rows["stems"].dropna() != 1).any()
    weighed = layout.named.intersection(COUNTS[1:]) or {"stems_per_ha", "basal_area_factor"} & set(rows)
    denied = "stems" in layout.named and "stems" not in layout  # the user says that no column counts trees
    if weighed or denied or values is None or (values == 1).all():
        return
    sizes = rows["dbh_cm"].to_numpy()
    varied = len(rows) >= 8 and values.max() > 1.5 * values.min() > 0
    # On nested plots, a larger tree never stands for more stems than a smaller one.
    plots = pd.factorize(rows["plot"])[0] if "plot" in rows else np.zeros(len(rows))
    order = np.lexsort((-values, sizes, plots))
    changes = np.diff(values[order])[np.diff(plots[order]) == 0]  # each plot may have its own, as on a slope
    falls = varied and len(changes) >= 7 and (changes <= 0).all() and (changes < 0).any()
    falls = falls and (values.min() >= 4 or (values % 1).any())  # and is no rank or class number
    # In an angle count, each tree stands for the same basal area. Saplings may have a plot of their own.
    large = sizes >= np.median(sizes)
    shares = values[large] * sizes[large] ** 2
    prism = varied and np.ptp(sizes[large]) > 0.2 * sizes.max()
    prism = prism and np.mean(abs(shares / np.median(shares) - 1) < 0.04) > 0.8
    # A tally has each of a few evenly spaced diameters once.
    even = len(np.unique(sizes)) > 3 - len(resemble_species([header])) and class_width(np.unique(sizes))
    once = even and not rows.filter(["plot", "year", "species", "dbh_cm"]).duplicated().any()
    tally = once and "tree" not in rows and "stems" not in rows and not (values % 1).any()
    if falls or prism:
        doubt = (
            "falls as the diameter rises, like an expansion factor: the number of trees that a row stands for"
        )
        layout.ask_role(header, doubt, *COUNTS[1:])
    elif tally or _WEIGHT.fullmatch(key(header)) and not counts:
        roles: tuple[str, ...] = COUNTS[1:] if "stems" in rows else COUNTS
        roles += ("basal_area_factor",) if np.ptp(values) == 0 else ()
        layout.ask_role(header, "may say how many trees a row stands for", *roles)


def _query_places(layout: Layout, rows: pd.DataFrame, column: Unused) -> None:
    """Ask if the plots are numbered afresh under a column: it is named like a place, or its rows come in blocks."""
    header, codes, texts = column
    if "plot" not in rows or not 1 < len(texts) <= len(rows) / 2:
        return
    in_each_plot = pd.Series(codes).groupby(rows["plot"].to_numpy()).nunique()
    if in_each_plot.max() == 1 and "stand" not in rows and _STRATUM.fullmatch(key(header)):
        _doubt_strata(layout, header)
    if in_each_plot.max() == 1 or _by_size(rows, codes):
        return
    by_name = column.called(_PLACE) and not _follows_trees(rows, codes)
    by_order = not _within_visits(rows, codes) and _in_blocks(rows, codes, texts)
    # Its blocks may hold the plots. If the plots hold them, they are surveys only where nothing else tells those.
    outer = _runs(codes) <= len(
        pd.DataFrame({"code": codes, "year": rows.get("year", 0) // 1}).drop_duplicates()
    )
    undated = not {"year", "tree"} & set(rows) and "survey" not in layout.named | set(layout.roles)
    surveys = undated and in_each_plot.min() == len(texts) <= 5
    if by_order and surveys or (by_name or by_order and outer) and "plot" not in layout.named:
        doubt = "has the same plots under several of its values, so their numbers may start again with it."
        apart = role_choice("If they are different plots", "plot", [header, *layout.roles["plot"]])
        others = role_choices(header, *([] if "year" in rows else ["survey"]), "ignore")
        layout.ask(layout.question(header, doubt, apart, *others))


def _query_groups(layout: Layout, rows: pd.DataFrame, column: Unused) -> None:
    """Ask about a column that parts the rows as plots, surveys or the sizes of plots would."""
    header, codes, texts = column
    settled = layout.named | set(layout.roles)
    if not 1 < len(texts) <= len(rows) / 2 or _within_visits(rows, codes):
        return
    sized = not settled & {*COUNTS, "basal_area_factor", "plot_area", "plot_radius"} and len(texts) <= 5
    if sized and column.called(_AREA) and _by_size(rows, codes):
        doubt = (
            "changes with the diameter, as a plot's size may. If it only names the circles, ignore it and give "
            f"{called('plot_radii')}"
        )
        roles = ["plot_radius", "plot_area"] if all(map(read_number, texts)) else []
        layout.ask_role(header, doubt, *roles)
    elif sized and any(_NESTED.fullmatch(key(text)) for text in [header, *texts]) and _by_size(rows, codes):
        doubt = (
            "separates small trees from large ones. If they were counted on plots of different sizes, every figure "
            f"is wrong unless {called('plot_radii')} or {called('angle_count_from')} says so."
        )
        layout.doubt(header, doubt, *role_choices(header, "ignore"))
    if not settled & {"year", "survey", "days_since_1960"} and "year" not in rows and _several_years(texts):
        layout.ask_role(header, "holds several years, so it may tell the surveys apart", "year")
    if "plot" in settled:
        return
    if _PART.fullmatch(key(header)):
        if not layout.is_asked(header):
            layout.guess(header, f"{header!r} is taken to name parts of one plot, whose area is their sum.")
    elif column.called(_PLOT) or _in_blocks(rows, codes, texts):
        doubt, roles = f"divides the rows into {len(texts):,} groups, which may be plots", ["plot"]
        if len(dated := [name for name in layout.roles["dbh"] if name in layout.years]) > 1:
            doubt += f". They are no surveys: those stand in {listing(map(repr, dated))}"
        else:
            doubt, roles = f"{doubt} or surveys", ["plot", "survey"]
        layout.ask_role(header, doubt, *roles, *([] if "species" in rows else ["species"]))


def _doubt_strata(layout: Layout, header: str) -> None:
    doubt = (
        "divides the plots into strata, but every plot counts alike. If a stratum has more plots than its share "
        "of the area, the mean is biased towards it."
    )
    apart = role_choice("To plan each stratum as a stand", "stand", header)
    layout.doubt(header, doubt, apart, role_choice("If the plots lie evenly", "ignore", header))


def _doubt_weight(layout: Layout, rows: pd.DataFrame, column: Unused, values: Floats | None) -> None:
    """Point out numbers that look like weights, where nothing else weighs the rows."""
    weighed = {"stems", "stems_per_ha", "plot_area", "basal_area_factor"} & set(rows)
    if weighed or values is None or len(rows) < 8 or np.ptp(values) == 0:
        return
    if roles := _weighing_roles(rows, column, values):
        doubt = "is not used, but may say how many trees a row stands for. Every figure would then change."
        layout.doubt(column.header, doubt, *role_choices(column.header, *roles, "ignore"))


def _weighing_roles(rows: pd.DataFrame, column: Unused, values: Floats) -> tuple[str, ...]:
    """The roles in which the column's `values` might change what a row stands for."""
    of_plots = _within_visits(rows, values)
    # Half a tree on the border, or half a plot.
    if values.min() > 0 and values.max() == np.median(values) == 1:
        return ("forest_share",) if of_plots else ("stems",)
    if of_plots and column.called(_AREA):
        return "plot_radius", "plot_area"
    if values.min() < 1 or values.max() < 10:
        return ()
    if of_plots:  # a round area, or its inverse
        return (*COUNTS[1:], "plot_area") if np.allclose(1e3 / values, np.round(1e3 / values)) else ()
    falls = pd.Series(values).rank().corr(pd.Series(rows["dbh_cm"].to_numpy()).rank()) < -0.7
    return COUNTS[1:] if falls else ()


def _within_visits(rows: pd.DataFrame, codes: NDArray) -> bool:
    """Whether the `codes` part no rows that are not apart already."""
    visits = [np.zeros(len(rows)), *(rows[name].to_numpy() for name in rows.filter(["plot", "year"]))]
    return pd.Series(codes).groupby(visits).nunique().max() == 1


def _several_years(texts: NDArray) -> bool:
    years = np.array([any_year(text) for text in texts[:500]])
    whole = all(len(text) != 5 and not re.fullmatch(r"\d+[.,]\d+", text) for text in texts[:500])
    return whole and years.min() > 1850 and years.max() < 2100 and np.diff(np.sort(years)).max() >= 1


def _runs(codes: NDArray) -> int:
    """How many runs of equal neighbours the `codes` have."""
    return int(np.count_nonzero(np.diff(codes))) + 1


def _in_blocks(rows: pd.DataFrame, codes: NDArray, texts: NDArray) -> bool:
    """Whether each label has one run of rows in a plot's survey, and the labels follow neither size nor species."""
    labels = not any(re.fullmatch(r"-?\d*[.,]\d+", text) or text.casefold() in MISSING for text in texts)
    groups = rows.filter(["plot"]).assign(code=codes, year=rows.get("year", 0) // 1)
    if not labels or _runs(codes) > len(groups.drop_duplicates()) or len(rows) < 4 * _runs(codes):
        return False
    return not _by_species(rows, codes) and not _by_size(rows, codes)


def _follows_trees(rows: pd.DataFrame, codes: NDArray) -> bool:
    """Whether trees that were measured again have another label each time, and have grown as they should."""
    if "tree" not in rows or "year" not in rows:
        return False
    trees = rows.assign(code=codes).sort_values("year").groupby(["plot", "tree"])
    changed = trees["code"].diff().fillna(0) != 0
    return bool(changed.any() and (trees["dbh_cm"].diff()[changed] >= 0).mean() > 0.8)


def _by_species(rows: pd.DataFrame, codes: NDArray) -> bool:
    """Whether each species has one label."""
    return "species" in rows and pd.Series(codes).groupby(rows["species"].to_numpy()).nunique().max() == 1


def _by_size(rows: pd.DataFrame, codes: NDArray) -> bool:
    """Whether each label has a range of diameters to itself."""
    spans = rows["dbh_cm"].groupby(codes).agg(["min", "max"]).sort_values("min").to_numpy()
    return bool((spans[1:, 0] >= spans[:-1, 1]).all())
