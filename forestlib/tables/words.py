"""Text reduced to its words, so that spellings can be compared, and the words for yes, no, nothing and pulp."""

import functools
import re
import unicodedata

MISSING = {"", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "-", "–", "—", ".", "?"}
MISSING |= {
    "<na>",
    "n.a",
    "n/d",
    "nd",
    "n.d.",
    "k.a.",
    "k. a.",
    "s/d",
    "#nv",
    "\\n",
    "--",
    "---",
    "nil",
    "nm",
    "n.m.",
    "not measured",
    "missing",
}

YES = {"true", "t", "yes", "y", "1", "1.0", "x", "wahr", "ja", "j", "si", "verdadero", "vrai", "oui", "sim"}
NO = {"false", "f", "no", "n", "0", "0.0", "falsch", "nein", "falso", "faux", "non", "nao"}
PULP = r"pulp(wood)?|(fire|fuel|cord)wood|(industrie|brenn)holz"  # as a tree's grade, or a price's product


def words(text: str) -> list[str]:
    """The words of `text` in lower case and without accents: "dbh" and "cm" for `DBH (cm)` or `dbhCm`."""
    text = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", text).replace("ø", "o").replace("Ø", "o")
    text = re.sub(r"\b[Nn] ?°", "no", text)  # N° is a name; N is a count
    letters = (c for c in unicodedata.normalize("NFKD", text.casefold()) if not unicodedata.combining(c))
    return re.findall(r"[^\W_]+", "".join(letters))


@functools.lru_cache(maxsize=4096)
def key(header: str) -> str:
    """`header` without case, accents, spaces or punctuation, so that `Tree ID` matches `tree_id`."""
    return "".join(words(header))


def yes_or_no(text: str) -> bool | None:
    """What a cell says; None if it is neither. An empty cell says no."""
    word = " ".join(words(text)).replace(" 0", ".0")
    if word in YES:
        return True
    return False if word in NO or text.casefold() in MISSING else None


def split_unit(header: str) -> tuple[str, str]:
    """A header's name, and the unit in brackets at its end: "Area" and "ha" for `Area [ha]`."""
    match = re.fullmatch(r"(.+?)\s*[(\[]([^()\[\]]*)[)\]]", header, re.DOTALL)
    return (match[1], match[2].strip()) if match else (header, "")
