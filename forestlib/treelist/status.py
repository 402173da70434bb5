"""What a row says of its tree: that it lives, died, was felled, or is no part of the sample."""

import re
from collections.abc import Collection, Iterator
from dataclasses import replace

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forestlib.tables.words import MISSING, key, words, yes_or_no
from forestlib.treelist import vocabulary
from forestlib.treelist.layout import FATES, Draft, Layout, Mask, code, conditions, meets, meets_any
from forestlib.treelist.questions import Question, role_choice
from forestlib.wording import counted, listing

# "prior" is a stem that is not there yet, "stump" one felled before the survey, and "outside" one that was
# not looked for or not found. Words are in lower case and without accents.
_WORDS = {
    "alive": "alive live living ingrowth new recruit survivor lebend lebt einwuchs vivo viva vivant vif levande "
    "levende levend elava zywe zywy zivy ziva canli живое живой 活 活立木",
    "dead": "dead died snag windthrow windthrown downed fallen uprooted killed gone tot totholz abgestorben durr "
    "durrstander "
    "muerto muerta seco seca mort morte morto morta sec chablis dod dott dood kuollut martwe martwy posusz "
    "mrtvy sous souse souska suchy kuru сухостои сухое мертвое 死 枯死 枯立木",
    "removed": "removed cut felled harvested thinned logged entnommen gefallt cortado cortada apeado coupe abattu",
    "stump": "stump stock stubben tocon souche",
    "outside": "missing lost inaccessible unsampled nonsampled",
    "prior": "prior",
}
_FATE = {word: fate for fate, text in _WORDS.items() for word in text.split()}
_PHRASES = {
    "dead": r"broken below|lost (stem|burned|herbivory|presumed dead)",
    "outside": r"no longer qualifies|(not|nicht|no|non) (found|sampled|visited|gefunden|encontrado|trouve)|no access",
    "alive": r"(dead|broken|cut) (top|branch|branches|limb|limbs|crown|leader|fork)|top dead|not measured",
}
_STILL_ALIVE = re.compile(
    "standing|ok|healthy|good|fair|poor|excellent|normal|sound|damaged|broken|leaning|dying|sick|diseased|"
    "gesund|sano|sain"
)
_SNAG = {"dead", "snag", "snags", "totholz"}  # the words for death that are no species' code
_LETTERS = {"a": "alive", "l": "alive", "v": "alive", "d": "dead"}
_TREE = "tree|tr|stem|plant|life|vital|baum|(del?|d)?(arbol|arbre|arvore)|trad|puun|stromu|drzewa|albero"
_STATUS_NAME = re.compile(
    rf"({_TREE})?(stat(us|e|o|ut)?|cond(ition|icion|icao)?|hist(ory)?|vitality|vitalitat|etat|estado|zustand|"
    rf"situacao|toestand|till?stand|veget|stav|stan|tila)({_TREE})?(cd|code|id|flag)?"
    r"|.*(a?live(or)?dead|dead(or)?a?live).*|ld|состояние"
)
_MEANS = {
    "dead": "is dead",
    "removed": "was felled",
    "outside": "is not in the sample",
    "unmeasured": "was only counted",
    "marked": "is marked for sale",
}
MOST_CODES = 30


def fate_of(text: str) -> str | None:
    """The fate that a word or phrase gives, such as "Live, broken bole"; None if it gives none."""
    said = words(text)
    phrase = " ".join(said)
    for meaning, pattern in _PHRASES.items():
        if re.match(f"({pattern})\\b", phrase):
            return meaning
    if {"not", "no", "non", "nicht", "near", "nearly", "almost", "half", "fast"}.intersection(said):
        return None
    fate = next((_FATE[word] for word in said if word in _FATE), None)
    return fate or ("alive" if any(map(_STILL_ALIVE.fullmatch, said)) else None)


def codes_question(
    layout: Layout, header: str, doubt: str, role: str = "dead", open_codes: Collection[str] | None = None
) -> Question:
    """Ask which codes of a column give trees the mark `role`. It lists every code, and suggests none."""
    texts = layout.table.cells[header]
    counts = texts.mask(layout.table.missing(header), "").value_counts()
    shown = {text: repr(text) if text else "an empty cell" for text in counts.index}
    every = listing((f"{shown[text]} ({counted(n, 'row')})" for text, n in counts.items()), MOST_CODES)
    offered = [text for text in counts.index if open_codes is None or text in open_codes][:MOST_CODES]
    choices = [
        role_choice(f"If a tree with {shown[t]} {_MEANS[role]}", role, f"{header}={t}") for t in offered
    ]
    if len(offered) < len(counts) and header in layout.headers("status"):
        living = dict.fromkeys([*offered, *counts.index.intersection([""])])  # an empty cell is a code too
        choices.append(role_choice("If none of them is", "alive", [f"{header}={text}" for text in living]))
    else:
        choices.append(role_choice("If every such tree counts", "ignore", header))
    others = " or ".join(f'"{other}"' for other in ("dead", "removed", "outside") if other != role)
    question = layout.question(header, f"{doubt} It holds {every}.", *choices, several=True)
    return replace(question, syntax=f'Join several codes with |. In place of "{role}" you can say {others}.')


def read_fates(draft: Draft) -> Draft:
    """Add a mark for each fate that the file can tell."""
    layout, table, measured = draft.layout, draft.layout.table, draft.sizes.measured
    found: dict[str, Mask] = {}

    def add(fate: str, rows: Mask) -> None:
        found[fate] = found.get(fate, np.False_) | rows

    told = {"status", "dead", "alive"}.intersection([*layout.roles, *layout.named])
    if not told and not layout.dialect:
        _adopt_status(layout)
    living = np.zeros(len(measured), dtype=bool)
    if not (draft.sizes.wide and layout.roles.get("status", [])[1:]):  # each is read with its own diameters
        unsaid = ~living
        for column in layout.roles.get("status", []):
            fates = read_status(layout, column, measured, unsaid)
            for fate in {"dead", "removed"} | set(pd.unique(fates)) - {"alive", ""}:
                add(fate, fates == fate)
            living |= (fates == "alive") & ~table.missing(column)
            unsaid = unsaid & table.missing(column) if layout.dialect else unsaid
    for role in "removed", "dead", "outside", "overlooked", "moved":
        for entry in layout.roles.get(role, []):
            coded = conditions(table, entry)
            add(role, meets(table, entry) if coded else _flags(layout, entry, role, "alive"))
    for role, mark in ("unmeasured", "unmeasured"), ("too_small", "empty"):  # its plot still counts
        if role in layout:
            add(mark, meets_any(layout, role))
    if "sampled" in layout:
        add("outside", ~table.flags(layout["sampled"]) & ~table.missing(layout["sampled"]))
    if "alive" in layout:
        living &= bool(set(layout.headers("status")) & set(layout.headers("alive")))
        for entry in layout.roles["alive"]:
            living |= meets(table, entry) if conditions(table, entry) else _alive(layout, entry, measured)
        elsewhere = [found[fate] for fate in ("removed", "outside", "prior") if fate in found]
        unlisted = ~np.any([living, *elsewhere], axis=0)
        _query_empty_cells(layout, unlisted & measured & ~found.get("dead", np.False_))
        add("dead", unlisted)
    if layout.dialect and "removed" in found:  # they list a felled tree at the survey after its felling
        add("stump", found["removed"])
    if not told and not layout.dialect:
        unexplained = ~measured & ~np.any([np.zeros_like(measured), *found.values()], axis=0)
        for fate, rows in _guessed_fates(layout, unexplained, measured):
            add(fate, rows)
    if "stump" in found:
        add("removed", found["stump"])
        found["dead"] = found.get("dead", np.False_) & ~found["stump"]
    return replace(draft, rows=draft.rows.assign(**found))


def _query_empty_cells(layout: Layout, doomed: Mask) -> None:
    """Ask before measured trees die only because a list of living codes leaves out the empty cell.

    Where one code is the column's only one, it is a tick, and its absence says enough.
    """
    table = layout.table
    for header in dict.fromkeys(layout.headers("alive")):
        if header in layout.roles["alive"] or header not in table.cells:
            continue
        blank = table.missing(header)
        if (rows := doomed & blank).any() and table.cells[header][~blank].nunique() > 1:
            doubt = (
                f"is empty for {counted(rows.sum(), 'measured tree')}, and the living codes leave that out."
            )
            listed = role_choice("If they live", "alive", [*layout.roles["alive"], f"{header}="])
            layout.ask(
                layout.question(header, doubt, listed, role_choice("If they are dead", "dead", f"{header}="))
            )


def _guessed_fates(layout: Layout, unexplained: Mask, measured: Mask) -> Iterator[tuple[str, Mask]]:
    """What other columns say of the trees, where none is meant to. The `unexplained` rows have no diameter."""
    table, remarks = layout.table, layout.unused if unexplained.any() else []
    for column in remarks:
        # Without a diameter, a remark or a code such as S;D is all that the row has to say.
        said = table.each(column, lambda text: "dead" if "D" in text.split(";") else fate_of(text))
        for fate in "dead", "removed", "stump", "outside":
            if not (rows := unexplained & (said == fate)).any():
                continue
            texts = table.cells[column]
            if (
                also := texts[measured & texts.isin(texts[rows])]
            ).size:  # then it cannot hold for those alone
                doubt = f"seems to call trees {fate} with {also.iloc[0]!r}, and some of them have a diameter."
                layout.ask(codes_question(layout, column, doubt, fate.replace("stump", "removed")))
            layout.guess(column, f"Rows without a diameter are taken as {fate} where {column!r} says so.")
            yield fate, rows
    for column in layout.headers("species") + layout.headers("grade") + layout.headers("height"):
        if (snags := table.each(column, _names_snag).astype(bool)).any():
            otherwise = role_choice("If they live", "dead", "none")
            layout.guess(column, f"Trees are taken as dead where {column!r} says so.", otherwise)
            yield "dead", snags


def _names_snag(text: str) -> bool:
    return "†" in text or not _SNAG.isdisjoint(words(text)) and fate_of(text) != "alive"


def read_status(
    layout: Layout, column: str, measured: Mask, wanted: Mask | bool = True, asked: Mask | bool = True
) -> NDArray:
    """The fate of each `wanted` row by a column of words, phrases or letters. An empty cell is a living tree.

    A code that the user has explained, or that is asked about, has the fate "". Only the codes of the rows
    that are to be `asked` about raise a question.
    """
    table, named = layout.table, dict[str, str]()
    for role in FATES:
        for entry in layout.roles.get(role, []):
            codes = [values for header, values in conditions(table, entry) if header == column]
            named |= dict.fromkeys(set().union(*codes), role)
    fates = np.where(wanted, _statuses(layout, column, named), "")
    unknown = pd.isna(fates)
    # M is a stem that was not found, unless it has a diameter after all.
    unknown |= measured & (fates == "outside") & (table.cells[column].str.len().to_numpy() == 1)
    if (unknown & asked).any() and not named:
        texts = table.cells[column].to_numpy()
        known = {
            text: fate for text, fate in zip(texts[~unknown], fates[~unknown], strict=True) if text and fate
        }
        row = table.cells.index[unknown.argmax()]
        doubt = f"has a code in row {row} that is not alive, dead or removed."
        if known:
            doubt += f" Understood are {listing(f'{text!r} as {fate}' for text, fate in known.items())}."
        layout.ask(codes_question(layout, column, doubt, open_codes=set(texts[unknown]) if known else None))
    return np.where(unknown, "", fates)


def _statuses(layout: Layout, column: str, named: dict[str, str]) -> NDArray:
    values = {text.casefold() for text in pd.unique(layout.table.cells[column].to_numpy())}
    letters = dict(_LETTERS)
    if "v" in values:  # vivo and muerto, vivant and mort
        letters["m"] = "dead"
    elif "a" in values or layout.dialect:  # ForestGEO's
        letters |= {"g": "dead", "m": "outside", "p": "prior"}
    if key(column) == "statuscd":  # elsewhere 1 is alive as often as dead
        letters |= {"0": "outside", "1": "alive", "2": "dead", "3": "removed"}
    contradicted = any(
        (letters.get(value, role) == "alive") != (role == "alive") for value, role in named.items()
    )
    if contradicted or named and "alive" not in map(letters.get, values):
        letters = {}  # the user's codes are another system

    def fate(text: str) -> str | None:
        if code(text) in named:
            return ""
        said = letters.get(text.casefold()) or fate_of(text)
        return said or ("alive" if text.casefold() in MISSING else None)

    return layout.table.each(column, fate)


def may_be_status(layout: Layout, column: str, name: str) -> bool:
    """Whether a column is a status by the `name` that it has without its survey, and by some of its codes."""
    if vocabulary.rank("status", name) is not None:
        return True
    understood = ~pd.isna(_statuses(layout, column, {})) & ~layout.table.missing(column)
    return bool(_STATUS_NAME.fullmatch(key(name)) and understood.any())


def _adopt_status(layout: Layout) -> None:
    """Take a column as the status if its name or its words say so. If it cannot be read, the user is asked."""
    coded = [header for role in FATES for header in layout.headers(role) if header not in layout.roles[role]]
    for column in layout.unused + [header for header in coded if header in layout.table.cells]:
        texts = pd.unique(layout.table.cells[column].to_numpy())
        by_name = _STATUS_NAME.fullmatch(key(column)) and len(texts) > 1
        if by_name or len(texts) <= MOST_CODES:
            fates = set(pd.unique(_statuses(layout, column, {})))
            worded = any(len(text.split()) < 4 and fate_of(text) in ("dead", "removed") for text in texts)
            lettered = {text.casefold() for text in texts} - MISSING in ({"l", "d"}, {"v", "m"})
            by_words = None not in fates and (worded or lettered)
            if by_words or by_name and fates != {"alive"}:
                layout.roles["status"] = [column]
                if None not in fates:
                    otherwise = role_choice("If not", "ignore", column)
                    layout.guess(
                        column, f"{column!r} is read as each tree's status: alive or dead.", otherwise
                    )
                return


def _alive(layout: Layout, column: str, measured: Mask) -> Mask:
    if ((layout.table.cells[column].to_numpy() == "") & measured).any():
        doubt = "is empty for some trees, so it does not say whether they live."
        layout.ask(codes_question(layout, column, doubt))
    return _flags(layout, column, "alive", "dead")


def _flags(layout: Layout, column: str, yes: str, no: str) -> Mask:
    """A column of yes and no, or of the words for the two fates. About other codes the user is asked."""

    def meaning(text: str) -> bool | None:
        fate = _LETTERS.get(text.casefold()) or fate_of(text)
        return fate == yes if fate in (yes, no) else yes_or_no(text)

    said = layout.table.each(column, meaning)
    if (unknown := pd.isna(said)).any():
        doubt = f"has a value in row {layout.table.cells.index[unknown.argmax()]} that is neither yes nor no."
        layout.ask(codes_question(layout, column, doubt, yes if yes in _MEANS else "dead"))
    return said.astype(bool)
