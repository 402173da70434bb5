"""A mixed stand's model, fitted to its remeasured plots."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np
import pandas as pd

from forestlib import checks
from forestlib.checks import Floats, InputError
from forestlib.fitting import crowding
from forestlib.fitting.crowding import Numbers
from forestlib.fitting.groups import MAIN_SPECIES, group_species
from forestlib.fitting.hindcast import Forecast, Hindcast, Mask, hindcast
from forestlib.fitting.regressions import (
    MOST_AFTER_THINNING,
    PUBLISHED,
    SELF_THINNING,
    Fitted,
    Observations,
    within,
)
from forestlib.mixed import MixedModel
from forestlib.result import Result
from forestlib.survey.design import weigh
from forestlib.survey.surveys import Surveys, link_surveys
from forestlib.survey.visits import visit_numbers
from forestlib.treelist.circles import Radii
from forestlib.wording import counted, listing

FEWEST_TREES = 10  # measured twice
FEW_EVENTS = 10  # deaths, or recruits
_EFFECTS = {
    ("increment", "bal"): "how larger trees slow a tree's growth",
    ("increment", "ba"): "how a denser stand slows growth",
    ("mortality", "bal"): "how larger trees raise a tree's risk of death",
    ("mortality", "ba"): "how a denser stand raises deaths",
    ("recruitment", "ba"): "how a denser stand holds back ingrowth",
    ("recruitment", "log_share"): "how a species' ingrowth follows its share of the stand",
}


@dataclass(frozen=True, eq=False)
class MixedFit(Result):
    """A model of growth, death and ingrowth, and the evidence for it."""

    model: MixedModel
    present: Floats
    """Stems/ha by species and class, after each plot's last survey; every plot has the same weight."""
    groups: Mapping[str, str]
    """For each species of the data, the model's species or group that stands for it."""
    typical: str
    """The model's species whose growth is nearest the mean. It stands for any that the data lack."""
    slopes: pd.DataFrame
    """For each effect of crowding: the `published` slope, the `estimate`, its `standard_error`, and
    `from_data`, the share of the published slope's variance that the plots removed."""
    surveys: Surveys
    notes: tuple[str, ...]
    """What the plots could not tell."""
    _seen: Observations = field(repr=False)
    _forecast: Forecast = field(repr=False)

    @cached_property
    def hindcast(self) -> Hindcast | None:
        """The check on data that a fit did not see, worked out when first asked for; None if they are too few.

        It holds out the last interval where nine plots in ten have two or more, else a fifth of the plots at
        a time, or of the trees if there is one plot.
        """
        return self.hindcast_by(None)

    def hindcast_by(self, held_out: str | None) -> Hindcast | None:
        """The hindcast that holds out "years", "plots" or "trees"."""
        species = pd.factorize(crowding.species_names(self.surveys.records))[0]
        return hindcast(self._seen, species, self._forecast, held_out)

    @property
    def basal_area_range(self) -> tuple[float, float]:
        """The least and the greatest basal area (m²/ha) in which growth was measured."""
        areas = self._seen.ba[self._seen.measured]
        return float(areas.min()), float(areas.max())

    @property
    def diameter_range(self) -> tuple[float, float]:
        """The least and the greatest diameter (cm) at which growth was measured."""
        sizes = self._seen.size[self._seen.measured]
        return float(sizes.min()), float(sizes.max())

    def by_plot(self) -> pd.DataFrame:
        """For each plot, the `growth` (cm), `deaths` and `ingrowth` (stems/ha) seen, and those `expected`.

        The columns have two levels. Resampling the rows shows how sure the level of each rate is.
        """
        seen, model, visits = self._seen, self.model, self.surveys.visits
        place = self._numbers(self.surveys.records), seen.size, seen.bal, seen.ba
        steps = np.where(seen.measured, seen.years, 0) / model.step
        columns = {
            ("growth", "seen"): np.where(seen.measured, seen.change, 0),
            ("growth", "expected"): model.increment(*place) * steps,
            ("deaths", "seen"): 1.0 * seen.died,
            ("deaths", "expected"): 1 - (1 - model.mortality(*place)) ** (seen.wait / model.step),
            ("ingrowth", "seen"): seen.weight * seen.new,
        }
        years = visits.groupby("plot")["since"].sum()
        table = (
            pd.DataFrame(columns)
            .groupby(visits["plot"].to_numpy()[seen.visit])
            .sum()
            .reindex(years.index, fill_value=0.0)
        )
        table["ingrowth", "expected"] = years * table["ingrowth", "seen"].sum() / years.sum()
        return table

    def _numbers(self, rows: pd.DataFrame) -> Numbers:
        """The model's species for each row."""
        names = pd.Series(crowding.species_names(rows)).map(self.groups).fillna(self.typical)
        return pd.Index(self.model.species).get_indexer(names)

    def predict(
        self,
        trees: pd.DataFrame,
        plot_area: float | None = None,
        *,
        basal_area_factor: float | None = None,
        plot_radii: Radii | None = None,
    ) -> pd.DataFrame:
        """Each row's `increment` (cm/year) and `mortality` (share a year), by the regressions of `model`.

        A tree is crowded by the rows of its own plot and year, but for those that are dead or removed. A
        row that is dead or has no diameter gets NaN. The sampling design is given as for `fit_mixed`.
        """
        if not isinstance(trees, pd.DataFrame) or "dbh_cm" not in trees:
            raise InputError("trees needs a column dbh_cm. Read the file with read_trees.")
        result = pd.DataFrame(np.nan, trees.index, ["increment", "mortality"])
        if trees.empty:
            return result
        model, size = self.model, trees["dbh_cm"].to_numpy(dtype=float)
        marks = ["dead", "outside", "empty"], ["removed", "repeat"]
        dead, removed = (trees.filter(names).any(axis=1).to_numpy() for names in marks)
        living = ~np.isnan(size) & ~dead
        stems, visit = weigh(trees, plot_area, basal_area_factor, plot_radii) * ~removed, visit_numbers(trees)
        size = checks.non_negative("dbh_cm", size[living])
        bal, ba = crowding.crowding(visit[living], size, stems[living], model.classes)
        place = (
            self._numbers(trees)[living],
            np.minimum(size, model.classes.midpoints[-1]),
            bal,
            ba,
        )
        result.loc[living, "increment"] = model.increment(*place) / model.step
        result.loc[living, "mortality"] = 1 - ((1 - model.mortality(*place)) * model.dynamics.spared(ba)) ** (
            1 / model.step
        )
        return result

    def to_frame(self) -> pd.DataFrame:
        """One row for each of the model's species, with its rates in today's stand, a year."""
        model, stems = self.model, self.present
        rates, count = model.rates(stems), np.where(stems.any(axis=1), stems.sum(axis=1), np.nan)
        columns = {
            "members": pd.Series(self.groups).value_counts()[list(model.species)].to_numpy(),
            "stems": stems.sum(axis=1),
            "basal_area": stems @ model.classes.basal_areas,
            "increment": (stems * rates.increment).sum(axis=1) / count / model.step,
            "mortality": (stems * (1 - (1 - rates.mortality) ** (1 / model.step))).sum(axis=1) / count,
            "ingrowth": rates.recruits / model.step,
        }
        return pd.DataFrame(columns, pd.Index(model.species, name="species"))

    def __str__(self) -> str:
        check = self.hindcast or "The trees are too few for a hindcast, so the model is untested."
        return " ".join([str(self.model), str(check), *self.notes])


def fit_mixed(
    trees: pd.DataFrame | Surveys,
    plot_area: float | None = None,
    *,
    basal_area_factor: float | None = None,
    plot_radii: Radii | None = None,
    threshold: float | None = None,
    class_width: float = crowding.CLASS_WIDTH,
    step: float = 5,
    main_species: int = MAIN_SPECIES,
    apart: Collection[str] = (),
) -> MixedFit:
    """Fit a `MixedModel` to trees that were measured at least twice.

    `trees` is a tree list as `read_trees` gives it, or its `Surveys`. For `plot_area` (ha),
    `basal_area_factor`, `plot_radii` and `threshold` (cm), see `link_surveys`.

    Increment and death depend on a tree's species and size, on the basal area of higher classes and on that
    of its plot; ingrowth on the plot's basal area and the species' share of it. Where the plots say little
    about crowding, the slopes stay near those of Bollandsås et al. (2008), and `notes` says so.

    The `main_species` of most basal area keep their names, as do those in `apart` and any with 5% of it. The
    rest form up to four groups by how fast they grow. The model's step is `step` years, or a half, a fifth
    or a tenth of it if trees would otherwise skip a class.
    """
    surveys = (
        trees
        if isinstance(trees, Surveys)
        else link_surveys(
            trees, plot_area, threshold, basal_area_factor=basal_area_factor, plot_radii=plot_radii
        )
    )
    width = checks.single("class_width", checks.positive("class_width", class_width))
    step = checks.single("step", checks.positive("step", step))
    most = checks.whole("main_species", main_species, 0, 990)
    if obstacle := why_no_fit(surveys):
        raise InputError(
            f"Growth cannot be fitted, because {obstacle}. Give trees that have the same numbers in two or more "
            "surveys, with a year for each."
        )
    classes = crowding.classes_for(surveys.threshold, surveys.records["dbh_cm"].max(), width)
    seen = Observations(surveys, classes)
    species, found = pd.factorize(crowding.species_names(surveys.records), sort=True)
    names = list(found)
    for name in apart:
        checks.choice("species", name, names)
    areas = np.bincount(species, seen.area * seen.latest, len(names)).astype(float)

    def grouped(use: Mask) -> tuple[Numbers, list[str], float]:
        pace, spread = seen.species_pace(species, len(names), use)
        return *group_species(names, areas, pace, most, apart), spread

    def forecast(learn: Mask, test: Mask) -> tuple[Floats, Floats]:
        number, labels, spread = grouped(learn)
        rates = (
            seen.increment(species, number, learn, spread),
            seen.mortality(number[species], len(labels), learn),
        )
        place = number[species[test]], seen.size[test], seen.bal[test], seen.ba[test]
        return rates[0].regression(*place), rates[1].regression(*place)

    every = np.ones(len(species), dtype=bool)
    number, labels, spread = grouped(every)
    group, count, now = number[species], len(labels), seen.latest
    rates = {
        "increment": seen.increment(species, number, every, spread),
        "mortality": seen.mortality(group, count, every),
        "recruitment": seen.recruitment(group, count),
    }
    growth = rates["increment"].regression
    fastest = np.quantile(growth(group, seen.size, seen.bal / 2, seen.ba / 2), 0.99)  # after a heavy cut
    step /= next((parts for parts in (1, 2, 5) if fastest * step / parts <= width), 10)
    increment, mortality, recruitment = (within(rate, classes.start, step) for rate in rates.values())
    paces = np.log(
        growth(
            np.arange(count)[:, None],
            *(part[:: len(group) // 500 + 1] for part in (seen.size, seen.bal, seen.ba)),
        ).mean(axis=1)
    )
    slopes, crowded = _slopes(rates), (float(seen.ba.max()), SELF_THINNING * step)
    return MixedFit(
        MixedModel(tuple(labels), classes, step, increment, mortality, (recruitment,), True, crowded),
        crowding.tally(group[now], seen.size[now], seen.left[now] / surveys.plots, count, classes),
        {name: labels[i] for name, i in zip(names, number, strict=True)},
        labels[abs(paces - paces[group].mean()).argmin()],
        slopes,
        surveys,
        tuple(_notes(seen, slopes, rates["increment"].weakened)),
        seen,
        forecast,
    )


def why_no_fit(surveys: Surveys) -> str:
    """What keeps `surveys` from giving a model, as a clause; empty if nothing does."""
    rows = surveys.records
    pairs = rows[rows["next_cm"].notna() & (rows["weight"] > 0)]
    if surveys.visits["since"].isna().all():
        return "no plot was surveyed twice"
    if "tree" not in rows:
        return "the trees have no numbers to follow them by"
    if (count := pairs["unit"].nunique()) < FEWEST_TREES:
        return f"{counted(count, 'tree was', 'trees were')} measured twice, and {FEWEST_TREES} are needed"
    return "on average the trees did not grow" * bool((pairs["next_cm"] - pairs["dbh_cm"]).sum() <= 0)


def _slopes(rates: Mapping[str, Fitted]) -> pd.DataFrame:
    rows = []
    for name, term in _EFFECTS:
        prior, error = PUBLISHED[name][term], rates[name].errors[term]
        rows.append(
            [prior.mean, float(rates[name].regression.of(term, 0)), error, 1 - (error / prior.spread) ** 2]
        )
    index = pd.MultiIndex.from_tuples(list(_EFFECTS), names=["equation", "term"])
    return pd.DataFrame(rows, index, ["published", "estimate", "standard_error", "from_data"])


def _notes(seen: Observations, slopes: pd.DataFrame, weakened: bool) -> list[str]:
    notes = []
    if silent := [_EFFECTS[key] for key in slopes.index[slopes["from_data"] < 0.5]]:
        notes.append(
            f"The plots say little about {listing(silent)}. There the model leans on values published for Norway."
        )
    if weakened:
        notes.append(
            "Taken as they are, the plots say that felling half the trees would hardly lower the stand's growth, or "
            "even raise it. The effect of crowding was weakened until half a stand grows "
            f"{MOST_AFTER_THINNING:.0%} as much."
        )
    for events, what, rate in (seen.died, "died", "death"), (seen.new, "grew in", "ingrowth"):
        if (count := int(events.sum())) < FEW_EVENTS:
            trees = f"Only {counted(count, 'tree')}" if count else "No tree"
            notes.append(
                f"{trees} {what} between the surveys, so the rate of {rate} is little more than a guess."
            )
    if (largest := seen.size[seen.measured].max()) < 0.7 * seen.classes.edges[-1]:
        notes.append(
            f"No remeasured tree was over {largest:.0f} cm, so the growth and death of larger ones are extrapolated."
        )
    notes.append(
        f"No plot held more than {seen.ba.max():.0f} m²/ha. A denser stand is taken to thin itself as Norway's do."
    )
    return notes
