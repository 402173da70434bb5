"""The finished figures and tables of a report on the stand as it is today, and on today's cut."""

import re
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from forestlib.checks import Floats
from forestlib.inputs.account import Account
from forestlib.inputs.prices import PriceList
from forestlib.mixed.heights import top_mean
from forestlib.mixed.products import Sawlog
from forestlib.papers.bollandsas2008 import NET_PRICES
from forestlib.plan import marking, marking_sheet, schedule
from forestlib.plan.labels import SOLD_BY, Labels
from forestlib.plan.stock import total, years_since
from forestlib.stand.classes import tree_basal_area
from forestlib.units import INCH

if TYPE_CHECKING:
    from forestlib.plan.management import ManagementPlan

WHOLE_STEM_FORM = (
    0.45  # a form factor from here on is more than the merchantable wood of most stems, under bark
)
NAMED_IN_SALE = 4  # so many species have rows of their own in the page's table of the sale
_PARAMETER = re.compile(r"(?<!['\w.])[a-z]+_[a-z_]+\b(?!['.]\w|')|\bgive\b", re.IGNORECASE)


@dataclass(frozen=True, eq=False)
class Workup:
    """Those of one `plan`. Figures are metric and per hectare, unless they say otherwise."""

    plan: "ManagementPlan"

    @cached_property
    def labels(self) -> Labels:
        """How its names and sizes read."""
        return Labels(self.plan.market)

    @cached_property
    def edges(self) -> Floats:
        """Those of the owner's diameter classes (cm)."""
        return marking.calliper_edges(self.plan.market.stock, self.plan.market.terms.units)

    @cached_property
    def figures(self) -> pd.Series:
        """The estimates of the plan's `summary`."""
        return self.plan.summary["estimate"]

    @property
    def measured(self) -> tuple[int, int] | None:
        """The first and the last year of the plots' last surveys."""
        years = self.plan.stand.measured
        return None if years is None else (int(years.min()), int(years.max()))

    @property
    def smallest(self) -> float:
        """The diameter (cm) from which trees are counted."""
        return max(self.plan.stand.surveys.threshold, self.plan.market.stock.classes.start)

    @property
    def just_felled(self) -> bool:
        """Whether the last survey marks trees as felled."""
        records = self.plan.stand.surveys.records
        return bool((records["cut"] & records["latest"]).any())

    @property
    def top_height(self) -> float | None:
        """That of an even-aged stand whose heights were measured (m)."""
        stand, trees = self.plan.stand, self.plan.market.stock.trees
        records = stand.surveys.records
        if (
            not (stand.even_aged or stand.terms.stand_age)
            or "height_m" not in records
            or records["height_m"].isna().all()
        ):
            return None
        return top_mean(*(trees[name].to_numpy() for name in ("height_m", "dbh_cm", "stems")))

    @property
    def age(self) -> float | None:
        """The stand's, in the plan's first year."""
        age, grown_on = self.plan.stand.terms.stand_age, self.plan.has_cuts
        return age and age + grown_on * float(years_since(self.plan.stand).mean())

    @property
    def account(self) -> Account:
        """How the file was read. For one stand of several it lacks the figures, which are the whole file's."""
        stand = self.plan.stand
        return (
            stand.reading.account if stand.terms.stand is None else replace(stand.reading.account, figures={})
        )

    @property
    def guesses(self) -> list[str]:
        """The reader's doubts and guesses, each in its first sentence, but for those that speak of parameters."""
        openings = (
            re.split(r"(?<=[.?])\s+(?=[A-Z])|\n", text)[0]
            for text in (*self.account.doubts, *self.account.guesses)
        )
        return [text for text in openings if not _PARAMETER.search(text)]

    @property
    def unpriced_share(self) -> float:
        """The share of the basal area in species that the price list leaves out."""
        return float(self.plan.stand.shares[self.plan.market.buyer.unpriced].sum())

    @property
    def bulky_form_factor(self) -> float | None:
        """The form factor that was given, or that the file's volumes imply, if it suits a whole stem with bark."""
        stand = self.plan.stand
        factor, rows = stand.terms.form_factor, stand.surveys.records
        if stand.curve.source == "volumes":
            both = rows.reindex(columns=["dbh_cm", "height_m", "volume_m3"]).dropna()
            cylinders = tree_basal_area(both["dbh_cm"]) @ both["height_m"]
            factor = both["volume_m3"].sum() / cylinders if cylinders else None
        return factor if factor and factor >= WHOLE_STEM_FORM else None

    @property
    def sample_heights(self) -> list[tuple[float, float]]:
        """Two diameters (cm), and the main species' height (m) at each."""
        stand = self.plan.stand
        sizes = np.array([8 * INCH, 16 * INCH] if self.plan.market.terms.units == "us" else [20.0, 40.0])
        return list(zip(sizes, stand.curve.heights(stand.shares.index[0], sizes), strict=True))

    @property
    def sawlogs(self) -> dict[Sawlog, list[str]]:
        """The species that have each pair of least sizes for sawlogs."""
        found: dict[Sawlog, list[str]] = {}
        for species in self.plan.stand.areas.index:
            found.setdefault(self.plan.market.buyer.sawlog(species), []).append(species)
        return found

    @property
    def example_prices(self) -> list[tuple[float, float]]:
        """Some diameters (cm) of the prices that stand in where none are given, and those prices."""
        return list(NET_PRICES.items())[1::2]

    @staticmethod
    def price_span(prices: PriceList) -> tuple[float, float]:
        """The lowest and the highest of the `prices`."""
        amounts = np.concatenate(
            [amounts for each in (prices, *prices.grades.values()) for _, amounts in each.curves.values()]
        )
        return float(amounts.min()), float(amounts.max())

    @property
    def priced_sizes(self) -> tuple[float, float]:
        """The least and the greatest diameter (cm) in the price list."""
        sizes = np.concatenate([sizes for sizes, _ in self.plan.market.buyer.prices.curves.values()])
        return float(sizes.min()), float(sizes.max())

    @property
    def carbon(self) -> float:
        """That of the living trees (t/ha)."""
        stock = self.plan.market.stock
        return float(total(stock.stems, stock.carbon))

    def stand_table(self) -> tuple[pd.DataFrame, list[str], pd.DataFrame]:
        """The stand by species and size: for the page, with the titles of its columns of sizes, and as a download."""
        market, smallest = self.plan.market, self.plan.rules.smallest_cut
        units = market.terms.shown_in
        table, lower = schedule.inventory(market, self.edges, smallest)
        titles = [
            f"{self.labels.classes(*bounds)} {units.unit('size')}"
            for bounds in zip(lower, [*lower[1:], np.inf], strict=True)
        ]
        by_size = units.value("trees", table.iloc[:, : len(lower)]).set_axis(titles, axis=1)
        shown = (
            by_size.join(table.iloc[:, len(lower) :])
            .rename(index=self.labels.with_code)
            .rename_axis("Species")
        )
        metric = schedule.inventory(market, market.stock.classes.edges, smallest)[0]
        return shown, titles, metric.assign(name=metric.index.map(self.plan.stand.called))

    def groups(self) -> pd.DataFrame:
        """The species of each group."""
        called, groups = self.plan.stand.called, self.plan.market.stock.groups
        rows = [(member, group, called(member)) for group, members in groups.items() for member in members]
        return pd.DataFrame(rows, columns=["Species", "Group", "Name"])

    def stocking(self) -> pd.DataFrame:
        """The stand's density, and after today's cut if there is one. Its `index` is in the owner's units of area."""
        table = schedule.stocking(self.plan.marked)
        table = table if table.loc["cut", "stems"] > 0 else table.loc[["before"]]
        return table.assign(index=self.plan.market.terms.shown_in.value("trees", table["density_index"]))

    @property
    def sold_by(self) -> list[str]:
        """The units of the sale's sawtimber and pulp."""
        return [SOLD_BY[measure] for measure in marking.sale_measures(self.plan.market)]

    @cached_property
    def sale(self) -> pd.DataFrame:
        """Today's cut by species and grade."""
        return marking.sale(self.plan.marked, self.plan.market)

    def sale_in_all(self, short: bool = False) -> pd.DataFrame:
        """The same for the whole stand, or else for a hectare or an acre, with a last row of totals.

        If it is `short`, the species that bring least share a row.
        """
        stand = self.plan.stand
        table = self.sale * (stand.terms.stand_area or self.plan.market.terms.shown_in.value("money", 1))
        species = table.index.get_level_values("species")
        named = species.isin(species.unique()[:NAMED_IN_SALE]) | (
            not short or species.nunique() <= NAMED_IN_SALE + 1
        )
        parts = [
            table[named]
            .rename(index=self.labels.with_code, level="species")
            .rename(index={"none": "–"}, level="grade")
        ]
        if not named.all():
            parts.append(table[~named].sum().to_frame(("Other species", "all")).T)
        return pd.concat([*parts, table.sum().to_frame(("All", "all")).T]).rename_axis(["Species", "Grade"])

    @cached_property
    def lines(self) -> pd.DataFrame:
        """The marking sheet."""
        plan, labels = self.plan, self.labels
        table = marking_sheet.lines(plan.marked, self._marking_edges(), plan.market.quality.poor)
        sizes = list(map(labels.sizes, table["low"], table["high"]))
        table = table.assign(name=table["species"].map(labels.to_mark), sizes=sizes).set_index(
            ["name", "sizes"]
        )
        return marking.with_totals(table[[*marking.AMOUNTS, "quality"]], plan.stand.terms.stand_area)

    def _marking_edges(self) -> Floats:
        """The owner's classes, divided at each diameter that today's treatments name or reach."""
        trees, edges = self.plan.marked, list(self.edges)
        left = trees["dbh_cm"][trees["cut_stems"] < 0.5 * trees["stems"]]
        for row in self.plan.regime.prescription or ():
            if row.year == 0:
                edges += [row.diameter, row.smallest, self.plan.rules.smallest_cut * row.constrained]
                felled = trees["dbh_cm"].drop(left.index)
                if row.kind in ("below", "above") and len(felled):
                    edges.append(left[left > felled.max()].min() if row.kind == "below" else felled.min())
        inside = np.array(edges).round(6)
        return np.unique(inside[np.isfinite(inside) & (inside >= self.edges[0] - 1e-6)])

    @property
    def sheet_share(self) -> float:
        """The share of today's cut, by volume, that the marking sheet holds."""
        whole = self.plan.marked["cut_volume"].sum()
        return float(self.lines["cut_volume"].sum() / whole) if whole else 1.0

    @property
    def poorest(self) -> list[str]:
        """The grades that the marking sheet calls poor."""
        marked = self.plan.marked
        return list(marking.grade_names(marked)[marked["rank"] < self.plan.market.quality.poor].unique())

    def marking_by_class(self) -> pd.DataFrame:
        """Today's cut by species, in the owner's classes."""
        plan = self.plan
        table = marking.by_class(plan.marked, self.edges, self.edges[-1] - self.edges[-2])
        table = table.assign(size=list(map(self.labels.classes, table["from_cm"], table["to_cm"])))
        return marking.with_totals(
            table.assign(name=table["species"].map(plan.stand.called)), plan.stand.terms.stand_area
        )

    def by_grade(self) -> pd.DataFrame:
        """What stands and what is felled of each grade."""
        return marking.with_totals(marking.by_grade(self.plan.marked, self.plan.market), None)

    def by_rule(self) -> pd.DataFrame:
        """Today's cut as a target diameter for each species group."""
        return marking.by_rule(self.plan.marked, self.plan.market.stock)

    def doubtful_rows(self) -> pd.DataFrame:
        """The file's doubtful rows, the gravest first."""
        flags = self.plan.stand.surveys.flags
        dated = flags.assign(year=np.floor(flags["year"])) if "year" in flags else flags
        return (
            dated.rename_axis("row")
            .reset_index()
            .sort_values("problem", key=lambda text: text == "shrinks slightly", kind="stable")
        )

    def stands(self) -> pd.DataFrame:
        """The file's stands, or else its plots, as the cases of a sweep."""
        return pd.DataFrame({"stand": self.plan.stand.parts})
