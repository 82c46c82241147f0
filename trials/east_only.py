"""The trials of the single-stock operating model."""

import json
from collections.abc import Sequence

import xarray as xr

from data import schema
from data.errors import InputError
from om.settings import Conditioning, StockHypothesis
from om.single_stock.settings import Assessment, completed
from trials.settings import Assumptions, stated

NAME = "east-only"
SERIES = "JPLL_NEA2"  # the index that rules get
DEFAULT_MODEL = "specification-reweighted"
FUTURE_SETTINGS = {"regime_starts", "future", "shift", "residual_regime"}  # of a stock
MIXED_STOCK_TABLES = {"structure", "conditioning", "uncertainty"}


def is_east_only(trials: Sequence[str]) -> bool:
    return any(name.startswith(NAME) for name in trials)


def assessment_for_loop(given: Assessment, dataset: xr.Dataset) -> Assessment:
    """The complete assessment that these trials rest on.

    Args:
        given: The study's table `assessment`.
        dataset: The single-stock tables, or an operating model that was fitted to them.

    Returns:
        The model that the study names. If it names none, the default; but an operating model that was fitted
        as `specification`, the default of version 0.1.0, still suits such a study.
    """
    if "model" not in given.model_fields_set:
        fitted_as = json.loads(dataset.attrs.get("assessment") or "{}").get("model")
        name = "specification" if fitted_as == "specification" else DEFAULT_MODEL
        given = given.model_copy(update={"model": name})
    return completed(given, schema.labels(dataset, "fleet"))


def single_stock_hypothesis(
    assumed: Assumptions, stock: StockHypothesis, assessment: Assessment
) -> tuple[StockHypothesis, Conditioning]:
    """What the future's curves are fitted under.

    Args:
        assumed: All the trial's settings.
        stock: Its hypothesis about the East, of which only the future counts.
        assessment: The complete model, which gives the rest.

    Returns:
        The hypothesis with the assessment's biology, and settings with its recruitment error.

    Raises:
        InputError: For a setting of the mixed-stock fit.
    """
    for path in stated(assumed):
        is_about_the_past = path[0] == "stocks" and path[2] not in FUTURE_SETTINGS
        if path[0] in MIXED_STOCK_TABLES or is_about_the_past:
            raise InputError(
                f"{'.'.join(path)} is about the mixed-stock model. Remove it; [assessment] sets this fit."
            )
    settings = Conditioning.model_validate({"priors": {"recruitment_sd": assessment.recruitment_sd}})
    biology = {name: getattr(assessment, name) for name in ["steepness", "maturity", "natural_mortality"]}
    return stock.model_copy(update=biology), settings
