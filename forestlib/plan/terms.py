"""What a user tells `plan_harvest` beside the inventory, in four groups. Each checks its own values."""

from dataclasses import dataclass, field
from pathlib import Path
from typing import Literal

from forestlib import checks
from forestlib.checks import InputError
from forestlib.inputs.parameters import read_fields
from forestlib.mixed.planning import SHOWN
from forestlib.mixed.timber import FORM_FACTOR
from forestlib.units import Units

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
    form_factor: float = FORM_FACTOR
    carbon_factor: float | None = None

    def __post_init__(self) -> None:
        read_fields(self)
        for name, value in _given(self, "stand_area", "carbon_factor"):
            checks.positive(name, value)
        for name, year in _given(self, "plan_year", "measured_in"):
            if not 1000 <= year < 3000:
                raise InputError(f"{name} is {year}, which is no calendar year. Give one such as 2030.")
        if not 0.2 <= self.form_factor <= 1:
            raise InputError(
                f"form_factor is {self.form_factor:g}, but stems have about 0.4 to 0.6. Give 0.2 to 1."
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

    def __post_init__(self) -> None:
        read_fields(self)
        for name, value in _given(self, "increment", "growth_plot_area"):
            checks.positive(name, value)
        if self.species_pairs and not self.growth_from:
            raise InputError(
                "species_pairs is given, but there is no growth_from to pair with. Give that too, or neither."
            )


@dataclass(frozen=True)
class MarketTerms:
    """What timber brings, what work costs, and the units in which the owner thinks."""

    prices: Path | float | None = None
    pulp_price: str | None = None
    price_unit: (
        Literal["m3", "ft3", "mbf", "cord", "stacked m3", "tonne", "ton", "ccf", "m3sk", "bf"] | None
    ) = None
    log_rule: Literal["international", "scribner", "doyle"] | None = None
    units: Literal["metric", "us"] = "metric"
    currency: str = ""
    interest: float = 0.03  # (fraction)
    fixed_cost: float | None = None  # (money/ha)
    regeneration_cost: float | None = None  # (money/ha)
    land_value: float | None = None  # (money/ha)

    def __post_init__(self) -> None:
        read_fields(self)
        checks.interest("interest", self.interest)
        for name, value in _given(self, "fixed_cost", "regeneration_cost"):
            checks.non_negative(name, value)

    @property
    def shown_in(self) -> Units:
        """The units of the page, the workbook and all messages."""
        return Units(self.units, self.currency.strip() or ("$" if self.units == "us" else "€"))


@dataclass(frozen=True)
class Rules:
    """The owner's goal, the limits on each cut, and how the ranges are drawn."""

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

    def __post_init__(self) -> None:
        read_fields(self)
        shares = "max_cut", "keep_volume", "keep_species", "keep_rare", "keep_large", "main_share"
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
