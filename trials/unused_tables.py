"""Tell the user of tables that were read, but that no trial of a run uses."""

from collections.abc import Mapping, Sequence

import xarray as xr

from om.settings import StockHypothesis
from trials.settings import Assumptions

TrialSettings = tuple[Assumptions, Mapping[str, StockHypothesis]]


def unused_tables(observations: xr.Dataset, trials: Sequence[TrialSettings]) -> list[str]:
    """One notice of the tables whose values cannot affect any of these trials, or none.

    Tables that no trial could ever use, such as `SRR`, are named by the reader.

    Args:
        observations: the data as they were read.
        trials: for each trial of the run, what it assumes and each stock's hypothesis.
    """
    unused = _unused_biology(observations, trials) + _unused_samples(observations, trials)
    if not trials or not unused:
        return []
    return [f"No trial of this run uses these tables, so editing them changes nothing: {'; '.join(unused)}."]


def _unused_biology(observations: xr.Dataset, trials: Sequence[TrialSettings]) -> list[str]:
    tables = [("MAA", "stated_mortality", "natural_mortality"), ("Maturity", "stated_maturity", "maturity")]
    stocks = dict.fromkeys(name for _, hypotheses in trials for name in hypotheses)
    unused = []
    for table, variable, setting in tables:
        if observations[variable].isnull().all():
            continue
        users = {
            name
            for _, hypotheses in trials
            for name, hypothesis in hypotheses.items()
            if getattr(hypothesis, setting) == "data"
        }
        others = [name for name in stocks if name not in users]
        if not users:
            unused.append(f"{table} (for a trial that does, set stocks.NAME.{setting} = 'data')")
        elif others:
            unused.append(f"{table} for {', '.join(others)} (set stocks.{others[0]}.{setting} = 'data')")
    return unused


def _unused_samples(observations: xr.Dataset, trials: Sequence[TrialSettings]) -> list[str]:
    sizes = observations.sizes
    fits = [assumed.conditioning for assumed, _ in trials]
    unused = []
    if sizes["seasonal"] and not any(fit.seasonal_prior != "none" and fit.weights.seasonal for fit in fits):
        unused.append("Seasonal_Prior (set conditioning.seasonal_prior, with a weight above 0)")
    if sizes["master_fleet"] and not any(fit.fishing == "master-index" for fit in fits):
        unused.append("Master_CPUE (set conditioning.fishing = 'master-index')")
    fits_origin = [assumed.structure.mixing and assumed.conditioning.weights.origin for assumed, _ in trials]
    if sizes["count"] + sizes["assignment"] and not any(fits_origin):
        unused.append("the origin samples (they need structure.mixing, and a weight above 0)")
    return unused
