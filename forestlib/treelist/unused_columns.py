"""Columns that were not used, and yet look as if they would change the answer.

No list of headers covers every language, so most of the signs are in the values. Strong ones stop the reader
with a question. Weak ones become a doubt, which the report states.
"""

import re
from typing import NamedTuple

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forestlib.checks import Floats
from forestlib.species import identify, resemble_species
from forestlib.tables.dates import any_year
from forestlib.tables.numbers import read_number
from forestlib.tables.words import MISSING, NO, YES, key, words
from forestlib.treelist.columns import COUNTS
from forestlib.treelist.diameter_lists import doubt_further_stems
from forestlib.treelist.layout import Draft, Layout, Mask, code, role_choices
from forestlib.treelist.questions import role_choice
from forestlib.treelist.stand_tables import class_width
from forestlib.treelist.status import codes_question, fate_of
from forestlib.wording import called, counted, listing

_WEIGHT = re.compile(
    r"(tree|plot|sampling|sample)?(exp(ansion|an|ns)?(f|fac|factor)?|ef|fac|factor|faktor|weight|wt|multiplier|tally)"
    r"|.*(expansion|hochrechnung|represent).*|(fa[ck]tor|f)(exp.*|ha)|n?rep|gewicht|poids|antal+|liczba|pocet"
    r"|nombre|nb|effectif|cantidad|quanti(ty|dade|ta)|kpl|lkm|qty|aantal|anz|stuck(zahl)?|(tree)?cnt"
    r"|(trees|stems)(counted|tallied)"
)
_DEATH = re.compile(
    r"dead|death|died|mort|mortalit\w+|decay(cd)?|zersetzung\w*|totholz|snag|alive|live|vital"
)
_PART_OF_TREE = re.compile(r"crown|branch(es)?|top|limbs?|ratio|percent|pct|height|length|base|prev\w*")
_CROWN = re.compile(r"(live)?crown(ratio|class|pct)?|l?cr|crratio")
# Descriptions of a living tree, each with the one value that a dead tree gets.
_LIFELESS = {r"(live)?crown(ratio|pct)|l?cr|crratio": "0", r"kraft\w*|baumklasse|soz\w*": "5b"}
_STRATUM = re.compile(r"(strat(um|a|e|o)|estrato)(id|no|nr|code|name)?")
_NESTED = re.compile(
    r"(micro|macro|sub|small|large|sapling)plot|nest\w*|inner|outer|prism|\w*(circle|kreis)|sampl\w*|intensity"
)
_AREA = re.compile(r"r|rad|radie|radius|radio|rayon|circle|kreis|area|flache|superficie|surface")
_PLOT = re.compile(
    r"plots?|plac\w*|parcel\w*|parzelle\w*|probe\w*|stand|site|compartment|abteilung|transect|cluster"
)
_PART = re.compile(r"(sub)?quad(rat)?(name|id|no)?|q(20|10|5)|(row|line|col|column|grid|cell)(no|id)?")
_HARMLESS = re.compile(
    r"[gpql]?[xyz]|lat\w*|lon\w*|crew|team|observer|page|sheet|month|day|plant\w*|birth|establish\w*|grade|"
    r"quality|layer|crown|kraft|species|sp|prev\w*|elev\w*|slope|aspect"
)
# What foresters note of a living tree of the sample.
_DESCRIBES = re.compile(
    r"(re)?marks?|marked|notes?|comments?|bemerkung\w*|observ\w*|remarques?|damage\w*|defects?|schad\w*|product|"
    r"fork\w*|lean\w*|form|cavity|cored?|crop|origin|position|canopy|stratum|social|measured?|genus|family|name"
)
_MEMBERSHIP = re.compile(
    r"(is)?(in|out|inside|outside|within|off|on)(of)?(the)?(plot|sample|circle|tally|point)?|inout|.*(in|ex)clu[ds].*|"
    r"(border(line)?|buffer|boundary|edge|rand)(tree|zone|baum)?|(ausser|inner)halb|dentro|fuera|hors\w*|tallied|valid"
)
_IN_PLOT = re.compile(
    rf"{_PLOT.pattern}|in(side)?|out(side)?|within|boundary|buffer|sampled?|tall(y|ied)|use|keep"
)
FEW = 8  # codes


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
        _query_status(draft, rows, living, column)
        if "tree" not in layout.named | set(rows):
            _query_numbering(layout, rows, column)
        of_plots = "plot" in rows and "stand" not in rows and len(column.texts) > 1
        if of_plots and _STRATUM.fullmatch(key(column.header)) and _within_visits(rows, column.codes):
            _doubt_strata(layout, column.header)
        elif not column.called(_HARMLESS):
            if "class" not in words(column.header):
                _query_weight(layout, rows[living], column.header, column.numbers(living))
                _query_groups(layout, rows, column)
            if not layout.is_asked(column.header) and not column.called(_DESCRIBES):
                _doubt(layout, rows, living, column)
    return draft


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
            doubt = (
                f"tells trees with the same {layout['tree']} apart, so the numbering starts again with it."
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


def _query_status(draft: Draft, rows: pd.DataFrame, living: Mask, column: Unused) -> None:
    """Ask if the column's name, its words, or what becomes of its trees say that some of them do not count."""
    layout, header = draft.layout, column.header
    texts = column.texts[np.unique(column.codes[living])]
    said = set(map(code, texts[:4]))
    two_ways = len(said) == 2 and (said <= YES | NO | {""} and column.called(_IN_PLOT) or "out" in said)
    of_trees = two_ways and not _within_visits(rows, column.codes)
    if of_trees or 1 < len(texts) <= 3 and _MEMBERSHIP.fullmatch(key(header)):
        layout.ask(codes_question(layout, header, "may say which trees belong to the plot.", "outside"))
    # "prev" is what the tree was, and "mark" what it is meant to become.
    if layout.named & {"status", "dead", "alive"} or re.match("prev|mark", key(header)):
        return
    yes_or_no = len(texts) == 2 and said & YES and fate_of(key(header)) == "dead"  # in any language
    if yes_or_no or len(texts) > 1 and column.called(_DEATH) and not column.called(_PART_OF_TREE):
        layout.ask(codes_question(layout, header, "may, by its name, tell living trees from dead ones."))
    elif deadly := _deadly_texts(header, texts):
        doubt = f"says {deadly[0]!r} of a tree that would count as alive."
        layout.ask(codes_question(layout, header, doubt, open_codes=deadly if len(texts) > FEW else None))
    elif "dead" not in rows and not column.called(_HARMLESS) and (sign := _sign_of_death(draft, header)):
        layout.ask(codes_question(layout, header, f"may tell living trees from dead ones: {sign}."))
    elif "dead" not in rows:
        _doubt_lifeless(layout, living, column)
        _doubt_remarks(layout, header, texts)


def _doubt_lifeless(layout: Layout, living: Mask, column: Unused) -> None:
    """Where nothing tells the dead, point out the trees that have no crown, or Kraft's class of the dying."""
    header, codes, texts = column
    for pattern, value in _LIFELESS.items():
        if not re.fullmatch(pattern, key(header)):
            continue
        found = np.array([code(text) == value for text in texts])[codes[living]]
        if 0 < found.sum() < len(found) / 2:
            doubt = f"is {value} for {counted(found.sum(), 'tree')}. They count as alive, and may be dead."
            dead = role_choice("If they are dead", "dead", f"{header}={value}")
            layout.doubt(header, doubt, dead, *role_choices(header, "ignore"))


def _doubt_remarks(layout: Layout, header: str, texts: NDArray) -> None:
    """Point out the longer remarks that speak of death, unless it is that of a part of the tree."""

    def tells_death(text: str) -> bool:
        said = words(text)
        return ("dead" in said or "died" in said) and not any(map(_PART_OF_TREE.fullmatch, said))

    deadly = [text for text in texts[:1000] if text.count(" ") > 2 and tells_death(text)]
    if deadly:
        dead = role_choice("If such trees are dead", "dead", [f"{header}={text}" for text in deadly[:FEW]])
        doubt = f"says {deadly[0]!r:.80} of a tree that counts as alive."
        layout.doubt(header, doubt, dead, *role_choices(header, "ignore"))


def _deadly_texts(header: str, texts: NDArray) -> list[str]:
    coded = key(header) in ("codes", "tsm", "listoftsm")
    letters = {text.casefold() for text in texts} - MISSING
    lettered = {"a", "d"} <= letters <= set("adgmp") or {"l", "d"} <= letters <= set("ldrcsx")

    def deadly(text: str) -> bool:
        opening = re.split(r"[,;.:(]| - ", text)[0]
        worded = len(opening.split()) <= 3 and fate_of(opening) in ("dead", "stump", "removed")
        listed = coded and bool({"D", "DS", "DC", "DT"}.intersection(re.split(r"\W", text)))
        return worded or listed or lettered and text.casefold() == "d"

    return [text for text in texts[:1000] if deadly(text)]


def _sign_of_death(draft: Draft, header: str) -> str:
    """How the trees with one of the column's few codes behave like dead ones, and the rest do not; else empty."""
    rows = draft.rows[~draft.marked("empty", "removed", "outside", "unmeasured")]
    texts = draft.layout.table.cells[header].to_numpy()[rows["place"]]
    if draft.sizes.wide or not 1 < len(pd.unique(texts)) <= FEW:
        return ""
    rows = rows.assign(text=texts).reset_index(drop=True)
    signs = {"have no diameter": rows["dbh_cm"].isna().astype(float)}
    crowns = [other for other in draft.layout.unused if _CROWN.fullmatch(key(other)) and other != header]
    for other in crowns[:1]:
        bare = np.isin(draft.layout.table.each(other, code), ["", "0"])[rows["place"]]
        signs[f"have no {other!r}"] = pd.Series(bare, dtype=float)
    if "tree" in rows and "year" in rows:
        trees = rows.sort_values("year").groupby(list(rows.filter(["plot", "tree"])))
        change = trees["dbh_cm"].diff()
        latest = rows.groupby(rows.get("plot", 0 * rows["place"]))["year"].transform("max")
        signs["have stopped growing"] = (change <= 0).astype(float).where(change.notna())
        last_seen = trees["year"].shift(-1).isna()
        signs["are not seen again"] = last_seen.astype(float).where(rows["year"] < latest - 1)
    usual = rows["text"].mode()[0]
    for sign, values in signs.items():
        shares = values.groupby(rows["text"]).agg(["mean", "count"])
        # A code that whole plots share says something of the plots.
        for text in shares.index[(shares["mean"] >= 0.9) & (shares["count"] >= 3)]:
            mixed = (rows["text"] == text).groupby(rows.get("plot", 0 * rows["place"])).nunique().max() > 1
            if shares.at[usual, "mean"] < 0.25 and mixed and not fate_of(text):
                return f"the trees with {text!r} {sign}"
    return ""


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
        doubt = "falls as the trees grow larger, as the number of trees that a row stands for does"
        layout.ask_role(header, doubt, *COUNTS[1:])
    elif tally or _WEIGHT.fullmatch(key(header)) and not counts:
        roles: tuple[str, ...] = COUNTS[1:] if "stems" in rows else COUNTS
        roles += ("basal_area_factor",) if np.ptp(values) == 0 else ()
        layout.ask_role(header, "may say how many trees a row stands for", *roles)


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
        roles = ("plot_radius", "plot_area") if all(map(read_number, texts)) else ()
        layout.ask_role(header, doubt, *roles)
    elif sized and any(_NESTED.fullmatch(key(text)) for text in [header, *texts]) and _by_size(rows, codes):
        doubt = (
            "parts small trees from large ones. If they were counted on plots of different sizes, every figure "
            f"is wrong unless {called('plot_radii')} or {called('angle_count_from')} says so."
        )
        layout.doubt(header, doubt, *role_choices(header, "ignore"))
    if not settled & {"year", "survey", "days_since_1960"} and "year" not in rows and _several_years(texts):
        layout.ask_role(header, "holds several years, so it may tell the surveys apart", "year")
    if "plot" in settled:
        if "year" not in rows and "tree" not in rows and "survey" not in settled and len(texts) <= 5:
            by_plot = pd.Series(codes).groupby(rows["plot"].to_numpy() if "plot" in rows else 0 * codes)
            if _in_blocks(rows, codes, texts) and by_plot.nunique().min() == len(texts):
                layout.ask_role(header, "parts each plot's rows into blocks, which may be surveys", "survey")
    elif _PART.fullmatch(key(header)):
        if not layout.is_asked(header):
            layout.guess(header, f"{header!r} is taken to name parts of one plot, whose area is their sum.")
    elif column.called(_PLOT) or _in_blocks(rows, codes, texts):
        doubt = f"parts the rows into {len(texts):,} groups, which may be plots or surveys"
        layout.ask_role(header, doubt, "plot", "survey", *([] if "species" in rows else ["species"]))


def _doubt_strata(layout: Layout, header: str) -> None:
    doubt = (
        "parts the plots into strata, but every plot counts alike. If a stratum has more plots than its share of "
        "the area, the mean leans towards it."
    )
    apart = role_choice("To plan each stratum as a stand", "stand", header)
    layout.doubt(header, doubt, apart, role_choice("If the plots lie evenly", "ignore", header))


def _doubt(layout: Layout, rows: pd.DataFrame, living: Mask, column: Unused) -> None:
    """Say what a column would change that sets some trees apart, or may be a weight, without strong evidence."""
    header, codes, texts = column
    labels = pd.Series(np.array([text if code(text) else "" for text in texts], dtype=object)[codes][living])
    counts, values = labels.value_counts(), column.numbers(living)
    if len(counts) < 2 or len(labels) < 8 or header in layout.found.guessed:
        return
    weighed = bool({"stems", "stems_per_ha", "plot_area", "basal_area_factor"} & set(rows))
    if not weighed and values is not None and (roles := _weighing_roles(rows[living], column, values)):
        doubt = "is not used, but may say how many trees a row stands for. Every figure would then change."
        layout.doubt(header, doubt, *role_choices(header, *roles, "ignore"))
        return
    if _within_visits(rows, codes) or _by_size(rows, codes):
        return
    usual, others = counts.index[0], list(counts.index[1:])
    share = 1 - counts.iloc[0] / len(labels)
    two_ways = len(counts) == 2 and set(map(code, counts.index)) <= YES | NO | {""}
    short = all(re.fullmatch(r"-?\d{1,4}([.,]0+)?|[^\W\d]{0,12}|\S{1,2}", text) for text in others)
    coded = len(counts) <= FEW and (share < 0.5 or values is not None) and "dead" not in rows
    few = coded or not usual and share < 0.35
    counts_up = values is not None and values.min() == 1 and not (values % 1).any()
    tallied = counts_up and usual == "1" and not weighed
    names = [text for text in counts.index[:20] if text.isalpha() and len(text) > 3]
    if _by_species(rows, codes) or len(identify(names)) > 1:
        return
    doubt, choices = "is not used.", []
    if two_ways or few and short:
        shown = listing((repr(text) if text else "an empty cell" for text in others), 5)
        doubt += (
            f" It sets {counted(len(labels) - counts.iloc[0], 'tree')} apart, with {shown}. If they are dead or not "
            f"on the plot, the stand has up to {share:.0%} fewer trees than this report says."
        )
        offered = counts.index if two_ways else others[:FEW]
        for text in offered:
            which = f"with {text!r}" if text else "without it"
            label = f"If a tree {which} does not count"
            choices.append(role_choice(label, "outside" if "dead" in rows else "dead", f"{header}={text}"))
    if tallied and values is not None:
        doubt += f" If it counts trees, the stand has {values.mean() - 1:.0%} more."
        choices += role_choices(header, "stems")
    if choices:
        layout.doubt(header, doubt, *choices, *role_choices(header, "ignore"), several=True)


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


def _in_blocks(rows: pd.DataFrame, codes: NDArray, texts: NDArray) -> bool:
    """Whether each label has one run of rows in a survey, as a plot has, and the labels do not follow the size."""
    labels = not any(re.fullmatch(r"-?\d*[.,]\d+", text) or text.casefold() in MISSING for text in texts)
    groups = rows.filter(["plot"]).assign(code=codes, year=rows.get("year", 0) // 1)
    runs, distinct = np.count_nonzero(np.diff(codes)) + 1, len(groups.drop_duplicates())
    if not labels or runs > distinct or len(rows) < 4 * runs:
        return False
    return not _by_species(rows, codes) and not _by_size(rows, codes)


def _by_species(rows: pd.DataFrame, codes: NDArray) -> bool:
    """Whether each species has one label."""
    return "species" in rows and pd.Series(codes).groupby(rows["species"].to_numpy()).nunique().max() == 1


def _by_size(rows: pd.DataFrame, codes: NDArray) -> bool:
    """Whether each label has a range of diameters to itself."""
    spans = rows["dbh_cm"].groupby(codes).agg(["min", "max"]).sort_values("min").to_numpy()
    return bool((spans[1:, 0] >= spans[:-1, 1]).all())
