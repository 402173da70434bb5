"""The figures of a stand's report, and of a property's."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from forestlib.display import PALETTE, label, panels
from forestlib.plan.intervals import sawtooth
from forestlib.plan.marking import size_numbers
from forestlib.plan.terms import DECADE

if TYPE_CHECKING:
    from forestlib.plan.management import ManagementPlan
    from forestlib.plan.property_report import PropertyFindings

THOUSANDS = "{x:,.0f}"
LINES = {
    "nothing": {"linestyle": ":", "color": "0.3", "linewidth": 1.5},
    "recommended": {"linestyle": "--", "color": PALETTE[1], "linewidth": 1.5},
    "rotation": {"linestyle": "-.", "color": PALETTE[2], "linewidth": 1.5},
    "plan": {"linestyle": "-", "color": PALETTE[0], "linewidth": 2.4},
}


def volume_over_time(plan: "ManagementPlan", titles: Mapping[str, str]) -> Figure:
    """The standing timber under the plan, within its prediction interval, and under its main alternatives."""
    units, last = plan.market.terms.shown_in, plan.regime.last_year
    start = plan.stand.terms.plan_year or 0
    figure, (axes,) = panels(height=2.4)
    if plan.intervals.years is not None:
        band = units.value("volume", plan.intervals.path)
        axes.fill_between(
            start + plan.intervals.years, *band, color=PALETTE[0], alpha=0.18, lw=0, label="95% interval"
        )
    for name, style in LINES.items():
        if regime := plan.alternatives.regimes.get(name):
            years, (volumes,) = sawtooth(regime.simulation, last)
            axes.plot(start + years, units.value("volume", volumes), label=titles[name], **style)
    *others, own = axes.get_legend_handles_labels()[0]  # the plan is drawn last, and named first
    figure.legend(handles=[own, *others], loc="outside upper center", ncols=5, columnspacing=1)
    axes.set(xlabel="Year" if start else "Years from now", ylabel=f"Timber ({units.unit('volume')})")
    axes.set(xlim=(start - 1, start + last + 1), ylim=(0, None))
    return figure


def stand_table(plan: "ManagementPlan", edges: np.ndarray) -> Figure:
    """Today's trees and their basal area in the classes that begin at `edges` (cm), and the part to fell now."""
    units, trees = plan.market.terms.shown_in, plan.marked
    sizes = size_numbers(trees, edges)
    count = sizes.max() + 1
    widths = np.diff(edges, append=2 * edges[-1] - edges[-2])[:count]
    bars = {
        "x": units.value("size", edges[:count]),
        "width": units.value("size", widths),
        "align": "edge",
        "edgecolor": "white",
    }

    figure, pair = panels(2, height=2.2)
    measures = ("trees", "Stems", 1), ("basal_area", "Basal area", np.pi * trees["dbh_cm"] ** 2 / 4e4)
    for axes, (kind, title, each) in zip(pair, measures, strict=True):
        standing, felled = (
            units.value(kind, np.bincount(sizes, each * trees[name])) for name in ("stems", "cut_stems")
        )
        axes.bar(height=standing - felled, color=PALETTE[0], label="Stays", **bars)
        if felled.any():
            axes.bar(
                height=felled,
                bottom=standing - felled,
                color=PALETTE[4],
                hatch="///",
                label="Felled now",
                **bars,
            )
        axes.set(xlabel=f"Diameter ({units.unit('size')})", ylabel=label(f"{title} ({units.unit(kind)})"))
        axes.set_ylim(0, 1.08 * standing.max())
        axes.grid(False, axis="x")
    if trees["cut_stems"].any():
        pair[0].legend(reverse=True)
    return figure


def income_and_stock(sums: "PropertyFindings") -> Figure:
    """A property's income and growing stock by decade, beside those of the stands' own best prescriptions."""
    units, periods, alone = (
        sums.whole.planner.terms.shown_in,
        sums.dated(sums.whole.periods),
        sums.alone.to_frame(),
    )
    years = periods["year"]
    figure, (income, stock) = panels(2, height=2.5)
    income.bar(years, periods["income"], DECADE, align="edge", color=PALETTE[0], edgecolor="white")
    stock.plot(years, units.value("timber", periods["volume"]), label="This plan", **LINES["plan"])
    if sums.cost[0]:
        edges = [*years, years.iloc[-1] + DECADE]
        income.stairs(alone["income"], edges, baseline=None, **LINES["recommended"])
        stock.plot(
            years, units.value("timber", alone["volume"]), label="Without targets", **LINES["recommended"]
        )
        figure.legend(loc="outside upper center", ncols=2)
    income.set(ylabel=label(f"Income a decade ({units.unit('sum')})"))
    stock.set(ylabel=f"Growing stock ({units.unit('timber')})")
    stock.set_ylim(0, 1.05 * stock.get_ylim()[1])
    for axes in income, stock:
        axes.set(xlabel="Year" if sums.start else "Years from now")
        axes.yaxis.set_major_formatter(THOUSANDS)
    return figure


def value_against_carbon(sums: "PropertyFindings") -> Figure:
    """The Pareto frontier of a property's value and its carbon, and the place of its plan."""
    figure, (axes,) = panels(height=2.4)
    axes.plot(
        sums.frontier["co2"], sums.frontier["npv"], "o-", color=PALETTE[1], label="The most for each store"
    )
    axes.plot(sums.mean_co2, sums.whole.npv, "D", color=PALETTE[0], markersize=8, label="This plan")
    axes.set_xlabel("Mean store in living trees (t CO₂)")
    axes.set_ylabel(label(f"Net present value ({sums.whole.planner.terms.shown_in.unit('sum')})"))
    axes.xaxis.set_major_formatter(THOUSANDS)
    axes.yaxis.set_major_formatter(THOUSANDS)
    axes.legend()
    return figure
