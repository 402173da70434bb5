"""Signs that a column without a role tells which trees are dead, or lie outside the plot."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forestlib.tables.words import MISSING, NO, YES, key, words
from forestlib.treelist.layout import Draft, Layout, code, role_choices
from forestlib.treelist.questions import role_choice
from forestlib.treelist.status import codes_question, fate_of
from forestlib.wording import counted

_DEATH = re.compile(
    r"dead\w*|death|died|mort|mortalit\w+|decay(cd)?|zersetzung\w*|totholz|snag|alive|live|vital"
)
_PART_OF_TREE = re.compile(
    r"crown|canopy|branch(es)?|top|limbs?|ratio|percent|pct|height|length|base|prev\w*"
)
_HEALTH = re.compile(r"\w*status|state|health\w*|cond(ition)?|vigou?r|vitality")
_CROWN = re.compile(r"(live)?crown(ratio|class|pct)?|l?cr|crratio")
# Descriptions of a living tree, each with the one value that a dead tree gets.
_LIFELESS = {r"(live)?crown(ratio|pct)|l?cr|crratio": "0", r"kraft\w*|baumklasse|soz\w*": "5b"}
_MEMBERSHIP = re.compile(
    r"(is)?(in|out|inside|outside|within|off|on)(of)?(the)?(plot|sample|circle|tally|point)?|inout|.*(in|ex)clu[ds].*|"
    r"(border(line)?|buffer|boundary|edge|rand)(tree|zone|baum)?|(ausser|inner)halb|dentro|fuera|hors\w*|tallied|valid"
)
_IN_PLOT = re.compile(
    r"plots?|plac\w*|par[cz]el\w*|probe\w*|stand|site|in(side)?|out(side)?|within|boundary|buffer|sampled?|"
    r"tall(y|ied)|use|keep"
)
FEW_CODES = 8


def query_fates(draft: Draft, header: str, texts: NDArray, of_plots: bool, harmless: bool) -> None:
    """Ask if the column's name, its words, or what becomes of its trees say that some of them do not count.

    `texts` are its values among the living trees. It is `of_plots` if each plot has only one of them, and
    `harmless` if its name is that of something else, such as a grade.
    """
    layout, said = draft.layout, set(map(code, texts[:4]))

    def called(pattern: re.Pattern[str]) -> bool:
        return any(pattern.fullmatch(word.rstrip("0123456789")) for word in words(header))

    two_ways = len(said) == 2 and (said <= YES | NO | {""} and called(_IN_PLOT) or "out" in said)
    if two_ways and not of_plots or 1 < len(texts) <= 3 and _MEMBERSHIP.fullmatch(key(header)):
        layout.ask(codes_question(layout, header, "may say which trees belong to the plot.", "outside"))
    # "prev" is what the tree was, and "mark" what it is meant to become.
    if layout.named & {"status", "dead", "alive"} or re.match("prev|mark", key(header)):
        return
    yes_or_no = len(texts) == 2 and said & YES and fate_of(key(header)) == "dead"  # in any language
    by_name = called(_DEATH) and not called(_PART_OF_TREE) and not of_plots and len(texts) <= 30
    if yes_or_no or by_name and len(texts) > 1:
        layout.ask(codes_question(layout, header, "may, by its name, tell living trees from dead ones."))
    elif deadly := _deadly_texts(header, texts, called(_HEALTH) and not called(_PART_OF_TREE)):
        doubt = f"says {deadly[0]!r} of a tree that would count as alive."
        layout.ask(
            codes_question(layout, header, doubt, open_codes=deadly if len(texts) > FEW_CODES else None)
        )
    elif "dead" in draft.rows:
        return
    elif not harmless and (sign := _sign_of_death(draft, header)):
        layout.ask(codes_question(layout, header, f"may tell living trees from dead ones: {sign}."))
    else:
        _doubt_lifeless(draft, header)
        _doubt_remarks(layout, header, texts)


def _doubt_lifeless(draft: Draft, header: str) -> None:
    """Where nothing tells the dead, point out the trees that have no crown, or Kraft's class of the dying."""
    layout, measured = draft.layout, draft.sizes.measured
    for value in (value for pattern, value in _LIFELESS.items() if re.fullmatch(pattern, key(header))):
        count = np.sum((layout.table.each(header, code) == value) & measured)
        if 0 < count < measured.sum() / 2:
            doubt = f"is {value} for {counted(count, 'tree')}. They count as alive, and may be dead."
            dead = role_choice("If they are dead", "dead", f"{header}={value}")
            layout.doubt(header, doubt, dead, *role_choices(header, "ignore"))


def _doubt_remarks(layout: Layout, header: str, texts: NDArray) -> None:
    """Point out the longer remarks that speak of death, unless it is that of a part of the tree."""

    def tells_death(text: str) -> bool:
        said = words(text)
        return ("dead" in said or "died" in said) and not any(map(_PART_OF_TREE.fullmatch, said))

    deadly = [text for text in texts[:1000] if text.count(" ") > 2 and tells_death(text)]
    if deadly:
        dead = role_choice(
            "If such trees are dead", "dead", [f"{header}={text}" for text in deadly[:FEW_CODES]]
        )
        doubt = f"says {deadly[0]!r:.80} of a tree that counts as alive."
        layout.doubt(header, doubt, dead, *role_choices(header, "ignore"))


def _deadly_texts(header: str, texts: NDArray, of_health: bool) -> list[str]:
    """The words for death among `texts`, and the letter D beside one for life or under a name such as health."""
    coded = key(header) in ("codes", "tsm", "listoftsm")
    letters = {text.casefold() for text in texts} - MISSING
    lettered = {"a", "d"} <= letters <= set("adgmp") or {"l", "d"} <= letters <= set("ldrcsx")
    ranked = {"b", "c"} <= letters or {
        "c",
        "i",
    } <= letters  # grades A to D, or dominant, codominant and so on
    lettered = lettered or of_health and len(letters) <= FEW_CODES and not ranked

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
    if draft.sizes.wide or not 1 < len(pd.unique(texts)) <= FEW_CODES:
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
