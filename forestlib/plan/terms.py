"""What a user tells `plan_harvest` and `plan_property` beside the inventory, in groups. Each checks its own values."""

import math
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise
from pathlib import Path
from typing import Literal

import pandas as pd

from forestlib import checks
from forestlib.checks import InputError
from forestlib.inputs.parameters import read_fields
from forestlib.mixed.planning import SHOWN
from forestlib.mixed.scheduling import GAP, TIME_LIMIT
from forestlib.tables.quantities import typed_quantity
from forestlib.units import Quantity, Units, show
from forestlib.workers import check_workers

HIGHEST_MORTALITY = 0.1  # of the growing stock in a year
DECADE = 10  # years in a period of a property's plan
LONGEST_HORIZON = 100
LEAST_INTEREST = 0.005  # for a rotation: below it, the value of bare land grows without bound


def _given(terms: object, *names: str) -> list[tuple[str, float]]:
    return [(name, getattr(terms, name)) for name in names if getattr(terms, name) is not None]


@dataclass(frozen=True)
class StandTerms:
    """Which of the file's trees to plan for, and what is known of them beside the file."""

    stand: str | None = None
    stand_name: str = ""
    stand_area: float | None = None  # (ha)
    species_labels: dict[str, str] = field(default_factory=dict)
    even_aged: bool | None = None
    plan_year: int | None = None
    measured_in: int | None = None
    form_factor: float | None = None
    carbon_factor: float | None = None
    stand_age: float | None = None  # (years)

    def __post_init__(self) -> None:
        read_fields(self)
        for name, value in _given(self, "stand_area", "carbon_factor"):
            checks.positive(name, value)
        if self.stand_age is not None and not 5 <= self.stand_age <= 1000:
            raise InputError(
                f"stand_age is {self.stand_age:g}, which is no age of measured trees. Give 5 to 1000 years."
            )
        for name, year in _given(self, "plan_year", "measured_in"):
            if not 1000 <= year < 3000:
                raise InputError(f"{name} is {year}, which is no calendar year. Give one such as 2030.")
        if self.form_factor is not None and not 0.2 <= self.form_factor <= 1:
            raise InputError(
                f"form_factor is {self.form_factor:g}, but stems have about 0.35 to 0.55. Give 0.2 to 1."
            )


@dataclass(frozen=True)
class GrowthTerms:
    """Where growth comes from, beside the stand's own trees."""

    growth_from: Path | Literal["typical", "norway"] | None = None
    increment: float | None = None  # (m³/ha a year)
    growth_plot_area: float | None = None  # (ha)
    growth_columns: dict[str, str | list[str]] = field(default_factory=dict)
    growth_diameter_unit: str | None = None
    species_pairs: dict[str, str] = field(default_factory=dict)
    site_index: float = 15  # (m)
    latitude: float = 61.9
    mortality: str | None = None

    def __post_init__(self) -> None:
        read_fields(self)
        for name, value in _given(self, "increment", "growth_plot_area"):
            checks.positive(name, value)
        if self.species_pairs and not self.growth_from:
            raise InputError(
                "species_pairs is given, but there is no growth_from to pair with. Give that too, or neither."
            )
        _ = self.dying

    @property
    def dying(self) -> float | None:
        """The `mortality` as a share of the growing stock a year, or as a `Quantity` in m³/ha a year."""
        if self.mortality is None:
            return None
        rate = typed_quantity("mortality", re.sub(r"%.*", "%", self.mortality), "m³/ha a year")
        if rate is None or rate < 0 or rate > HIGHEST_MORTALITY and not isinstance(rate, Quantity):
            raise InputError(
                f"mortality is {self.mortality!r}, which is no share of 0 to {HIGHEST_MORTALITY:.0%} a year. "
                'Give one such as 0.5%, or a volume with its unit, such as "2 m3/ha/year".'
            )
        return rate


@dataclass(frozen=True)
class MarketTerms:
    """What timber brings, what work costs, and the units in which the owner thinks."""

    prices: Path | float | None = None
    pulp_price: str | None = None
    price_unit: (
        Literal[
            "m3", "ft3", "mbf", "cord", "stacked m3", "tonne", "ton", "ccf", "m3sk", "bf", "m3 ob", "ft3 ob"
        ]
        | None
    ) = None
    log_rule: Literal["international", "scribner", "doyle"] | None = None
    units: Literal["metric", "us"] = "metric"
    currency: str = ""
    interest: float = 0.03  # (fraction)
    fixed_cost: float | None = None  # (money/ha)
    regeneration_cost: float | None = None  # (money/ha)
    land_value: float | None = None  # (money/ha)
    sawlog_from: float | None = None  # (cm)
    sawlog_top: float | None = None  # (cm)
    pulp_top: float | None = None  # (cm)

    def __post_init__(self) -> None:
        read_fields(self)
        checks.interest("interest", self.interest)
        for name, value in _given(self, "fixed_cost", "regeneration_cost", "pulp_top"):
            checks.non_negative(name, value)
        sizes = _given(self, "pulp_top", "sawlog_top", "sawlog_from")
        for name, value in sizes:
            if value > 100 or value <= 0 and name != "pulp_top":
                raise InputError(
                    f"{name} is {show('size', value)}, which no buyer asks for. Give one such as 18 cm."
                )
        for (thin, small), (thick, large) in pairwise(sizes):
            if small > large:
                raise InputError(
                    f"{thin} is {show('size', small)}, which is more than {thick}, {show('size', large)}. A stem "
                    f"thins towards its top, so give a smaller {thin}, or a larger {thick}."
                )

    @property
    def shown_in(self) -> Units:
        """The units of the page, the workbook and all messages."""
        return Units(self.units, self.currency.strip() or ("$" if self.units == "us" else "€"))


@dataclass(frozen=True)
class Rules:
    """The owner's goal, the constraints on each cut, their own prescription, and how the intervals are drawn."""

    goal: Literal["sustain", "income", "rotation"] = "sustain"
    cycle: float | None = None  # (years)
    max_cut: float = 1 / 3  # (fraction)
    min_basal_area: float | None = None  # (m²/ha)
    retain: float = 5  # (stems/ha)
    smallest_cut: float = 10  # (cm)
    keep_volume: float = 0.9  # (fraction)
    keep_species: float = 0.5  # (fraction)
    keep_rare: float | None = None  # (fraction)
    keep_large: float = 0.5  # (fraction)
    large_from: float = 25  # (cm)
    main_share: float = 0.05  # (fraction)
    free_species: list[str] = field(default_factory=list)
    planted_stems: float = 1800  # (stems/ha)
    bootstrap_samples: int = 200
    seed: int = 0
    keep_value: float = 0.9  # (fraction)
    keep_share: float = 1.0  # (fraction)
    prescription: Path | Literal["optimum"] | pd.DataFrame | list[dict] | None = None

    def __post_init__(self) -> None:
        if isinstance(self.prescription, Mapping):
            object.__setattr__(self, "prescription", [self.prescription])
        read_fields(self)
        shares = (
            "max_cut",
            "keep_volume",
            "keep_value",
            "keep_share",
            "keep_species",
            "keep_rare",
            "keep_large",
            "main_share",
        )
        for name, value in _given(self, *shares):
            checks.probability(name, value)
        for name, value in _given(self, "min_basal_area", "retain", "smallest_cut", "large_from"):
            checks.non_negative(name, value)
        checks.positive("planted_stems", self.planted_stems)
        checks.whole("bootstrap_samples", self.bootstrap_samples, 0, 10_000)
        checks.whole("seed", self.seed)
        if self.cycle is not None and not 3 <= self.cycle <= SHOWN:
            raise InputError(
                f"cycle is {self.cycle:g} years, but the plan shows {SHOWN}, in steps of a few. Give 3 to {SHOWN}."
            )


@dataclass(frozen=True)
class PropertyTerms:
    """What the owner asks of all stands together, and how the plan is searched for."""

    flow_tolerance: float | None = None  # (fraction)
    ending_stock: float | None = None  # (fraction)
    carbon_target: float | None = None  # (fraction)
    target_year: int | None = None
    horizon: int = SHOWN  # (years)
    neighbours: Path | pd.DataFrame | list[list[str]] | None = None
    reserved: list[str] = field(default_factory=list)
    gap: float = GAP  # (fraction)
    time_limit: float = TIME_LIMIT
    workers: int | None = None
    scheduler: str | None = None

    def __post_init__(self) -> None:
        read_fields(self)
        for name, value in _given(self, "flow_tolerance", "gap"):
            checks.probability(name, value)
        for name, value in _given(self, "ending_stock", "carbon_target"):
            if not 0 <= value <= 10:
                raise InputError(
                    f"{name} is {value:g}, which is no share of today's stock. Give one such as 0.9 or 90%."
                )
        if self.horizon % DECADE or not DECADE <= self.horizon <= LONGEST_HORIZON:
            raise InputError(
                f"horizon is {self.horizon} years, but the plan counts whole decades. Give 10, 20 and so on, up to "
                f"{LONGEST_HORIZON}."
            )
        checks.positive("time_limit", self.time_limit)
        check_workers(self.workers, self.scheduler)

    def target_period(self, plan_year: int | None) -> int:
        """The first period that opens in the `target_year` or later. That may be a calendar year after `plan_year`."""
        year = DECADE if self.target_year is None else self.target_year
        year -= plan_year if plan_year and year >= plan_year else 0
        if not 0 < year <= self.horizon:
            raise InputError(
                f"target_year is {self.target_year}, outside the plan. Give 1 to {self.horizon} years from now, or a "
                "calendar year within them and plan_year."
            )
        return math.ceil(year / DECADE)
