"""What a fit rests on and what it could not tell, in words."""

import pandas as pd

from forestlib.fitting.mixed.posterior import Posterior
from forestlib.fitting.mixed.prediction_error import PredictionError
from forestlib.fitting.mixed.validation import LongHindcast
from forestlib.units import show
from forestlib.wording import counted, listing

TREES_TO_CORE = 30  # more add little to a prediction of the whole stand
FEW_EVENTS = 10  # deaths, or recruits
EFFECTS = {
    ("increment", "bal"): "how larger trees slow a tree's growth",
    ("increment", "ba"): "how a denser stand slows growth",
    ("mortality", "bal"): "how larger trees raise a tree's mortality",
    ("mortality", "ba"): "how a denser stand raises mortality",
    ("recruitment", "ba"): "how a denser stand holds back ingrowth",
    ("recruitment", "log_share"): "how a species' ingrowth follows its share of the stand",
}


def basis(posterior: Posterior, prior: str, stated: bool) -> str:
    """Where growth comes from. `prior` names the source, and `stated` says that an increment was given."""
    seen, sources = posterior.data, []
    if taped := int(seen.measured.sum()):
        sources.append(f"{counted(taped, 'change')} in diameter on {counted(seen.surveys.plots, 'plot')}")
    if cores := int(seen.increments.cored.sum()):
        sources.append(f"the past growth of {counted(cores, 'tree')}")
    if stated:
        sources.append("the increment that was given")
    return f"Growth starts from {prior}" + (
        f", and was updated by {listing(sources)}." if sources else " alone."
    )


def cautions(
    posterior: Posterior, check: LongHindcast | None, decade: PredictionError, stated: bool
) -> list[str]:
    """What a reader must know before any figure."""
    known, found = len(posterior.increments.record), []
    low, high = decade.growth_bounds
    if check and check.poor:
        found.append(
            f"The validation of the growth model went badly. {check} The intervals are wider for it."
        )
    if posterior.prior.is_typical and not known and not stated:
        found.append(
            "Growth was not measured here. It is that of a few forests of Europe, North America and Japan, and this "
            f"stand may well grow {low:.1f} to {high:.1f} times as fast. It does not hold for fast plantations, dry "
            f"woodland or the tropics. Core {TREES_TO_CORE} trees of all sizes to learn the stand's own."
        )
    if (small := posterior.data.small_trees).unclear:
        found.append(
            f"The trees begin at {show('size', small.smallest, '.0f')}. The file does not say whether smaller ones "
            "are not there, or were not measured because of a calliper threshold. The cautious reading is taken: "
            "there are no small trees, and little ingrowth."
        )
    if 0 < known < TREES_TO_CORE:
        found.append(
            f"The growth of only {counted(known, 'tree')} is known. Core {TREES_TO_CORE}, of all sizes."
        )
    return found


def notes(posterior: Posterior, slopes: pd.DataFrame) -> list[str]:
    """What the plots could not tell."""
    seen, found = posterior.data, []
    prior = "typical values" if posterior.prior.is_typical else "the model that its growth comes from"
    if posterior.weakened:
        found.append(
            "As first fitted, a thinning would have raised the stand's growth. The effect of competition was weakened "
            "until it does not."
        )
    grown = posterior.increments.covariates.size
    if grown.size and grown.max() < 0.7 * seen.classes.edges[-1]:
        found.append(
            f"Growth was measured on no tree over {show('size', grown.max(), '.0f')}, so the growth and mortality of "
            "larger ones are extrapolated."
        )
    if not seen.followed.any():
        return [
            f"No tree was followed from one survey to the next, so mortality and ingrowth rest on {prior}.",
            *found,
        ]
    if silent := [EFFECTS[key] for key in slopes.index[slopes["from_data"] < 0.5]]:
        found.insert(0, f"The plots say little about {listing(silent)}. There the model leans on {prior}.")
    for events, what, rate in (seen.died, "died", "mortality"), (seen.new, "grew in", "ingrowth"):
        if (count := int(events.sum())) < FEW_EVENTS:
            trees = f"Only {counted(count, 'tree')}" if count else "No tree"
            found.append(
                f"{trees} {what} between the surveys, so the rate of {rate} is little more than a guess."
            )
    if posterior.prior.model.self_thinning[1]:
        onset = max(posterior.prior.model.self_thinning[0], seen.covariates.ba.max())
        found.append(
            f"Self-thinning is assumed to set in above {show('basal_area', onset, '.0f')}, which no plot exceeded."
        )
    return found
