"""A diameter or a diameter class as it is written, in a cell or a header of a tree list or a price list."""

import math
import re
from typing import NamedTuple

from forestlib.units import spellings, usual_name

_NUMBER = r"(\d+(?:[.,]\d+)?)"
_NAME = re.compile(r"^(dbh|bhd|dap|dia|diam|diameter|d|x)[ _]?(?=[\d<>≥≤(\[])")
_UNIT = re.compile(rf"(?<=[\d+)\]]) ?\(?({spellings('length')}|″)(?![^\W\d])\.?\)?")
_RANGE = re.compile(rf"[(\[\]>]? ?{_NUMBER} ?(?:-|–|—|to|bis|a|à|;|\.\.) ?[<≤]? ?{_NUMBER} ?[)\]\[]?")
_INTERVAL = re.compile(r"[(\[\]] ?([\d.]+\d|\d) ?, ?([\d.]+\d|\d) ?[)\]\[]")
_ABOVE = re.compile(
    rf"(?:>=?|≥|over|above|from|ab) ?{_NUMBER}|{_NUMBER} ?(?:\+|(?:and|&) (?:over|up)|or more)|[(\[](\d+), ?(?:inf|∞)."
)
_BELOW = re.compile(rf"(?:<=?|≤|under|below|up to) ?{_NUMBER}")


class SizeClass(NamedTuple):
    """The edges of a class, in its `unit`, which is empty if the label has none."""

    lower: float
    upper: float
    """NaN for an open class, such as `50+`."""
    unit: str
    single: bool = False
    """Whether the label is one number, and no class."""
    named: bool = False
    """Whether it begins with a word for the diameter, as `D12` does."""

    @property
    def label(self) -> str:
        """The class in its plainest spelling."""
        end = "" if self.single else "+" if math.isnan(self.upper) else f"-{self.upper:g}"
        return f"{self.lower:g}{end} {self.unit}".strip()


def read_class(label: str) -> SizeClass | None:
    """The class that `label` writes, such as `10-15`, `(10,15]`, `<10`, `50 cm +` or `12`; None if it is none."""
    text, named = _NAME.subn("", " ".join(label.casefold().split()))
    stated = _UNIT.search(text)
    unit = usual_name(stated[1], "length") if stated else ""
    text = _UNIT.sub("", text).strip()
    if edges := _numbers(_INTERVAL, text) or _numbers(_RANGE, text):
        return SizeClass(edges[0], edges[1], unit, named=bool(named))
    if edges := _numbers(_ABOVE, text):
        return SizeClass(edges[0], math.nan, unit, named=bool(named))
    if edges := _numbers(_BELOW, text):
        return SizeClass(0.0, edges[0], unit, named=bool(named))
    if edges := _numbers(re.compile(_NUMBER), text):
        return SizeClass(edges[0], edges[0], unit, single=True, named=bool(named))
    return None


def _numbers(pattern: re.Pattern[str], text: str) -> list[float]:
    match = pattern.fullmatch(text)
    return [float(group.replace(",", ".")) for group in match.groups() if group] if match else []
