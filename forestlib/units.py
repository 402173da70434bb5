"""Quantities and their units. All that is computed is metric; a unit is given here, on the way in or out."""

from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from dataclasses import dataclass
from typing import Any

from forestlib import checks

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
    "land": (Unit("ha", ",.6g"), Unit("acres", ",.4g", 1 / ACRE)),
    "trees": (Unit("trees/ha", ",.0f"), Unit("trees/acre", ",.0f", ACRE)),
    "basal_area": (Unit("m²/ha", ".1f"), Unit("ft²/acre", ".0f", ACRE / FOOT**2)),
    "volume": (Unit("m³/ha", ",.0f"), Unit("ft³/acre", ",.0f", ACRE / FOOT**3)),
    "growth": (Unit("m³/ha", ",.1f"), Unit("ft³/acre", ",.0f", ACRE / FOOT**3)),
    "timber": (Unit("m³", ",.0f"), Unit("ft³", ",.0f", 1 / FOOT**3)),
    "carbon": (Unit("t/ha", ",.0f"), Unit("short tons/acre", ",.0f", ACRE / SHORT_TON)),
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
        return f"{self.number(kind, metric, spec)} {self.unit(kind)}"

    def between(self, kind: str, low: float, high: float, spec: str | None = None) -> str:
        """Two numbers and their unit: "12 to 18 cm"."""
        return f"{self.number(kind, low, spec)} to {self(kind, high, spec)}"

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
