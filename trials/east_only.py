"""The trials of the single-stock operating model."""

from collections.abc import Sequence

import xarray as xr

from data import schema
from data.errors import InputError
from om.settings import Conditioning, StockHypothesis
from om.single_stock.settings import Assessment, completed
from trials.settings import Assumptions, stated

NAME = "east-only"
SERIES = "JPLL_NEA2"
FUTURE_SETTINGS = {"regime_starts", "future", "shift", "residual_regime"}


def is_east_only(trials: Sequence[str]) -> bool:
    return any(name.startswith(NAME) for name in trials)


def assessment_for_loop(given: Assessment, dataset: xr.Dataset) -> Assessment:
    """Unless the study names a model, it is the specification's."""
    named = (
        given if "model" in given.model_fields_set else given.model_copy(update={"model": "specification"})
    )
    return completed(named, schema.labels(dataset, "fleet"))


def single_stock_hypothesis(
    assumed: Assumptions, stock: StockHypothesis, assessment: Assessment
) -> tuple[StockHypothesis, Conditioning]:
    """What the future's curves are fitted under. Settings of the mixed-stock fit are refused."""
    for path in stated(assumed):
        if path[0] in {"structure", "conditioning", "uncertainty"} or (
            path[0] == "stocks" and path[2] not in FUTURE_SETTINGS
        ):
            raise InputError(
                f"{'.'.join(path)} is about the mixed-stock model. Remove it; [assessment] sets this fit."
            )
    settings = Conditioning.model_validate({"priors": {"recruitment_sd": assessment.recruitment_sd}})
    schedules = {name: getattr(assessment, name) for name in ["steepness", "maturity", "natural_mortality"]}
    return stock.model_copy(update=schedules), settings
