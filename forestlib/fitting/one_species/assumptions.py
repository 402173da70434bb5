"""Where a stand's data break the assumptions of the matrix model, in plain words."""

from collections.abc import Iterator

import numpy as np

from forestlib.checks import Floats
from forestlib.fitting.one_species.estimate import StandEstimate
from forestlib.fitting.one_species.tallies import FEWEST_AT_RISK
from forestlib.stand.growth import Richards
from forestlib.survey.surveys import Surveys
from forestlib.wording import counted, listing

Findings = Iterator[tuple[str, str]]

FAR = 0.15  # Keyfitz's Δ beyond which a stand is not close to stable
FEW = 50  # trees


def broken_assumptions(estimate: StandEstimate, mortality: Floats) -> dict[str, str]:
    """For each assumption that the data break, what they show and what follows for the results.

    `mortality` is the share of each class that dies in a step, as used for the plan.
    """
    findings = [*_stability(estimate, mortality), *_growth(estimate)]
    if surveys := estimate.evidence.surveys:
        findings += [*_change(estimate, surveys), *_sample(estimate, surveys)]
    return dict(findings)


def _name(labels: np.ndarray) -> str:
    return f"the {'classes' if len(labels) > 1 else 'class'} {listing(labels)}"


def _stability(estimate: StandEstimate, mortality: Floats) -> Findings:
    state, present, labels = estimate.state, estimate.present, np.array(estimate.model.classes.labels)
    if (beyond := mortality > state.harvest_rate).any():
        yield (
            "Mortality is below the harvest rate",
            f"In {_name(labels[beyond])} up to {mortality.max():.0%} of the trees die in a step, more "
            f"than the harvest rate of {state.harvest_rate:.1%}. The stable stand cannot be kept even if "
            "none of these is felled, so the sustainable cut is too optimistic.",
        )
    if len(labels) < 4:
        yield (
            "The classes are narrow",
            f"There are only {len(labels)}, of {estimate.model.classes.width:g} cm, and each tree counts as the "
            "middle of its class. Basal areas and values are rough: try a shorter step and narrower classes.",
        )
    if present is None or not present.any():
        return
    if estimate.keyfitz_delta > FAR:
        yield (
            "The stand is close to stable",
            f"{estimate.keyfitz_delta:.0%} of the trees would have to change class. The sustainable cut "
            "belongs to the stable stand; for the years before that, follow the plan.",
        )
    if present.argmax() > 1 and present.max() > 1.5 * present[0]:
        yield (
            "The stand is uneven-aged",
            f"The fullest class is {labels[present.argmax()]} cm, and smaller trees are rarer. That is the "
            "shape of an even-aged stand, or of one whose regeneration has stopped.",
        )
    parents = present[-1] / state.stems[-1] if state.stems[-1] else 1
    if not 0.5 < parents < 2:
        yield (
            "Recruits come from the top class",
            f"The plan makes recruitment follow the {labels[-1]} cm class, as the papers do. That class has "
            f"{present[-1]:,.1f} stems/ha now and {state.stems[-1]:,.1f} when stable, so the plan expects "
            f"{'more' if parents > 1 else 'fewer'} recruits at first than the stand is likely to get.",
        )


def _growth(estimate: StandEstimate) -> Findings:
    data, curve = estimate.evidence.growth, estimate.curve
    if estimate.sources["growth"] == "given" or data is None or not isinstance(curve, Richards):
        return
    if curve.asymptote > 0.99 * data.largest_asymptote:
        yield (
            "Growth slows towards a final diameter",
            f"It hardly slows in the sizes measured, so the curve's asymptote of {curve.asymptote:.0f} cm "
            "is only the bound of the fit. The curve holds within those sizes, and says nothing about "
            "larger trees.",
        )
    scatter = np.sqrt(np.mean((data.after - data.predict(curve)) ** 2)) / np.mean(data.after - data.before)
    if scatter > 0.3:
        yield (
            "All trees of a size grow alike",
            f"A typical tree's growth is {scatter:.0%} above or below the curve. The model moves the "
            "average tree, and misses that the fast growers are the ones that become large.",
        )
    top = estimate.model.classes.edges[-1]
    if top > data.after.max():
        yield (
            "Growth was measured in every class",
            f"It was measured up to {data.after.max():.1f} cm, but the top class starts at {top:g} cm. The "
            "transitions in between are extrapolated.",
        )


def _change(estimate: StandEstimate, surveys: Surveys) -> Findings:
    rows, table, model = surveys.records, surveys.to_frame(), estimate.model
    intervals = surveys.visits["since"].dropna()
    if intervals.empty or "tree" not in rows:
        return
    if (abs(intervals - model.step) > 0.05 * model.step).any():
        lengths = " to ".join(dict.fromkeys(f"{years:.3g}" for years in (intervals.min(), intervals.max())))
        yield (
            "Surveys are one step apart",
            f"They are {lengths} {'year' if lengths == '1' else 'years'} apart. Growth, ingrowth and mortality "
            "were converted to steps of "
            f"{counted(model.step, 'year')}, using each interval's own length.",
        )
    if skipped := int(estimate.evidence.counted_transitions(model.classes, model.step)["skipped"].sum()):
        yield (
            "No tree skips a class",
            f"{counted(skipped, 'tree')} crossed two or more class edges between two "
            "surveys. All of that growth counts in the curve, but the model moves a tree one class at a "
            "time.",
        )
    rates = (model.step * table["ingrowth"] / table["interval"]).dropna()
    if estimate.sources["recruitment"] == "surveys" and rates.max() > 2 * rates.min():
        yield (
            "Recruitment is steady",
            f"Ingrowth ranged from {rates.min():,.0f} to {rates.max():,.0f} stems/ha a step. The model uses "
            f"the mean, {estimate.measured.ingrowth:,.0f}, and its interval does not cover such waves. Try "
            "other values of recruitment.",
        )
    recruits = rows["dbh_cm"][rows["new"]]
    if len(recruits) >= 10 and recruits.min() > surveys.threshold + 1:
        yield (
            "Every tree above the threshold was measured",
            f"The classes start at {surveys.threshold:g} cm, but none of the {len(recruits):,} new trees is "
            f"below {recruits.min():g} cm. If the calliper threshold is higher, give threshold: the first "
            "class is otherwise partly unmeasured.",
        )
    low, high = (table["basal_area"] - table["removed_basal_area"]).min(), table["basal_area"].max()
    target = estimate.state
    if high > 1.5 * target.basal_area or low < target.min_basal_area / 1.5:
        yield (
            "Competition does not change",
            f"The basal area ranged from {low:.1f} to {high:.1f} m²/ha, but the stable stand has "
            f"{target.min_basal_area:.1f} to {target.basal_area:.1f}. Growth and ingrowth depend on "
            "competition, and the model keeps them as measured.",
        )
    if estimate.sources["mortality"] != "surveys":
        return
    if not rows["died"].any():
        yield (
            "Mortality is recorded",
            "No tree died or vanished unmarked, so mortality is estimated as zero. If dead trees were "
            "marked as removed, part of the cut will die before it can be felled: give mortality.",
        )
    elif not rows["cut"].any():
        yield (
            "Felling is recorded",
            "No tree is marked as removed, so every tree that vanished counts as dead. If some were "
            "felled, mortality is too high: add a column removed, or give mortality.",
        )
    followed = rows["dbh_cm"][rows["wait"] > 0]
    at_risk = np.bincount(model.classes.classify(followed), minlength=model.classes.count)
    if rows["died"].any() and (thin := np.array(model.classes.labels)[at_risk < FEWEST_AT_RISK]).size:
        yield (
            "Mortality was measured in every class",
            f"Fewer than {FEWEST_AT_RISK} trees were followed in {_name(thin)}, so the rate there is "
            "borrowed from the other classes.",
        )


def _sample(estimate: StandEstimate, surveys: Surveys) -> Findings:
    rows, classes, present = surveys.records, estimate.model.classes, estimate.present
    if "species" in rows and len(names := rows["species"][rows["species"] != ""].value_counts()) > 1:
        speeds = ((rows["next_cm"] - rows["dbh_cm"]) / rows["years"]).groupby(rows["species"]).mean().dropna()
        species = listing(str(name)[:40] for name in names.index)
        spread = f" Their mean growth runs from {speeds.min():.2f} to {speeds.max():.2f} cm a year."
        yield (
            "There is one species",
            f"There are {len(names):,} ({species}), and they share one curve and one "
            f"set of prices.{spread * (len(speeds) > 1)}",
        )
    if present is not None and present.any() and (empty := np.array(classes.labels)[present == 0]).size:
        yield (
            "Every class has trees",
            f"There are none in {_name(empty)} today. The stable stand has them, and the plan must "
            "grow them.",
        )
    if (large := rows["latest"] & (rows["dbh_cm"] > classes.edges[-1] + 2 * classes.width)).any():
        yield (
            "The top class is as narrow as the rest",
            f"It holds trees of up to {rows['dbh_cm'][large].max():.0f} cm, but counts each as "
            f"{classes.midpoints[-1]:g} cm. Their basal area and value are understated.",
        )
    if surveys.trees is not None:
        standing = surveys.trees[rows["unit"][rows["latest"]]].sum()
        if standing < FEW:
            yield (
                "The sample is large",
                f"The last survey has only {counted(standing, 'tree', spec='.0f')}, so the confidence "
                "intervals are themselves rough.",
            )
    if surveys.plots > 1:
        yield (
            "There is one plot",
            f"There are {surveys.plots:,}. They are averaged, each at its last survey, and stems per "
            "hectare are read as those of a tree's own plot. The intervals leave out the differences "
            "between plots.",
        )
    if estimate.sources["recruitment"] == "surveys" and rows["weight"].max() > 3 * rows["weight"].min() > 0:
        yield (
            "Every tree is equally likely to be measured",
            "The trees stand for very different numbers per hectare, as in nested or angle-count plots. A "
            "tree can then join the sample long after it grew in. Which new trees are ingrowth was judged from "
            "the mean growth, and rests on few of them: consider giving recruitment.",
        )
