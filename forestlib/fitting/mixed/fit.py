"""A mixed stand's model: a prior, updated by its remeasured trees and its cores."""

from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, Literal

import numpy as np
import pandas as pd

from forestlib import checks
from forestlib.checks import Floats, InputError
from forestlib.fitting.draws import interval, standard_error
from forestlib.fitting.mixed import competition, priors, remarks
from forestlib.fitting.mixed.competition import Numbers
from forestlib.fitting.mixed.groups import MAIN_SPECIES
from forestlib.fitting.mixed.monte_carlo import draw, uncut
from forestlib.fitting.mixed.observations import Observations, has_core
from forestlib.fitting.mixed.posterior import Estimator, Posterior
from forestlib.fitting.mixed.prediction_error import STATED, Z_95, PredictionError, prediction_error
from forestlib.fitting.mixed.regressions import SLOPES
from forestlib.fitting.mixed.tree_list import TreeArrays, grow_trees, yearly_rates
from forestlib.fitting.mixed.validation import CrossValidation, LongHindcast, cross_validate, long_hindcast
from forestlib.mixed import MixedModel
from forestlib.result import Result
from forestlib.species import codes_of
from forestlib.survey.design import Design
from forestlib.survey.surveys import Surveys, link_surveys, with_true_marks
from forestlib.survey.visits import visit_numbers
from forestlib.treelist.circles import Radii
from forestlib.treelist.questions import QuestionError
from forestlib.wording import counted

FEWEST_TREES = 10  # measured twice, or cored


@dataclass(frozen=True, eq=False)
class MixedFit(Result):
    """A model of growth, mortality and ingrowth, and the data that it was fitted to."""

    model: MixedModel
    present: Floats
    """Stems/ha by species and class, after each plot's last survey; every plot has the same weight."""
    groups: Mapping[str, str]
    """For each species of the data, the model's species or group that stands for it."""
    typical: str
    """The model's species whose growth is nearest the mean. It stands for any that the data lack."""
    slopes: pd.DataFrame
    """For each effect of competition: the prior's slope (`published`), the `estimate`, its `standard_error`, and
    `from_data`, the share of the prior's variance that the plots removed."""
    surveys: Surveys
    notes: tuple[str, ...]
    """What the plots could not tell."""
    _seen: Observations = field(repr=False)
    _forecast: Estimator = field(repr=False)
    sites: Mapping[str, float] = field(default_factory=dict)
    """For each plot, by its name, its random effect: a multiplier on growth that stands for its site."""
    stated: bool = False
    """Whether the model was `scaled_to` a known increment."""

    def __setstate__(self, state: dict[str, Any]) -> None:
        if "sites" not in state:  # a sweep's checkpoint of release 9ba4551: its model stays as it was
            seen = Observations(state["surveys"], state["model"].classes)
            estimator = Estimator(seen, priors.from_typical(priors.typical(), seen, {}), MAIN_SPECIES, ())
            state |= {"_seen": seen, "_forecast": estimator, "sites": {}}
        state.pop("_learnt", None)  # that of release ff91d5a, which is worked out again
        vars(self).update(state)

    @cached_property
    def _posterior(self) -> Posterior:
        return self._forecast(np.ones(len(self._seen.size), dtype=bool))

    @cached_property
    def validation(self) -> CrossValidation | None:
        """The cross-validation, worked out when first asked for; None if the data are too few.

        It holds out the last interval where nine plots in ten have two or more, else a fifth of the plots at
        a time, or of the trees if there is one plot.
        """
        return self.validate(None)

    def validate(self, held_out: str | None) -> CrossValidation | None:
        """The cross-validation that holds out "years", "plots" or "trees"."""
        return cross_validate(self._forecast, held_out)

    @cached_property
    def long_hindcast(self) -> LongHindcast | None:
        """The later half of each plot's intervals, predicted from the earlier; None without two intervals."""
        return long_hindcast(self._forecast)

    def hindcast_from(self, year: float, since: float = -np.inf) -> LongHindcast | None:
        """The growth after each plot's last survey up to `year`, predicted from the surveys `since` until then."""
        start = self.surveys.visits["year"].to_numpy()
        ahead, training = np.floor(start + self._seen.until) > year, np.floor(start) >= since
        return long_hindcast(self._forecast, ahead, training)

    def model_for(self, plots: Iterable[object]) -> MixedModel:
        """The model on the site of the `plots` with these names. A plot that the fit did not see is average."""
        return self.model.scaled(float(np.mean([self.sites.get(str(plot), 1.0) for plot in plots] or 1)))

    def ingrowth_for(self, plots: Iterable[object]) -> Floats:
        """The multiplier on each species' ingrowth for a stand of the `plots` with these names.

        It differs from 1 only where ingrowth was estimated from the small trees of a single survey.
        """
        data, posterior, names = self._seen, self._posterior, list(map(str, plots))
        if data.followed.any() or not posterior.prior.is_typical or not 0 < len(names) < self.surveys.plots:
            return np.ones(len(self.model.species))
        own = data.latest & self.surveys.records["plot"].astype(str).isin(names).to_numpy()
        stand, whole = posterior.ingrowth_from_survey(own, len(names)), posterior.recruitment[0][-1]
        every = np.arange(len(self.model.species))
        return np.exp(stand.of("constant", every) - whole.of("constant", every))

    def scaled_to(self, increment: float, growth_of: Callable[[MixedModel], float]) -> "MixedFit":
        """The fit that knows the stand's `increment` too, as from a yield table; `growth_of` gives a model's.

        Without growth of its own it takes that increment. With some, it weighs the two by their errors.
        """
        multiplier = 1.0
        own = self.prediction_error(10).growth ** 2
        own_weight = STATED**2 / (STATED**2 + own) if self._posterior.plot_effects.years else 0
        target = increment * (growth_of(self.model) / increment) ** own_weight
        model = self.model
        for _ in range(5):  # the increment is all but in proportion to the multiplier
            multiplier *= target / growth_of(model)
            model = self._posterior.model(model.step, multiplier)
        return replace(self, model=model, stated=True)

    def prediction_error(self, years: float) -> PredictionError:
        """The prediction error of each rate's mean level over the next `years`."""
        years = checks.single("years", checks.positive("years", years))
        checks.require("years", np.array(years), years <= 1000, "which no prediction reaches. Give fewer.")
        return prediction_error(self._posterior, self.long_hindcast, years, self.stated)

    def growth_range(self, years: float) -> tuple[float, float, float]:
        """The low, expected and high basal area that today's trees add while they live (m²/ha a year over `years`).

        It is a 95% prediction interval, with the error of the plots, of the years and of the model.
        """
        error = self.prediction_error(years).growth
        data, latest, plots = self._seen, self._seen.latest, self.surveys.plots
        rows = self.surveys.records[latest]
        trees = TreeArrays(data.plot[latest], self._numbers(rows), data.size[latest], data.left[latest])
        sites = np.ones(plots)
        sites[trees.plot] = self._sites(rows)
        added = grow_trees(self.model, trees, np.full(plots, float(years)), sites)[1]
        expected = float(added.mean() / years)
        alike = added / sites  # how the plots differ in site is part of the error already
        sampling = standard_error(alike) / alike.mean() if plots > 1 and expected else 0
        factor = float(np.exp(Z_95 * np.hypot(error, sampling)))
        return expected / factor, expected, expected * factor

    def basal_area_interval(self, years: float) -> tuple[float, float, float]:
        """The low, expected and high basal area (m²/ha) of the uncut stand in `years`: a 95% prediction interval.

        It carries the error of the plots, and that of growth, mortality and ingrowth. A plan's band has the same draws.
        """
        data, model, latest = self._seen, self.model, self._seen.latest
        count, plots = len(model.species), self.surveys.plots
        error = self.prediction_error(years)
        cell = data.plot[latest] * count + self._numbers(self.surveys.records[latest])
        by_plot = competition.tally(cell, data.size[latest], data.left[latest], plots * count, model.classes)
        measured = np.bincount(data.plot[latest], data.area[latest], plots).astype(float)
        draws = draw(measured, error)
        weights = np.vstack([np.full(plots, 1 / plots), draws.weights])
        multipliers = np.vstack([np.ones(3), draws.multipliers])
        stands = np.tensordot(weights, by_plot.reshape(plots, *model.shape), 1)
        # A class's midpoint is not quite its mean tree.
        correction = measured.mean() / model.basal_area(stands[0])
        areas = correction * model.basal_area(uncut(model, stands, multipliers, years))
        low, high = interval(areas[1:])
        return float(min(low, areas[0])), float(areas[0]), float(max(high, areas[0]))

    @property
    def basis(self) -> str:
        """Where the model's growth comes from, in a sentence."""
        return remarks.basis(self._posterior, self._forecast.source.title, self.stated)

    @property
    def cautions(self) -> tuple[str, ...]:
        """What a reader must know first: that the hindcast was poor, or that little or no growth was measured."""
        return tuple(
            remarks.cautions(self._posterior, self.long_hindcast, self.prediction_error(10), self.stated)
        )

    @property
    def lacks_small_trees(self) -> bool:
        """Whether the file cannot say if small trees were not measured or are not there. It is read as the latter."""
        return self._seen.small_trees.unclear

    @property
    def remeasured(self) -> int:
        """How many changes in diameter between two surveys the fit rests on."""
        return int(self._seen.measured.sum())

    @property
    def cores(self) -> int:
        """How many trees' past growth it rests on."""
        return int(self._seen.increments.cored.sum())

    @property
    def matches(self) -> Mapping[str, str]:
        """The prior's species, or kind of tree, that each species follows. The others follow an average tree."""
        return self._forecast.source.matched

    @property
    def basal_area_range(self) -> tuple[float, float]:
        """The least and the greatest basal area (m²/ha) in which growth was measured; today's, if it was not."""
        return float(self._measured.ba.min()), float(self._measured.ba.max())

    @property
    def diameter_range(self) -> tuple[float, float]:
        """The least and the greatest diameter (cm) at which growth was measured; today's, if it was not."""
        return float(self._measured.size.min()), float(self._measured.size.max())

    @property
    def _measured(self) -> competition.Covariates:
        return self._seen.increments.covariates if self.remeasured or self.cores else self._seen.covariates

    def by_plot(self) -> pd.DataFrame:
        """For each plot, the `growth` (cm), `deaths` and `ingrowth` (stems/ha) seen, and those `expected`.

        The columns have two levels. Resampling the rows shows how sure the level of each rate is.
        """
        seen, model, visits = self._seen, self.model, self.surveys.visits
        covariates = self._numbers(self.surveys.records), *seen.covariates
        steps = np.where(seen.measured, seen.years, 0) / model.step
        columns = {
            ("growth", "seen"): np.where(seen.measured, seen.change, 0),
            ("growth", "expected"): model.increment(*covariates) * steps,
            ("deaths", "seen"): 1.0 * seen.died,
            ("deaths", "expected"): 1 - (1 - model.mortality(*covariates)) ** (seen.wait / model.step),
            ("ingrowth", "seen"): seen.weight * seen.new,
        }
        years = visits.groupby("plot")["since"].sum()
        table = pd.DataFrame(columns).groupby(seen.plot).sum().reindex(years.index, fill_value=0.0)
        table["ingrowth", "expected"] = years * table["ingrowth", "seen"].sum() / max(years.sum(), 1e-9)
        return table

    def _numbers(self, rows: pd.DataFrame) -> Numbers:
        """The model's species for each row."""
        names = pd.Series(competition.species_names(rows)).map(self.groups).fillna(self.typical)
        return pd.Index(self.model.species).get_indexer(names)

    def _sites(self, rows: pd.DataFrame) -> Floats:
        """The factor on growth for each row."""
        if "plot" not in rows:
            return np.ones(len(rows))
        number, names = pd.factorize(rows["plot"])
        return np.array([self.sites.get(str(name), 1.0) for name in names] + [1.0])[number]

    def predict(
        self,
        trees: pd.DataFrame,
        plot_area: float | None = None,
        *,
        basal_area_factor: float | None = None,
        plot_radii: Radii | None = None,
        angle_count_from: float | None = None,
    ) -> pd.DataFrame:
        """Each row's `increment` (cm/year) and `mortality` (share a year), by the regressions of `model`.

        A tree competes with the rows of its own plot and year, but for those that are dead or removed. A
        row that is dead or has no diameter gets NaN. The sampling design is given as for `fit_mixed`. A plot
        with the name of one of the fit's own has that plot's site.
        """
        if not isinstance(trees, pd.DataFrame) or "dbh_cm" not in trees:
            raise InputError("trees needs a column dbh_cm. Read the file with read_trees.")
        result = pd.DataFrame(np.nan, trees.index, ["increment", "mortality"])
        if trees.empty:
            return result
        trees = with_true_marks(trees)
        model, size = self.model, trees["dbh_cm"].to_numpy(dtype=float)
        marks = ["dead", "outside", "empty"], ["removed", "repeat"]
        dead, removed = (trees.filter(names).any(axis=1).to_numpy() for names in marks)
        living = ~np.isnan(size) & ~dead
        design = Design(plot_area, basal_area_factor, plot_radii, angle_count_from)
        if questions := design.questions(trees):
            raise QuestionError(questions)
        stems, visit = design.weigh(trees, []) * ~removed, visit_numbers(trees)
        size = checks.non_negative("dbh_cm", size[living])
        covariates = competition.covariates_of(visit[living], size, stems[living], model.classes)
        increment, lives = yearly_rates(model, self._numbers(trees)[living], covariates)
        result.loc[living, "increment"] = increment * self._sites(trees)[living]
        result.loc[living, "mortality"] = 1 - lives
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
        check = (
            self.validation or "Too few trees were measured twice to validate the model, so it is untested."
        )
        return " ".join([str(self.model), *self.cautions, str(check), *self.notes])


def fit_mixed(
    trees: pd.DataFrame | Surveys,
    plot_area: float | None = None,
    *,
    basal_area_factor: float | None = None,
    plot_radii: Radii | None = None,
    angle_count_from: float | None = None,
    threshold: float | None = None,
    class_width: float = competition.CLASS_WIDTH,
    step: float = 5,
    main_species: int = MAIN_SPECIES,
    apart: Collection[str] = (),
    growth_from: Literal["typical"] | priors.Typical | MixedFit | MixedModel | None = None,
    species_pairs: Mapping[str, str] | None = None,
    even_aged: bool | None = None,
) -> MixedFit:
    """Fit a `MixedModel` to trees that were measured twice, or once with the past growth of some.

    `trees` is a tree list as `read_trees` gives it, or its `Surveys`. For `plot_area` (ha),
    `basal_area_factor`, `plot_radii`, `angle_count_from` and `threshold` (cm), see `link_surveys`.

    Increment and mortality depend on a tree's species and size, on its rank, on the basal area of larger trees
    and on that of its plot; increment also on a random effect of the plot;
    ingrowth on the plot's basal area and the species' share of it.
    The prior is typical growth, and the fit stays near it where the trees say little, and
    `notes` says so. Past growth is in the columns `past_growth_cm` and `growth_years`.

    With `growth_from`, it starts from "typical" growth, another fit or a model, and the trees need show no growth
    of their own. `species_pairs` says which of its species some of these grow like; the rest are matched by name.

    The classes lie on a fixed grid, and ingrowth arrives at the calliper threshold. Without a `threshold`, a cruise
    whose trees are all thick is taken for a stand with no small trees, and `cautions` says so. One survey of an
    `even_aged` stand gets little ingrowth; by default its diameters say whether it is one.

    The `main_species` of most basal area keep their names, as do those in `apart` and any with 5% of it. The
    rest form up to four groups by how fast they grow. The model's step is `step` years, or a half, a fifth
    or a tenth of it if trees would otherwise skip a class.
    """
    design = Design(plot_area, basal_area_factor, plot_radii, angle_count_from)
    surveys = (
        trees if isinstance(trees, Surveys) else link_surveys(trees, threshold=threshold, **vars(design))
    )
    width = checks.single("class_width", checks.positive("class_width", class_width))
    step = checks.single("step", checks.positive("step", step))
    most = checks.whole("main_species", main_species, 0, 990)
    if growth_from is None and (obstacle := why_no_fit(surveys)):
        raise InputError(
            f"Growth cannot be fitted, because {obstacle}. Give trees that have the same numbers in two or more "
            f"surveys, with a year for each; or the past growth of {remarks.TREES_TO_CORE} or so; "
            "or growth_from='typical'."
        )
    start = growth_from.classes.start if isinstance(growth_from, MixedModel) else surveys.threshold
    classes = competition.classes_for(start, surveys.records["dbh_cm"].max(), width)
    seen = Observations(surveys, classes, threshold is not None, even_aged)
    for name in *apart, *(species_pairs or {}):
        checks.choice("species", name, seen.names)
    estimator = Estimator(seen, _source(growth_from, seen, species_pairs or {}), most, apart)
    posterior = estimator(np.ones(len(seen.size), dtype=bool))
    model, slopes, now = posterior.model(step), _slopes(posterior), seen.latest
    growths = posterior.members @ posterior.log_growth
    plots = surveys.records["plot"].groupby(seen.plot).first() if "plot" in surveys.records else {}
    present = competition.tally(
        posterior.group[now], seen.size[now], seen.left[now] / surveys.plots, len(growths), seen.classes
    )
    fit = MixedFit(
        model,
        present,
        {
            name: posterior.labels[i]
            for name, i in zip(estimator.source.names, posterior.group_of_species, strict=True)
        },
        posterior.labels[abs(growths - growths[posterior.group].mean()).argmin()],
        slopes,
        surveys,
        tuple(remarks.notes(posterior, slopes)),
        seen,
        estimator,
        {str(name): float(posterior.plot_effects.factors[number]) for number, name in plots.items()},
    )
    vars(fit)["_posterior"] = posterior
    return fit


def why_no_fit(surveys: Surveys) -> str:
    """What keeps `surveys` from giving a model of their own, as a clause; empty if nothing does."""
    rows, cored = surveys.records, has_core(surveys)
    pairs = rows[rows["next_cm"].notna() & (rows["weight"] > 0)]
    count, growth = pairs["unit"].nunique(), (pairs["next_cm"] - pairs["dbh_cm"]).sum()
    if cored.any():
        count, growth = count + cored.sum(), growth + rows["past_growth_cm"][cored].sum()
        if count < FEWEST_TREES:
            return f"the growth of only {counted(count, 'tree')} is known, and {FEWEST_TREES} are needed"
    elif surveys.visits["since"].isna().all():
        return "no plot was surveyed twice"
    elif "tree" not in rows:
        return "the trees have no numbers to follow them by"
    elif count < FEWEST_TREES:
        return f"{counted(count, 'tree was', 'trees were')} measured twice, and {FEWEST_TREES} are needed"
    return "" if growth > 0 else "on average the trees did not grow"


def _source(growth_from: object, seen: Observations, pairs: Mapping[str, str]) -> priors.PriorModel:
    codes = codes_of(seen.surveys.records)
    if isinstance(growth_from, MixedModel):
        return priors.from_model(growth_from, seen.names, pairs, codes)
    if isinstance(growth_from, MixedFit):
        usual = growth_from.present @ growth_from.model.classes.basal_areas
        return priors.from_fit(growth_from.model, growth_from.groups, usual, seen.names, pairs, codes)
    if isinstance(growth_from, priors.Typical):
        return priors.from_typical(growth_from, seen, pairs)
    if growth_from is None or isinstance(growth_from, str) and growth_from == "typical":
        return priors.from_typical(priors.typical(), seen, pairs)
    raise InputError(
        f"growth_from is {growth_from!r:.60}. Give 'typical', a MixedModel, or the fit of other plots."
    )


def _slopes(posterior: Posterior) -> pd.DataFrame:
    rates = {
        "increment": posterior.increment,
        "mortality": posterior.mortality,
        "recruitment": posterior.recruitment[1],
    }
    index = pd.MultiIndex.from_tuples(list(remarks.EFFECTS), names=["equation", "term"])
    table = pd.DataFrame(np.nan, index, ["published", "estimate", "standard_error", "from_data"])
    for row, (name, term) in enumerate(remarks.EFFECTS):
        if rate := rates[name]:
            spread = SLOPES[name][term].spread
            error = float(rate.errors[term][0]) if term in rate.errors else spread
            before, after = (float(each.of(term, 0)) for each in (rate.prior, rate.regression))
            table.iloc[row] = before, after, error, 1 - (error / spread) ** 2
    return table
