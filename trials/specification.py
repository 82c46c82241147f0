"""A trial applied to the data: everything that conditioning needs, checked before any work starts."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field, replace
from typing import Any

import xarray as xr

from data.errors import InputError
from om.estimation.problem import build_problem
from om.future.stock_recruitment import StockPeriod, has_given_shape
from om.settings import Conditioning, StockHypothesis
from om.single_stock.operating_model import STOCK, as_observations
from om.single_stock.settings import Assessment
from trials import east_only
from trials.catalogue import Trial, catalogue_for
from trials.hypotheses import check_hypothesis, check_model_settings, stock_hypotheses
from trials.matching import find_matches, unfitted_relationships
from trials.restructure import StructureSettings, restructure
from trials.scenario import Scenario, make_scenario
from trials.settings import Assumptions
from trials.study import Study
from trials.unused_tables import unused_tables


@dataclass(frozen=True)
class FitSpecification:
    """What a fit depends on, beside the data. Trials that differ only in their future share one."""

    structure: StructureSettings
    conditioning: Conditioning
    stocks: dict[str, StockHypothesis]
    # The fit that it starts from. That is fixed, so that no result depends on which trials run.
    parent: "FitSpecification | None" = None
    assessment: Assessment | None = None  # for the single-stock model, in place of the first two

    def settings(self) -> dict[str, Any]:
        """The settings that define its objective."""
        if self.assessment:
            return json.loads(self.assessment.model_dump_json())
        own = Assumptions(structure=self.structure, conditioning=self.conditioning, stocks=self.stocks)
        return json.loads(own.model_dump_json(include={"structure", "conditioning", "stocks"}))

    def describe(self) -> list[Any]:
        """What tells it from another fit: its own settings, then those of the fits that it starts from."""
        if self.assessment:
            return [self.settings(), self.stocks[STOCK].regime_starts]
        if self.parent:
            return [self.settings(), *self.parent.describe()]
        return [self.settings()]


@dataclass(frozen=True)
class MatchingFit:
    """The fit that supplies a stock-recruitment relationship which a trial's own did not use."""

    fit: FitSpecification
    name: str  # for messages


@dataclass(frozen=True)
class TrialSpecification:
    trial: Trial
    assumed: Assumptions
    observations: xr.Dataset  # in the trial's structure
    hypotheses: dict[str, StockHypothesis]
    fit: FitSpecification
    scenario: Scenario
    notices: list[str]
    index_sd_source: "TrialSpecification | None" = None  # the trial whose fit gives the indices' error
    matching: dict[StockPeriod, MatchingFit] = field(default_factory=dict)


def specify_trials(study: Study, observations: xr.Dataset, names: Sequence[str]) -> list[TrialSpecification]:
    """Apply trials to the data.

    Args:
        study: It defines the trials.
        observations: The data as read: of the mixed-stock model, or single-stock tables.
        names: Trials, or sets of them such as "reference".

    Returns:
        One specification for each trial, in the order named.

    Raises:
        InputError: For an unknown trial, or a setting that does not suit the data. It names the trial.
    """
    single_stock = observations.attrs.get("single_stock")
    if east_only.is_east_only(names) and not single_stock:
        raise InputError("The trials east-only need the single-stock tables, from mse.load_single_stock.")
    specifier = _TrialSpecifier(study, observations)
    specifications = []
    for trial in specifier.catalogue.select(names):
        with in_trial(trial.name):
            specifications.append(specifier.single_stock(trial) if single_stock else specifier.mixed(trial))
    if single_stock:
        return specifications
    unused = unused_tables(observations, [(one.assumed, one.hypotheses) for one in specifications])
    return [replace(one, notices=one.notices + unused) for one in specifications]


def model_settings(assumed: Assumptions) -> dict[str, Any]:
    """The settings that a stored operating model has built into it."""
    built_in: Any = dict.fromkeys(["structure", "stocks", "conditioning", "uncertainty"], True)
    return json.loads(assumed.model_dump_json(include=built_in | {"observation": {"index_sd_from"}}))


def outdated_curve_notices(model: xr.Dataset, assumed: Assumptions) -> list[str]:
    """Warn of a stored model that fitted a future curve afterwards, where a matching fit now supplies it.

    Args:
        model: An operating model of any kind. Those that record `curve_sources` are up to date.
        assumed: The settings of its trial.

    Returns:
        One notice with the remedy, or none.
    """
    is_mixed_stock_fit = "estimate" in model and not model.attrs.get("single_stock")
    if not is_mixed_stock_fit or "curve_sources" in model.attrs:
        return []
    unfitted = unfitted_relationships(stock_hypotheses(assumed.stocks, model))
    stocks = dict.fromkeys(stock for stock, _ in unfitted)
    if not stocks:
        return []
    return [
        f"The model is from an earlier version, whose future stock-recruitment curve for {', '.join(stocks)} "
        "is faulty: it was fitted afterwards, and a weak prior set its size. Condition the trial again in "
        "the same folder, which keeps its fit and takes the curve from the matching fit."
    ]


@contextmanager
def in_trial(name: str) -> Iterator[None]:
    """Name the trial in any `InputError` that is raised within."""
    try:
        yield
    except InputError as error:
        raise InputError(f"In trial {name}, {error}") from None


class _TrialSpecifier:
    def __init__(self, study: Study, observations: xr.Dataset) -> None:
        self.catalogue = catalogue_for(study, observations)
        self._study = study
        self._observations = observations
        self._first = self.catalogue.reference[0].assumptions
        # Many trials share each of these, which are slow to make.
        self._restructured: dict[str, xr.Dataset] = {}
        self._problem_notices: dict[str, list[str]] = {}
        self._scenarios: dict[str, Scenario] = {}

    def mixed(self, trial: Trial) -> TrialSpecification:
        """A trial of the mixed-stock model, with the other fits that it takes something from."""
        own = self._alone(trial)
        index_sd_source = None
        if name := own.assumed.observation.index_sd_from:
            source_trial = self.catalogue[name]
            with in_trial(name):
                index_sd_source = self._alone(source_trial)

        matching, notices = {}, list(own.notices)
        for (stock, period), match in find_matches(trial, self._study, own.observations).items():
            fit = self._fit(own.assumed, match.stocks, own.observations)
            if match.level:
                matching[stock, period] = MatchingFit(fit=fit, name=f"the matching fit of {match.level}")
            else:
                matching[stock, period] = MatchingFit(fit=fit, name="a second fit with that curve")
                notices.append(
                    f"No level of the study is fitted with a stock-recruitment curve that {stock} follows in "
                    "the future, so that curve comes from a second fit."
                )
        return replace(own, index_sd_source=index_sd_source, matching=matching, notices=notices)

    def _alone(self, trial: Trial) -> TrialSpecification:
        assumed = trial.assumptions
        observations = self._in_structure(assumed.structure)
        hypotheses = stock_hypotheses(assumed.stocks, observations)
        notices = []
        for stock, hypothesis in hypotheses.items():
            notices += check_hypothesis(stock, hypothesis, observations)
        notices += check_model_settings(assumed, hypotheses, observations)
        notices += self._checked_problem(assumed, hypotheses, observations)
        return TrialSpecification(
            trial=trial,
            assumed=assumed,
            observations=observations,
            hypotheses=hypotheses,
            fit=self._fit(assumed, hypotheses, observations),
            scenario=self._scenario(assumed, hypotheses, observations),
            notices=notices,
        )

    def _checked_problem(
        self, assumed: Assumptions, hypotheses: dict[str, StockHypothesis], observations: xr.Dataset
    ) -> list[str]:
        """The notices of setting up the fit, which raises `InputError` if it cannot be set up."""
        stocks = _free(_past(hypotheses))
        key = assumed.model_dump_json(include={"structure", "conditioning"}) + repr(stocks)
        if key not in self._problem_notices:
            self._problem_notices[key] = build_problem(observations, stocks, assumed.conditioning)[1]
        return self._problem_notices[key]

    def _scenario(
        self, assumed: Assumptions, hypotheses: dict[str, StockHypothesis], observations: xr.Dataset
    ) -> Scenario:
        shifts = [hypothesis.shift for hypothesis in hypotheses.values()]
        key = assumed.model_dump_json(exclude={"stocks"}) + repr(shifts)
        if key not in self._scenarios:
            self._scenarios[key] = make_scenario(assumed, observations)
        return self._scenarios[key]

    def _in_structure(self, structure: StructureSettings) -> xr.Dataset:
        key = structure.model_dump_json()
        if key not in self._restructured:
            self._restructured[key] = restructure(self._observations, structure)
        return self._restructured[key]

    def _fit(
        self, assumed: Assumptions, hypotheses: dict[str, StockHypothesis], observations: xr.Dataset
    ) -> FitSpecification:
        """A held abundance starts from the free fit, and that from the first trial's hypotheses."""
        own = _past(hypotheses)
        line = [_free(own), own]
        # Where the first trial splits its stocks otherwise, its hypotheses name stocks that are not here.
        if self._first.structure.stocks in ("none", assumed.structure.stocks):
            line.insert(0, _free(_past(stock_hypotheses(self._first.stocks, observations))))
        fit = FitSpecification(structure=assumed.structure, conditioning=assumed.conditioning, stocks=line[0])
        for stocks in line[1:]:
            if stocks != fit.stocks:
                fit = replace(fit, stocks=stocks, parent=fit)
        return fit

    def single_stock(self, trial: Trial) -> TrialSpecification:
        """A trial of the East stock alone."""
        assumed = trial.assumptions
        assessment = east_only.assessment_for_loop(self._study.assessment, self._observations)
        observations = as_observations(self._observations, assessment)
        given = stock_hypotheses(assumed.stocks, observations)[STOCK]
        hypothesis, settings = east_only.single_stock_hypothesis(assumed, given, assessment)
        if assumed.observation.index_sd_from:
            raise InputError(
                "observation.index_sd_from cannot apply, as these trials share one fit. Remove it."
            )
        notices = check_hypothesis(STOCK, hypothesis, observations)
        if not all(map(has_given_shape, unfitted_relationships({STOCK: hypothesis}).values())):
            notices.append(
                "The single-stock model cannot estimate the shape of a future curve, so that is fitted "
                "afterwards, and its prior may set the stock's size. Prefer a Beverton-Holt curve of given "
                "steepness."
            )
        fit = FitSpecification(
            structure=assumed.structure,
            conditioning=settings,
            stocks={STOCK: hypothesis.past()},
            assessment=assessment,
        )
        return TrialSpecification(
            trial=trial,
            assumed=assumed,
            observations=observations,
            hypotheses={STOCK: hypothesis},
            fit=fit,
            scenario=make_scenario(assumed, observations),
            notices=notices,
        )


def _past(hypotheses: dict[str, StockHypothesis]) -> dict[str, StockHypothesis]:
    return {stock: hypothesis.past() for stock, hypothesis in hypotheses.items()}


def _free(hypotheses: dict[str, StockHypothesis]) -> dict[str, StockHypothesis]:
    return {
        stock: hypothesis.model_copy(update={"abundance": None}) for stock, hypothesis in hypotheses.items()
    }
