"""The report's two figures."""

from collections.abc import Mapping
from typing import TYPE_CHECKING

import numpy as np
from matplotlib.figure import Figure

from forestlib.display import PALETTE, label, panels
from forestlib.mixed.planning import SHOWN
from forestlib.plan.intervals import sawtooth
from forestlib.plan.marking import size_numbers
from forestlib.plan.stock import total

if TYPE_CHECKING:
    from forestlib.plan.management import ManagementPlan

LINES = {
    "nothing": {"linestyle": ":", "color": "0.3", "linewidth": 1.5},
    "other": {"linestyle": "--", "color": PALETTE[1], "linewidth": 1.5},
    "rotation": {"linestyle": "-.", "color": PALETTE[2], "linewidth": 1.5},
    "plan": {"linestyle": "-", "color": PALETTE[0], "linewidth": 2.4},
}


def volume_over_time(plan: "ManagementPlan", titles: Mapping[str, str]) -> Figure:
    """The standing timber under the plan, within its range, and under its alternatives."""
    units, volumes = plan.market.terms.shown_in, plan.market.stock.volumes
    start = plan.stand.terms.plan_year or 0
    figure, (axes,) = panels(height=2.5)
    if plan.intervals.years is not None:
        band = units.value("volume", plan.intervals.path)
        axes.fill_between(
            start + plan.intervals.years, *band, color=PALETTE[0], alpha=0.18, lw=0, label="Its range"
        )
    for name, style in LINES.items():
        if regime := plan.alternatives.regimes.get(name):
            cuts = regime.cuts
            before, path = total(cuts.stems, volumes), total(cuts.path, volumes)
            years, amounts = sawtooth(cuts.years, before, path, cuts.model.step)
            axes.plot(start + years, units.value("volume", amounts), label=titles[name], **style)
    *others, own = axes.get_legend_handles_labels()[0]  # the plan is drawn last, and named first
    figure.legend(handles=[own, *others], loc="outside upper center", ncols=5, columnspacing=1)
    axes.set(xlabel="Year" if start else "Years from now", ylabel=f"Timber ({units.unit('volume')})")
    axes.set(xlim=(start - 1, start + SHOWN + 1), ylim=(0, None))
    return figure


def volume_by_size(plan: "ManagementPlan", edges: np.ndarray) -> Figure:
    """Today's timber in the sizes `edges` (cm), and the part to fell now."""
    units, trees = plan.market.terms.shown_in, plan.marked
    sizes = size_numbers(trees, edges)
    standing = np.bincount(sizes, trees["stems"] * trees["volume_m3"])
    going = np.minimum(np.bincount(sizes, trees["cut_stems"] * trees["volume_m3"]), standing)
    widths = np.diff(edges, append=2 * edges[-1] - edges[-2])[: len(standing)]
    places, widths = units.value("size", edges[: len(standing)]), units.value("size", widths)
    staying, going = units.value("volume", standing - going), units.value("volume", going)

    figure, (axes,) = panels(height=2.2)
    bars = {"width": widths, "align": "edge", "edgecolor": "white"}
    axes.bar(places, staying, color=PALETTE[0], label="Stays", **bars)
    if going.any():
        axes.bar(places, going, bottom=staying, color=PALETTE[4], hatch="///", label="Felled now", **bars)
        axes.legend(reverse=True)
    axes.set(xlabel=f"Diameter ({units.unit('size')})", ylabel=label(f"Timber ({units.unit('volume')})"))
    axes.set_ylim(0, 1.08 * (staying + going).max())
    axes.grid(False, axis="x")
    return figure
