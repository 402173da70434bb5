"""A field's unit under US units. A chapter reads a bare number as metric, so the form writes the unit after it."""

import re

from forestlib import units

_US = {"ha": "acre", "m²": "ft²", "m³": "ft³", "cm": "in", "m": "ft"}
_BARE = re.compile(r"[€$£¥]? ?[-+]?[\d.,/]*\d ?[€$£¥]?")


def unit_in(system: str, metric: str) -> str:
    """The unit of that `system` in place of `metric`, such as "ft²/acre" for "m²/ha"."""
    if system != "us":
        return metric
    return "acres" if metric == "ha" else re.sub(r"\w+", lambda word: _US.get(word[0], word[0]), metric)


def with_unit(typed: str, unit: str) -> str:
    """`typed` with `unit` after it, if it is a bare number. In a mapping, "in: ft" is for its keys and its values."""
    of_keys, _, of_values = unit.rpartition(": ")
    if of_keys:
        bare = r"(?<![\w.])([\d.]+)\s*(?=(:)|[,}]|$)"
        return re.sub(
            bare, lambda found: f"{found[1]} {of_keys if found[2] else of_values}", typed.replace('"', "")
        )
    if not _BARE.fullmatch(typed):
        return typed
    return f"{typed}{unit.removeprefix('money')}" if unit.startswith("money/") else f"{typed} {unit}"


def default_in(unit: str, metric: str, default: str) -> str:
    """A `default`, which is in the `metric` unit, as it reads in `unit`."""
    factor = units.factor(metric, unit)
    if unit == metric or factor is None or not re.fullmatch(r"[\d.]+", default):
        return default
    return f"{float(default) * factor:.3g}"
