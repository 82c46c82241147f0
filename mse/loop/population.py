"""The stage "advance": the true stocks, which no real rule can see."""

import jax
import numpy as np

from mse.loop.recruitment_error import recruitment_deviations, shifted_years
from mse.loop.simulation import Simulation
from mse.loop.streams import standard_normal, truncated
from mse.runtime.threads import map_on_free_cores
from om.future import projection
from om.future.projection import Forcing, Outcome, State, in_batches
from om.future.regimes import delayed, in_force, projected_unfished_ssb
from om.population.recruitment import Curve

UNCERTAIN_AGES = 3


class TrueStocks:
    """The fish of every replicate, year by year. Its arrays are (replicate, projected year, stock)."""

    def __init__(self, simulation: Simulation, replicates: range, seed: int) -> None:
        self._simulation = simulation
        scenario, draws = simulation.scenario, simulation.draws
        self._shifted = shifted_years(scenario, simulation.stocks, seed, replicates)
        self._curves = Curve._make(in_force(values, self._shifted) for values in draws.curves)
        self.ssb_unfished = in_force(draws.reference_points.ssb_unfished, self._shifted)
        self.harvest_rate_msy = in_force(draws.reference_points.harvest_rate_msy, self._shifted)

        errors = draws.recruitment_errors
        error_shifted = delayed(self._shifted, simulation.years_until_error_shifts)
        self._sd = in_force(errors.sd, error_shifted)
        normal = standard_normal(seed, replicates, "recruitment", simulation.stocks, len(scenario.years))
        self._deviations = recruitment_deviations(
            errors.last_deviation,
            in_force(errors.autocorrelation, error_shifted),
            self._sd,
            truncated(normal, scenario.recruitment_truncation).swapaxes(1, 2),
        )
        self._states = in_batches(_starting_state(simulation, replicates, seed), len(replicates))
        if simulation.point_estimate:
            self._dynamics = [jax.device_put(draws.dynamics)] * len(self._states)
        else:
            self._dynamics = jax.device_put(in_batches(draws.dynamics, len(replicates)))

    def advance(self, step: int, demand: np.ndarray) -> Outcome:
        """Live through the year at position `step`, while fleets try to take `demand` (replicate, region)."""
        self._states, outcome = self._year(step, demand)
        return outcome

    def foresee(self, step: int, demand: np.ndarray) -> Outcome:
        """What `advance` would bring, leaving the stocks as they are."""
        return self._year(step, demand)[1]

    def dynamic_ssb_msy(self) -> np.ndarray:
        """SSBMSY / SSB0 of the regime in force, times dynamic SSB0."""
        msy_depletion = in_force(self._simulation.draws.reference_points.msy_depletion, self._shifted)
        return msy_depletion * self._dynamic_unfished_ssb(self._shifted)

    def published_br(self, outcomes: list[Outcome]) -> np.ndarray | None:
        """Stock status as the model's makers define it, if they do, from each year's outcome.

        Br(y) = mean SSB(y - 1) / (their SSBMSY / SSB0 x dynamic SSB0(y))
        """
        published = self._simulation.published_status
        if published is None:
            return None
        mean_ssb = np.stack([np.asarray(outcome.mean_ssb) for outcome in outcomes], axis=1)
        before_first = np.broadcast_to(published.last_mean_ssb, mean_ssb[:, :1].shape)
        year_before = np.concatenate([before_first, mean_ssb[:, :-1]], axis=1)
        unfished = self._dynamic_unfished_ssb(delayed(self._shifted, published.years_until_unfished_shifts))
        return year_before / (published.msy_depletion * unfished)

    def _dynamic_unfished_ssb(self, shifted: np.ndarray) -> np.ndarray:
        draws = self._simulation.draws
        recruits = in_force(np.asarray(draws.curves.unfished_recruitment), shifted)
        return projected_unfished_ssb(draws.past_unfished_recruitment, recruits, draws.schedules)

    def _year(self, step: int, demand: np.ndarray) -> tuple[list[State], Outcome]:
        year = self._simulation.scenario.years[step]
        period = max(first_year for first_year in self._dynamics[0] if first_year <= year)
        forcing = Forcing(
            curve=Curve._make(values[:, step] for values in self._curves),
            recruitment_deviation=self._deviations[:, step],
            recruitment_sd=self._sd[:, step],
            demand=demand,
        )
        dynamics = [batch[period] for batch in self._dynamics]
        return projection.advance(dynamics, self._states, forcing, map_on_free_cores())


def _starting_state(simulation: Simulation, replicates: range, seed: int) -> State:
    """A point estimate gets lognormal error on its youngest ages (section 7). A draw carries its own."""
    draws = simulation.draws
    if not simulation.point_estimate:
        return draws.state
    state = State._make(np.repeat(values, len(replicates), axis=0) for values in draws.state)
    if not simulation.scenario.start_error:
        return state
    normal = standard_normal(seed, replicates, "start", simulation.stocks, UNCERTAIN_AGES)
    log_error = draws.recruitment_errors.sd[:, 0, :, None] * normal
    survivors = np.array(state.survivors)
    survivors[..., :UNCERTAIN_AGES] *= np.exp(log_error)[:, :, None]
    return state._replace(survivors=survivors)
