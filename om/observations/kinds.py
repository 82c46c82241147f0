"""The list of the kinds of data. Fitting, simulation, retrospectives and storage all loop over it."""

from collections.abc import Callable
from typing import Any, NamedTuple, get_type_hints

import xarray as xr

from om.observations.biomass_estimates import BiomassEstimates
from om.observations.catch import Catches
from om.observations.indices import IndexSeries
from om.observations.interface import Kind
from om.observations.lengths import LengthSamples
from om.observations.origin_assignments import OriginAssignments
from om.observations.origin_counts import OriginCounts
from om.observations.seasonal_priors import SeasonalPriors
from om.observations.ssb_priors import SsbPriors
from om.observations.tag_moves import TagMoves
from om.observations.tracks import Tracks
from om.settings import Conditioning

Predictions = dict[str, Any]  # what each kind's `predict` gave, by its name in `FittedData`


class FittedData(NamedTuple):
    """Simulations draw in this order, so a new kind goes last, and a seed still gives the same data."""

    indices: IndexSeries
    lengths: LengthSamples
    tag_moves: TagMoves
    tracks: Tracks
    origin_counts: OriginCounts
    origin_assignments: OriginAssignments
    catch: Catches
    seasonal_priors: SeasonalPriors
    ssb_priors: SsbPriors
    biomass_estimates: BiomassEstimates

    def by_name(self) -> dict[str, Kind]:
        return self._asdict()

    def with_each(self, change: Callable[[str, Kind], Any]) -> "FittedData":
        """With every kind replaced by what `change` makes of its name and itself."""
        return FittedData(**{name: change(name, kind) for name, kind in self.by_name().items()})


def read_kinds(observations: xr.Dataset, settings: Conditioning) -> tuple[FittedData, list[str]]:
    """Every kind's arrays, and notices of what was assumed."""
    notices: list[str] = []
    kinds = {
        name: kind.read(observations, settings, notices) for name, kind in get_type_hints(FittedData).items()
    }
    return FittedData(**kinds), notices
