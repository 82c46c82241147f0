"""A trial applied to the data: everything that conditioning needs, checked before any work starts."""

import json
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, replace
from typing import Any

import xarray as xr

from data.errors import InputError
from om.estimation.problem import build_problem
from om.settings import Conditioning, StockHypothesis
from om.single_stock.operating_model import STOCK, as_observations
from om.single_stock.settings import Assessment
from trials import east_only
from trials.catalogue import Trial, catalogue_for
from trials.hypotheses import check_hypothesis, check_model_settings, stock_hypotheses
from trials.restructure import StructureSettings, restructure
from trials.scenario import Scenario, make_scenario
from trials.settings import Assumptions
from trials.study import Study


@dataclass(frozen=True)
class FitSpecification:
    """What a fit depends on, beside the data. Trials that differ only in their future share one."""

    structure: StructureSettings
    conditioning: Conditioning
    stocks: dict[str, StockHypothesis]
    parent: "FitSpecification | None" = (
        None  # that it starts from; fixed, so no result depends on which trials run
    )

    assessment: Assessment | None = None  # for the single-stock model, in place of the first two

    def describe(self) -> list[Any]:
        """Its own settings, then its parent's."""
        if self.assessment:
            return [json.loads(self.assessment.model_dump_json()), self.stocks[STOCK].regime_starts]
        own = Assumptions(structure=self.structure, conditioning=self.conditioning, stocks=self.stocks)
        return [json.loads(own.model_dump_json()), *(self.parent.describe() if self.parent else [])]


@dataclass(frozen=True)
class TrialSpecification:
    trial: Trial
    assumed: Assumptions
    observations: xr.Dataset  # in the trial's structure
    hypotheses: dict[str, StockHypothesis]
    fit: FitSpecification
    scenario: Scenario
    notices: list[str]
    index_sd_source: "TrialSpecification | None"


def specify_trials(study: Study, observations: xr.Dataset, names: Sequence[str]) -> list[TrialSpecification]:
    """Raises `InputError`, with the trial's name, for a setting that does not suit the data."""
    if east_only.is_east_only(names) and not observations.attrs.get("single_stock"):
        raise InputError("The trials east-only need the single-stock tables, from mse.load_single_stock.")
    maker = _TrialSpecifier(study, observations)
    return [maker.make(trial, follow=True) for trial in maker.catalogue.select(names)]


def model_settings(assumed: Assumptions) -> dict[str, Any]:
    """The settings that a stored operating model has built into it."""
    built_in: Any = dict.fromkeys(["structure", "stocks", "conditioning", "uncertainty"], True)
    return json.loads(assumed.model_dump_json(include=built_in | {"observation": {"index_sd_from"}}))


@contextmanager
def in_trial(name: str) -> Iterator[None]:
    try:
        yield
    except InputError as error:
        raise InputError(f"In trial {name}, {error}") from None


class _TrialSpecifier:
    def __init__(self, study: Study, observations: xr.Dataset) -> None:
        self.catalogue = catalogue_for(study, observations)
        self._observations = observations
        self._first = self.catalogue.reference[0].assumptions
        self._restructured: dict[str, xr.Dataset] = {}

    def make(self, trial: Trial, follow: bool) -> TrialSpecification:
        assumed = trial.assumptions
        if self._observations.attrs.get("single_stock"):
            return self._single_stock(trial, assumed)
        with in_trial(trial.name):
            if (key := assumed.structure.model_dump_json()) not in self._restructured:
                self._restructured[key] = restructure(self._observations, assumed.structure)
            observations = self._restructured[key]
            hypotheses = stock_hypotheses(assumed.stocks, observations)
            notices = [
                notice
                for name, stock in hypotheses.items()
                for notice in check_hypothesis(name, stock, observations)
            ]
            notices += check_model_settings(assumed, hypotheses, observations)
            notices += build_problem(observations, hypotheses, assumed.conditioning)[1]
            scenario, central = make_scenario(assumed, observations), assumed.observation.index_sd_from
            source = self.make(self.catalogue[central], follow=False) if central and follow else None
        fit = self._fit(assumed, hypotheses, observations)
        return TrialSpecification(trial, assumed, observations, hypotheses, fit, scenario, notices, source)

    def _single_stock(self, trial: Trial, assumed: Assumptions) -> TrialSpecification:
        with in_trial(trial.name):
            assessment = east_only.assessment_for_loop(self.catalogue.study.assessment, self._observations)
            observations = as_observations(self._observations, assessment)
            given = stock_hypotheses(assumed.stocks, observations)[STOCK]
            stock, settings = east_only.single_stock_hypothesis(assumed, given, assessment)
            if assumed.observation.index_sd_from:
                raise InputError(
                    "observation.index_sd_from cannot apply, as these trials share one fit. Remove it."
                )
            notices, scenario = (
                check_hypothesis(STOCK, stock, observations),
                make_scenario(assumed, observations),
            )
        fit = FitSpecification(assumed.structure, settings, {STOCK: stock.past()}, assessment=assessment)
        return TrialSpecification(trial, assumed, observations, {STOCK: stock}, fit, scenario, notices, None)

    def _fit(
        self, assumed: Assumptions, hypotheses: dict[str, StockHypothesis], observations: xr.Dataset
    ) -> FitSpecification:
        """A held abundance starts from the free fit, and that from the first trial's hypotheses."""
        chain = [{name: stock.past() for name, stock in hypotheses.items()}]
        if self._first.structure.stocks in ("none", assumed.structure.stocks):
            first = {
                name: stock.past()
                for name, stock in stock_hypotheses(self._first.stocks, observations).items()
            }
            chain += [_free(chain[0]), _free(first)]
        else:
            chain.append(_free(chain[0]))
        fit = FitSpecification(assumed.structure, assumed.conditioning, chain.pop())
        for stocks in reversed(chain):
            if stocks != fit.stocks:
                fit = replace(fit, stocks=stocks, parent=fit)
        return fit


def _free(stocks: dict[str, StockHypothesis]) -> dict[str, StockHypothesis]:
    return {name: stock.model_copy(update={"abundance": None}) for name, stock in stocks.items()}
