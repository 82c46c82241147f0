"""Real data in the form in which rules are shown them."""

import numpy as np
import xarray as xr

from data import schema
from mp.decision import Records
from trials.scenario import Scenario


def real_records(observations: xr.Dataset, scenario: Scenario, last_year: int, with_lengths: bool) -> Records:
    """The data through `last_year`, as one replicate. Their regions must be the scenario's."""
    years = np.arange(observations["year"].values[0], last_year + 1)
    lengths = schema.lengths_by_region(observations, years) if with_lengths else {}
    return Records(
        years=years,
        series=schema.labels(observations, "series"),
        regions=scenario.regions,
        index=observations["index"].reindex(index_year=years).values.T[None],
        catch=schema.catch_by_region(observations).sel(year=years).values.T[None],
        suggested_series=scenario.suggested_series,
        first_decision=scenario.first_tac_year,
        lengths={fishery: measured[None] for fishery, measured in lengths.items()},
        length_classes=observations["length"].values,
        first_replicate=None,
        notes=[],
        data_lag=scenario.data_lag,
        reference_years=scenario.reference_years,
    )
