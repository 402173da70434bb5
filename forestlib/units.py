"""Quantities and their units. All that is computed is metric; a unit is given here, on the way in or out."""

import re
import unicodedata
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from forestlib import checks
from forestlib.checks import InputError

INCH = 2.54  # cm
FOOT = 0.3048  # m
ACRE = 0.40468564224  # ha
SHORT_TON = 0.90718474  # t
SYSTEMS = ("metric", "us")


@dataclass(frozen=True)
class Unit:
    """How a quantity is written."""

    name: str
    """The sign ¤ stands for the currency."""
    spec: str
    """The usual format of the number."""
    factor: float = 1.0
    """How many of this unit the metric one holds."""


# Each kind of quantity in the two systems.
KINDS = {
    "size": (Unit("cm", ".4g"), Unit("in", ".1f", 1 / INCH)),
    "height": (Unit("m", ".0f"), Unit("ft", ".0f", 1 / FOOT)),
    "land": (Unit("ha", ",.6g"), Unit("acres", ",.1f", 1 / ACRE)),
    "plot": (Unit("ha", ",.4g"), Unit("acres", ",.3g", 1 / ACRE)),
    "radius": (Unit("m", ".4g"), Unit("ft", ".1f", 1 / FOOT)),
    "prism": (Unit("m²/ha", ".3g"), Unit("ft²/acre", ".3g", ACRE / FOOT**2)),
    "trees": (Unit("trees/ha", ",.0f"), Unit("trees/acre", ",.0f", ACRE)),
    "basal_area": (Unit("m²/ha", ".1f"), Unit("ft²/acre", ".0f", ACRE / FOOT**2)),
    "volume": (Unit("m³/ha", ",.0f"), Unit("ft³/acre", ",.0f", ACRE / FOOT**3)),
    "growth": (Unit("m³/ha", ",.1f"), Unit("ft³/acre", ",.0f", ACRE / FOOT**3)),
    "boards": (Unit("board feet/ha", ",.0f"), Unit("board feet/acre", ",.0f", ACRE)),
    "timber": (Unit("m³", ",.0f"), Unit("ft³", ",.0f", 1 / FOOT**3)),
    "carbon": (Unit("t/ha", ",.0f"), Unit("short tons/acre", ",.0f", ACRE / SHORT_TON)),
    "mass": (Unit("t", ",.0f"), Unit("short tons", ",.0f", 1 / SHORT_TON)),
    "money": (Unit("¤/ha", ",.0f"), Unit("¤/acre", ",.0f", ACRE)),
    "price": (Unit("¤/m³", ",.0f"), Unit("¤/ft³", ",.2f", FOOT**3)),
    "sum": (Unit("¤", ",.0f"), Unit("¤", ",.0f")),
}


@dataclass(frozen=True)
class Units:
    """A reader's `system`, "metric" or "us", and their label for money."""

    system: str = "metric"
    currency: str = "€"

    def __post_init__(self) -> None:
        checks.choice("system of units", self.system, SYSTEMS)

    def _of(self, kind: str) -> Unit:
        return KINDS[kind][SYSTEMS.index(self.system)]

    def value(self, kind: str, metric: Any) -> Any:
        """A metric number, array or table of that `kind` in these units."""
        return metric * self._of(kind).factor

    def unit(self, kind: str) -> str:
        """The name of the unit of `kind`."""
        return self._of(kind).name.replace("¤", self.currency)

    def spec(self, kind: str) -> str:
        """The format for a number of that `kind`."""
        return self._of(kind).spec

    def number(self, kind: str, metric: float, spec: str | None = None) -> str:
        """A metric number as it reads in these units, with a true minus sign and no "−0"."""
        return format(float(self.value(kind, metric)), f"z{spec or self.spec(kind)}").replace("-", "−")

    def __call__(self, kind: str, metric: float, spec: str | None = None) -> str:
        """The same, with its unit."""
        number, unit = self.number(kind, metric, spec), self.unit(kind)
        if self.system == "us" and unit.startswith("$"):
            sign = "−" if number.startswith("−") else ""
            return f"{sign}${number.removeprefix(sign)}{unit[1:]}"
        return f"{number} {unit}"

    def between(self, kind: str, low: float, high: float, spec: str | None = None) -> str:
        """Two numbers and their unit: "12 to 18 cm"."""
        first = self(kind, low, spec).removesuffix(self.unit(kind)).partition("/")[0]
        return f"{first.strip()} to {self(kind, high, spec)}"

    @contextmanager
    def in_use(self) -> Iterator[None]:
        """Within this block, `show` writes in these units: so do all notes and messages that are made in it."""
        token = _IN_USE.set(self)
        try:
            yield
        finally:
            _IN_USE.reset(token)


METRIC = Units()
_IN_USE = ContextVar("units", default=METRIC)


def current() -> Units:
    """The units that are in use: metric, unless a caller asked for others."""
    return _IN_USE.get()


def show(kind: str, metric: float, spec: str | None = None) -> str:
    """A quantity for a note or a message, in the units that are in use."""
    return current()(kind, metric, spec)


class Quantity(float):
    """A metric number that was given with its unit, and so leaves no doubt about it. `text` is how it was typed."""

    text: str

    def __new__(cls, value: float, text: str = "") -> "Quantity":
        number = super().__new__(cls, value)
        number.text = text
        return number

    @property
    def is_us(self) -> bool:
        """Whether it was typed in inches, feet or acres."""
        return bool(
            re.search(r"(?i)(?<![a-z])(in|inch(es)?|(sq)?ft|f(oo|ee)t|ac(res?)?)(?![a-z])", self.text)
        )


CURRENCY = "eur|euros?|usd|us|dollars?|gbp|cad|aud|nzd|chf|sek|nok|dkk|kr|pln|czk|jpy|yen"

# The units that can be read: what each measures, its spellings with the usual one first, and its size in the
# first unit of its kind.
_READABLE = (
    ("length", "m|met(er|re|ro)s?", 1.0),
    ("length", "dm|de[cz]imet(er|re|ro)s?", 0.1),
    ("length", "cm|[cz]entimet(er|re|ro)s?", 0.01),
    ("length", "mm|mill?imet(er|re|ro)s?", 0.001),
    ("length", 'in|inch(es)?|zoll|"|′′', INCH / 100),
    ("length", "ft|foot|feet|'|′", FOOT),
    ("area", "m2|sqm|qm|squaremet(er|re)s?", 1.0),
    ("area", "ha|hectares?|hektar", 1e4),
    ("area", "km2", 1e6),
    ("area", "acres|acre|ac", 1e4 * ACRE),
    ("area", "ft2|sqft|square(foot|feet)", FOOT**2),
    ("volume", "m3|cubicmet(er|re)s?|fm", 1.0),
    ("volume", "dm3|lit(er|re)s?", 1e-3),
    ("volume", "ft3|cuft|cubic(foot|feet)", FOOT**3),
    ("mass", "t(co2)?|tonnes?(co2)?", 1.0),
    ("mass", "kg", 1e-3),
    ("mass", "shorttons?(co2)?", SHORT_TON),
    ("time", "a|y|yrs?|years?", 1.0),
    ("time", "months?", 1 / 12),
    ("count", "|trees?|stems?|n", 1.0),
    # Money is never converted: a currency is only a label.
    ("money", f"|money|[¤€$£¥]|{CURRENCY}", 1.0),
)


def spellings(kind: str) -> str:
    """A pattern for every unit of a `kind` such as "length", in lower case and without spaces."""
    return "|".join(names for own, names, _ in _READABLE if own == kind)


def usual_name(text: str, kind: str) -> str:
    """The usual name of the unit of that `kind` which `text` spells, as "ft" for "Feet"; else an empty string."""
    said = "/".join(_parts(text))
    found = (names for own, names, _ in _READABLE if own == kind and re.fullmatch(names, said))
    return next(found, "").partition("|")[0]


def sizes(wanted: str, *names: str) -> dict[str, float]:
    """How many of the unit `wanted` each of the units `names` holds."""
    return {name: convert("the unit", 1, name, wanted) for name in names}


def factor(given: str, wanted: str) -> float | None:
    """How many of the unit `wanted` one of the unit `given` holds; None unless both measure the same thing."""
    have, need = _parts(given), _parts(wanted)
    if len(have) != len(need) or not any(have):
        return None
    result = 1.0
    for place, pair in enumerate(zip(have, need, strict=True)):
        mine, theirs = (
            {kind: size for kind, names, size in _READABLE if re.fullmatch(names, part)} for part in pair
        )
        shared = [kind for kind in mine if kind in theirs]
        if not shared:
            return None
        ratio = mine[shared[0]] / theirs[shared[0]]
        result *= 1 / ratio if place else ratio
    return result


def _parts(unit: str) -> list[str]:
    """What stands above and below the strokes of `unit`: "ft2" and "acre" for "ft² per acre"."""
    text = unicodedata.normalize("NFKC", unit).casefold().strip()
    text = re.sub(r"^tp(a|h)$", lambda match: "/acre" if match[1] == "a" else "/ha", text)
    text = re.sub(r"(^|\s)(per|an?)\s", "/", text)
    return re.sub(r"[\s.^]", "", text).split("/")


def is_money(text: str) -> bool:
    """Whether `text` is the name or sign of a currency, or the word "money"."""
    return bool(text.strip() and re.fullmatch(spellings("money"), text.strip().casefold()))


def is_readable(unit: str) -> bool:
    """Whether other units can be converted to `unit`."""
    return factor(unit, unit) is not None


def convert(name: str, number: float, given: str, wanted: str) -> float:
    """The parameter `name`, which is a `number` of the unit `given`, in the unit `wanted`."""
    size = factor(given, wanted)
    if size is None:
        raise InputError(
            f"{name} is given in {given!r:.40}, which cannot be converted to {wanted}. Give a bare number in "
            f"{wanted}, or a metric or US unit of the same kind."
        )
    return float(f"{number * size:.12g}")
