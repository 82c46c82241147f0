"""Find the fit that supplies a stock-recruitment relationship which a trial's own fit did not use.

It is that of the trial with another level of one factor, if that differs in nothing but recruitment. So
`3-B-II` takes the West's Beverton-Holt curve from `2-B-II`, and keeps any robustness variant laid over it.
Where the study has no such level, it is the trial's own fit, made again with the relationship wanted.
"""

from collections.abc import Iterator
from dataclasses import replace
from typing import NamedTuple

import xarray as xr

from om.future.stock_recruitment import StockPeriod, estimates, fitted_with, future_relationships
from om.settings import Relationship, StockHypothesis
from trials.catalogue import Trial, built_in, level_name
from trials.hypotheses import stock_hypotheses
from trials.settings import stated
from trials.study import Level, Study

# The settings of a stock in which a matching fit may differ from the trial's.
RECRUITMENT_SETTINGS = {"curve", "steepness", "regime_starts", "regime_change_sd", "hinge_years"}


class Match(NamedTuple):
    stocks: dict[str, StockHypothesis]  # about the past
    level: str  # such as "recruitment 2"; empty where the trial's own fit is made again


def unfitted_relationships(hypotheses: dict[str, StockHypothesis]) -> dict[StockPeriod, Relationship]:
    """The relationships of the future whose shape a fit under these hypotheses does not give."""
    return {
        (stock, period): wanted
        for stock, hypothesis in hypotheses.items()
        for period, wanted in future_relationships(hypothesis).items()
        if not estimates(hypothesis, wanted)
    }


def find_matches(trial: Trial, study: Study, observations: xr.Dataset) -> dict[StockPeriod, Match]:
    """The hypotheses of the fit that is to supply each of a trial's `unfitted_relationships`.

    Args:
        trial: A trial of the study.
        study: All its levels are searched, so the answer does not depend on which trials are run.
        observations: The data in the trial's structure.

    Returns:
        A match for each such stock and period. Of several, it is the one that changes the fewest settings,
        and of those the first in the study.
    """
    hypotheses = stock_hypotheses(trial.assumptions.stocks, observations)
    unfitted = unfitted_relationships(hypotheses)
    if not unfitted:
        return {}
    own = {stock: hypothesis.past() for stock, hypothesis in hypotheses.items()}
    candidates = [
        candidate
        for candidate in _other_levels(trial, study, observations)
        if set(_changed_settings(own, candidate.stocks)) <= RECRUITMENT_SETTINGS
    ]
    candidates.sort(key=lambda candidate: len(_changed_settings(own, candidate.stocks)))

    matches = {}
    for (stock, period), wanted in unfitted.items():
        suitable = [one for one in candidates if _supplies(one.stocks[stock], own[stock], wanted)]
        made_again = Match(stocks=own | {stock: fitted_with(own[stock], wanted)}, level="")
        matches[stock, period] = suitable[0] if suitable else made_again
    return matches


def _supplies(other: StockHypothesis, own: StockHypothesis, wanted: Relationship) -> bool:
    # A regime's number means the same years only if the regimes start alike.
    if isinstance(wanted.regime, int) and other.regime_starts != own.regime_starts:
        return False
    if wanted.curve == "hockey-stick" and own.hinge_years not in ("none", other.hinge_years):
        return False
    return estimates(other, wanted)


def _changed_settings(own: dict[str, StockHypothesis], other: dict[str, StockHypothesis]) -> list[str]:
    return [name for stock in own for name, value in own[stock] if value != getattr(other[stock], name)]


def _other_levels(trial: Trial, study: Study, observations: xr.Dataset) -> Iterator[Match]:
    """The trial with each of its levels in turn replaced, where only its stocks change the fit."""
    assumed = trial.assumptions
    # A trial may hold built-in levels beside the study's own, through `grid.base`.
    factors = [*study.factors.items(), *built_in("built_in").factors.items()]
    for position, layer in enumerate(trial.layers):
        if not isinstance(layer, Level):
            continue
        owners = [(factor, levels) for factor, levels in factors if _is_among(layer, levels)]
        for factor, levels in owners[:1]:
            for name, level in levels.items():
                layers = [*trial.layers[:position], level, *trial.layers[position + 1 :]]
                other = replace(trial, layers=layers).assumptions
                if (other.structure, other.conditioning) != (assumed.structure, assumed.conditioning):
                    continue
                hypotheses = stock_hypotheses(other.stocks, observations)
                past = {stock: hypothesis.past() for stock, hypothesis in hypotheses.items()}
                yield Match(stocks=past, level=level_name(factor, name))


def _is_among(layer: Level, levels: dict[str, Level]) -> bool:
    """Whatever its weight, which the grid may have changed."""
    return any(
        level.description == layer.description and stated(level) == stated(layer) for level in levels.values()
    )
