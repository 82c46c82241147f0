"""The stage "observe": the record that rules see, which grows by a year of data with error."""

import numpy as np

from mp.decision import Records
from mse.loop.index_error import IndexSampler
from mse.loop.length_samples import shares
from mse.loop.simulation import Simulation
from mse.loop.streams import generator
from om.future.projection import Outcome


class Observer:
    """Keeps `records`, which start as the real data in every replicate."""

    def __init__(self, simulation: Simulation, replicates: range, seed: int) -> None:
        self._simulation, self._replicates, self._seed = simulation, replicates, seed
        scenario, real = simulation.scenario, simulation.real
        self._past_years = len(real.years) - len(scenario.years)
        self._generated = [real.series.index(name) for name in scenario.monitoring.series]
        self._sampler = IndexSampler(
            simulation.draws.index_errors, scenario.monitoring, seed, replicates, len(scenario.years)
        )

        def for_each_replicate(values: np.ndarray) -> np.ndarray:
            return np.tile(values, (len(replicates), 1, 1))

        self.records = Records(
            years=real.years,
            series=real.series,
            regions=scenario.regions,
            index=for_each_replicate(real.index),
            catch=for_each_replicate(real.catch),
            suggested_series=scenario.suggested_series,
            first_decision=scenario.first_tac_year,
            data_lag=scenario.data_lag,
            reference_years=scenario.reference_years,
            lengths={fishery: for_each_replicate(fish) for fishery, fish in real.lengths.items()},
            length_classes=real.length_classes,
            first_replicate=replicates.start + 1,
        )

    def observe(self, step: int, outcome: Outcome, reported_catch: np.ndarray) -> None:
        """Record the data of the projected year at position `step`."""
        real, position = self._simulation.real, self._past_years + step
        self.records.catch[..., position] = reported_catch
        real_values = real.index[self._generated, position]
        drawn = self._sampler.draw(step, np.asarray(outcome.expected_index), real_values)
        if real.years[position] > real.indices_complete_through:
            self.records.index[:, self._generated, position] = drawn
        if outcome.catch_at_length is not None:
            calibrated = np.asarray(outcome.catch_at_length) * self._simulation.draws.length_calibration
            self._measure_fish(position, calibrated)

    def projected_indices(self) -> np.ndarray:
        """(replicate, projected year, generated series), as rules saw them."""
        return self.records.index[:, self._generated, self._past_years :].swapaxes(1, 2).copy()

    def _measure_fish(self, position: int, catch_at_length: np.ndarray) -> None:
        """A multinomial sample from each fleet that caught fish in each region."""
        simulation, records = self._simulation, self.records
        fish, purpose = simulation.scenario.monitoring.fish_measured, f"lengths/{records.years[position]}"
        samples = [
            generator(self._seed, replicate, purpose).multinomial(fish, proportions)
            for replicate, proportions in zip(self._replicates, shares(catch_at_length), strict=True)
        ]
        measured = np.where(catch_at_length.any(axis=-1, keepdims=True), samples, np.nan)
        for (region, fleet), lengths in records.lengths.items():
            if fleet in simulation.fishing_fleets:
                own = measured[:, records.regions.index(region), simulation.fishing_fleets.index(fleet)]
                lengths[:, position] = own
