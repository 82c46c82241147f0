"""The reference set, and which trial each fit starts from."""

import itertools
import math
import tomllib
from collections.abc import Sequence
from functools import cache
from pathlib import Path

import numpy as np
import xarray as xr

from data import schema
from data.errors import InputError, suggest
from om.settings import Settings, StockHypothesis


class Trial(Settings):
    name: str
    weight: float
    stocks: dict[str, StockHypothesis]

    def without(self, setting: str) -> dict[str, StockHypothesis]:
        return {name: stock.model_copy(update={setting: None}) for name, stock in self.stocks.items()}


@cache
def reference_set() -> dict[str, Trial]:
    factors = tomllib.loads(Path(__file__).with_name("reference.toml").read_text(encoding="utf-8"))
    trials = []
    for levels in itertools.product(*(factor.items() for factor in factors.values())):
        stocks: dict[str, dict[str, object]] = {}
        for _, level in levels:
            for stock in sorted(level.keys() - {"weight"}):
                stocks[stock] = stocks.get(stock, {}) | level[stock]
        name, weight = "-".join(name for name, _ in levels), math.prod(level["weight"] for _, level in levels)
        trials.append(Trial.model_validate({"name": name, "weight": weight, "stocks": stocks}))
    return {trial.name: trial for trial in trials}


def parent_of(trial: Trial) -> Trial | None:
    """The trial whose fit this one starts from. It is fixed, so no result depends on which others run."""
    trials = list(reference_set().values())
    for setting in ["shift", "abundance"]:
        if (simpler := trial.without(setting)) != trial.stocks:
            return next(other for other in trials if other.stocks == simpler)
    return None if trial == trials[0] else trials[0]


def with_ancestors(trials: Sequence[Trial]) -> list[Trial]:
    """The trials and all that they start from, each after its parent."""
    ordered: dict[str, Trial] = {}
    for trial in trials:
        parent = parent_of(trial)
        ordered |= {other.name: other for other in [*with_ancestors([parent] if parent else []), trial]}
    return list(ordered.values())


def select_trials(names: Sequence[str], observations: xr.Dataset) -> list[Trial]:
    """Trials by name or by set, checked against the data."""
    known = reference_set()
    sets = {"reference": list(known), "all": list(known)}
    chosen: dict[str, Trial] = {}
    for name in names:
        if name not in known and name not in sets:
            raise InputError(f"There is no trial or set of trials '{name}'. {suggest(name, [*sets, *known])}")
        chosen |= {member: known[member] for member in sets.get(name, [name])}
    if not chosen:
        raise InputError("No trial is named. Give one or more, or 'reference'.")
    for trial in chosen.values():
        _check_against_data(trial, observations)
    return list(chosen.values())


def _check_against_data(trial: Trial, observations: xr.Dataset) -> None:
    stocks, years = schema.labels(observations, "stock"), observations["year"].values
    if set(stocks) != set(trial.stocks):
        raise InputError(
            f"Trial {trial.name} is about the stocks {' and '.join(trial.stocks)}, but the data have "
            f"{' and '.join(stocks)}. Rename them in Meta_Data and in the tables by stock."
        )
    for name, stock in trial.stocks.items():
        regime = stock.shift.regime if stock.shift else None
        if regime and regime not in np.searchsorted(stock.regime_starts, years, side="right") + 1:
            raise InputError(
                f"Trial {trial.name} shifts {name} to recruitment regime {regime} (regimes change in "
                f"{', '.join(map(str, stock.regime_starts))}), but the catches of "
                f"{years[0]}-{years[-1]} have no year in it. "
                "Choose other trials with --trials, or add those years."
            )
