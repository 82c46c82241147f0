"""How the future's recruitment departs from its curve, and when the curve shifts (section 5)."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from data.errors import InputError
from mse.loop.streams import autoregress, uniform
from om.future.operating_model import RecruitmentRegimes
from trials.by_name import or_estimated
from trials.scenario import Scenario


class RecruitmentErrors(NamedTuple):
    """The log deviations from the curve, before and after a shift."""

    sd: Float[np.ndarray, "regime stock"]
    autocorrelation: Float[np.ndarray, "regime stock"]
    last_deviation: Float[np.ndarray, " stock"]


def recruitment_errors(recruitment: RecruitmentRegimes, scenario: Scenario) -> RecruitmentErrors:
    """The trial's values, or the model's own where it asks for them.

    Raises:
        InputError: The model has too few years to give one that is asked for.
    """
    sd = or_estimated(scenario.recruitment_sd, recruitment.residual_sd)
    autocorrelation = or_estimated(scenario.recruitment_autocorrelation, recruitment.residual_autocorrelation)
    for setting, values in {"recruitment_sd": sd, "recruitment_autocorrelation": autocorrelation}.items():
        if np.isnan(values).any():
            raise InputError(
                f"projection.{setting} cannot be estimated from so few years. Give it a value, or set the "
                "stock's residual_regime to 'all'."
            )
    return RecruitmentErrors(
        sd=sd, autocorrelation=autocorrelation, last_deviation=recruitment.last_deviation
    )


def recruitment_deviations(
    last: np.ndarray, autocorrelation: np.ndarray, sd: np.ndarray, normal: np.ndarray
) -> np.ndarray:
    """Deviations that carry on from `last` (replicate or 1, stock). All else is (replicate, year, stock)."""
    deviations = np.empty(normal.shape)
    for year in range(normal.shape[1]):
        last = autoregress(last, autocorrelation[:, year], sd[:, year], normal[:, year])
        deviations[:, year] = last
    return deviations


def shifted_years(scenario: Scenario, stocks: list[str], seed: int, replicates: range) -> np.ndarray:
    """(replicate, year, stock): true while a stock is in its second regime (section 5.III)."""
    year = scenario.years - scenario.first_tac_year + 1  # 1 is the first TAC year
    shifted = np.zeros((len(replicates), len(year), len(stocks)), dtype=bool)
    for stock, shift in enumerate(scenario.shifts):
        if shift is None:
            continue
        if shift.after_years is not None:
            shifted[..., stock] = year > shift.after_years
        else:
            chance = uniform(seed, replicates, "shift", [stocks[stock]], len(year))[:, 0]
            switches = (chance < shift.probability) & (year >= 1) & (year <= shift.last_year)
            shifted[..., stock] = switches.cumsum(axis=1) % 2 == 1
    return shifted
