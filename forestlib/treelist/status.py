"""What a row says of its tree: that it lives, died, was felled, or is no part of the sample."""

import re

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from forestlib.tables.words import MISSING, words
from forestlib.treelist.columns import Layout, conditions, meets

# "prior" is a stem that is not there yet, "stump" one felled before the survey, and "outside" one that was
# not looked for or not found. Words are in lower case and without accents.
_WORDS = {
    "alive": "alive live living ingrowth new recruit survivor lebend lebt einwuchs vivo viva vivant vif levande "
    "levende levend elava zywe zywy zivy ziva canli живое живой 活 活立木",
    "dead": "dead died snag windthrow windthrown downed fallen uprooted killed gone tot totholz abgestorben durr "
    "muerto muerta seco seca mort morte morto morta sec chablis dod dott dood kuollut martwe martwy posusz "
    "mrtvy souse souska suchy kuru сухостои сухое мертвое 死 枯死 枯立木",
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
_LETTERS = {"a": "alive", "l": "alive", "v": "alive", "d": "dead"}
_STATUS_NAME = re.compile(
    r"(tree|stem|plant|life|vital)?(status|state|condition|cond|vitality|vitalitat|etat|stato|stav|stan|tila)"
    r"(cd|code)?|.*(a?live(or)?dead|dead(or)?a?live).*|ld|состояние"
)


def fate_of(text: str) -> str | None:
    """The fate that a word or phrase gives, such as "Live, broken bole"; None if it gives none."""
    said = words(text)
    phrase = " ".join(said)
    if fate := next(
        (fate for fate, pattern in _PHRASES.items() if re.match(f"({pattern})\\b", phrase)), None
    ):
        return fate
    if {"not", "no", "non", "nicht", "near", "nearly", "almost", "half", "fast"}.intersection(said):
        return None
    fate = next((_FATE[word] for word in said if word in _FATE), None)
    return fate or ("alive" if any(map(_STILL_ALIVE.fullmatch, said)) else None)


def read_fates(layout: Layout, measured: NDArray[np.bool_]) -> dict[str, NDArray[np.bool_]]:
    """For each fate that the file can tell, the rows that have it. `measured` marks those with a diameter."""
    table, found = layout.table, dict[str, NDArray[np.bool_]]()
    told = {"status", "dead", "alive"}.intersection([*layout.roles, *layout.named])
    if not told and not layout.dialect:
        _adopt_status(layout)

    def add(fate: str, rows: NDArray[np.bool_]) -> None:
        found[fate] = found.get(fate, np.False_) | rows

    for column in layout.roles.get("status", []):
        fates = read_status(layout, column, measured)
        for fate in {"dead", "removed"} | set(pd.unique(fates)) - {"alive"}:
            add(fate, fates == fate)
    for role in "removed", "dead", "outside", "overlooked", "moved", "omit":
        for entry in layout.roles.get(role, []):
            coded = bool(conditions(table, entry))
            add(role, meets(table, entry) if coded else _flags(layout, entry, role, "alive"))
    if "sampled" in layout:
        add("outside", ~table.flags(layout["sampled"]) & ~table.missing(layout["sampled"]))
    if "alive" in layout:
        living = np.zeros(len(measured), dtype=bool)
        for entry in layout.roles["alive"]:
            if conditions(table, entry):
                living |= meets(table, entry)
            else:
                problem = "but the other rows say whether the tree lives. Write yes or no."
                table.check(entry, (table.cells[entry].to_numpy() != "") | ~measured, problem)
                living |= _flags(layout, entry, "alive", "dead")
        add("dead", ~living & ~found.get("removed", np.False_))
    if layout.dialect and "removed" in found:  # they list a felled tree at the survey after its felling
        add("stump", found["removed"])
    unexplained = ~measured & ~np.any([np.zeros_like(measured), *found.values()], axis=0)
    for column in layout.unused if unexplained.any() and not told and not layout.dialect else ():
        # Without a diameter, a remark or a code such as S;D is all that the row has to say.
        said = table.each(column, lambda text: "dead" if "D" in text.split(";") else fate_of(text))
        for fate in "dead", "removed", "stump", "outside":
            if (rows := unexplained & (said == fate)).any():
                add(fate, rows)
                layout.note(
                    f"rows without a diameter were taken as {fate} where the column {column!r} says so."
                )
    if "stump" in found:
        add("removed", found["stump"])
        found["dead"] = found.get("dead", np.False_) & ~found["stump"]
    return found


def read_status(layout: Layout, column: str, measured: NDArray[np.bool_]) -> NDArray:
    """Each row's fate by a column of words, phrases or letters. An empty cell is a living tree."""
    fates = _statuses(layout, column)
    unknown = pd.isna(fates)
    # M is a stem that was not found, unless it has a diameter after all.
    unknown |= measured & (fates == "outside") & (layout.table.cells[column].str.len().to_numpy() == 1)
    if unknown.any():
        value = layout.table.cells[column].iloc[unknown.argmax()]
        problem = (
            "which is not alive, dead or removed. Use those words, or say what the codes mean with columns, "
            f'as in {{"dead": "{column}={value:.20}"}} or {{"alive": "{column}={value:.20}"}}, or give '
            '{"status": "none"}.'
        )
        layout.table.check(column, ~unknown, problem)
    return fates


def _statuses(layout: Layout, column: str) -> NDArray:
    values = {text.casefold() for text in pd.unique(layout.table.cells[column].to_numpy())}
    letters = dict(_LETTERS)
    if "v" in values:  # vivo and muerto, vivant and mort
        letters["m"] = "dead"
    elif "a" in values:  # ForestGEO's
        letters |= {"g": "dead", "m": "outside", "p": "prior"}
    if "".join(words(column)) == "statuscd":  # elsewhere 1 is alive as often as dead
        letters |= {"0": "outside", "1": "alive", "2": "dead", "3": "removed"}
    return layout.table.each(
        column,
        lambda text: (
            letters.get(text.casefold()) or fate_of(text) or ("alive" if text.casefold() in MISSING else None)
        ),
    )


def _adopt_status(layout: Layout) -> None:
    """Take a column as the status if its name or its words say so. If it cannot be read, the user is asked."""
    for column in layout.unused:
        texts = pd.unique(layout.table.cells[column].to_numpy())
        by_name = _STATUS_NAME.fullmatch("".join(words(column))) and len(texts) > 1
        if by_name or len(texts) <= 30:
            fates = set(pd.unique(_statuses(layout, column)))
            worded = any(len(text.split()) < 4 and fate_of(text) in ("dead", "removed") for text in texts)
            lettered = {text.casefold() for text in texts} - MISSING in ({"l", "d"}, {"v", "m"})
            if by_name and fates != {"alive"} or None not in fates and (worded or lettered):
                layout.roles["status"] = [column]
                layout.note(f"the column {column!r} was read as saying which trees are alive.")
                return


def _flags(layout: Layout, column: str, yes: str, no: str) -> NDArray[np.bool_]:
    texts = pd.unique(layout.table.cells[column].to_numpy())
    said = {" ".join(words(text)): _LETTERS.get(text.casefold()) or fate_of(text) for text in texts}
    return layout.table.flags(column, *({word for word in said if said[word] == fate} for fate in (yes, no)))
