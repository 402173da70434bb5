"""The two figures of a stand's report."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from forestlib.display import PALETTE, label, panels
from forestlib.plan.intervals import sawtooth
from forestlib.plan.marking import size_numbers

if TYPE_CHECKING:
    from forestlib.plan.management import ManagementPlan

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
