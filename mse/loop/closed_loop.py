"""The closed loop: a rule sets TACs, the operating model takes them, and new data come back with error."""

from functools import partial
from typing import NamedTuple

import jax
import numpy as np
from scipy.special import ndtr

from mp.decision import Records, Rules, decide
from mse.loop import perfect
from mse.loop.index_error import index_multipliers, with_power
from mse.loop.simulation import Simulation
from mse.loop.streams import autoregress, generator, standard_normal
from om.future import projection
from om.future import regimes as yardsticks
from om.population.recruitment import Curve


class Trajectories(NamedTuple):
    """Each is (replicate, projected year, ...)."""

    ssb: np.ndarray
    catch: np.ndarray
    unreported_catch: np.ndarray
    tac: np.ndarray
    indices: np.ndarray
    u_over_u_msy: np.ndarray
    ssb_over_ssb_msy: np.ndarray
    ssb_unfished: np.ndarray


def run_loop(simulation: Simulation, rules: Rules | None, replicates: range, seed: int) -> Trajectories:
    """Without rules it is the run without catch, in which nothing is taken from the first TAC year.

    A world of parameter draws must hold just those of `replicates`.
    """
    scenario, draws = simulation.scenario, simulation.draws
    horizon, past = len(scenario.years), len(simulation.years) - len(scenario.years)
    regimes = yardsticks.in_force(draws.regimes, _shifted(simulation, replicates, seed))
    normal = standard_normal(seed, replicates, "recruitment", simulation.stocks, horizon)
    deviation = autoregress(
        normal, draws.recruitment_sd, draws.recruitment_autocorrelation, draws.last_deviation
    )
    multiplier = index_multipliers(draws.index_errors, scenario.monitoring, seed, replicates, horizon)
    generated = [simulation.series.index(name) for name in scenario.monitoring.series]
    records = _real_records(simulation, replicates)

    states, tac = (
        _starting_states(simulation, replicates, seed),
        np.tile(scenario.interim_tac, (len(replicates), 1)),
    )
    by_year = []
    for step, year in enumerate(scenario.years.tolist()):
        if year in draws.futures:
            futures = (
                jax.device_put(draws.futures[year]) if simulation.point_estimate else draws.futures[year]
            )
        curves = Curve(*(field[:, step] for field in regimes.curve))
        take = partial(projection.advance, futures, curves, states, deviation[..., step])
        managed = year >= scenario.first_tac_year
        overcatch = scenario.overcatch * (managed and rules is not None)
        if managed and rules is None:
            tac = 0 * tac
        elif managed and perfect.is_perfect(rules):
            tac = perfect.decide(rules, take, regimes.harvest_rate_msy[:, step], simulation, tac)
        elif managed and rules is not None and (year - scenario.first_tac_year) % scenario.interval == 0:
            tac = decide(rules, records, year, tac, scenario.limits)
        states, outcome = take(tac + overcatch)

        # Where the fish fall short, reported and unreported catch fall short alike.
        unreported = outcome.catch * overcatch / np.where(overcatch > 0, tac + overcatch, 1)
        real = simulation.real_index[generated, past + step]
        expected = with_power(outcome.expected_index, draws.index_errors, scenario.monitoring)
        seen = np.where(np.isnan(real), expected * multiplier[..., step], real)
        records.index[:, generated, past + step] = seen
        records.catch[..., past + step] = outcome.catch - unreported
        if outcome.catch_at_length is not None:
            _measure_fish(simulation, records, outcome.catch_at_length, past + step, seed, replicates)
        rate = outcome.catch_by_stock / outcome.biomass / regimes.harvest_rate_msy[:, step]
        by_year.append((outcome.ssb, outcome.catch, unreported, tac, seen, rate))
    ssb, catch, unreported, tac, index, rate = (
        np.stack(values, axis=1) for values in zip(*by_year, strict=True)
    )
    status = ssb / yardsticks.dynamic_ssb_msy(regimes, draws.baseline)
    return Trajectories(ssb, catch, unreported, tac, index, rate, status, regimes.ssb_unfished)


def _shifted(simulation: Simulation, replicates: range, seed: int) -> np.ndarray:
    """(replicate, year, stock): true while a stock is in its other regime (section 5.III)."""
    year = simulation.scenario.years - simulation.scenario.first_tac_year + 1
    shifted = np.zeros((len(replicates), len(year), len(simulation.stocks)), dtype=bool)
    for stock, shift in enumerate(simulation.scenario.shifts):
        if shift and shift.after_years:
            shifted[..., stock] = year > shift.after_years
        elif shift:
            chance = ndtr(standard_normal(seed, replicates, "shift", [simulation.stocks[stock]], len(year)))[
                :, 0
            ]
            switches = (chance < shift.probability) & (year >= 1) & (year <= shift.last_year)
            shifted[..., stock] = switches.cumsum(axis=1) % 2 == 1
    return shifted


def _starting_states(simulation: Simulation, replicates: range, seed: int) -> projection.State:
    if not simulation.point_estimate:  # A parameter draw carries its own error on the youngest ages.
        return simulation.draws.state
    states = projection.State(
        *(np.repeat(values, len(replicates), axis=0) for values in simulation.draws.state)
    )
    normal = standard_normal(seed, replicates, "start", simulation.stocks, projection.UNCERTAIN_AGES)
    return projection.with_start_error(states, simulation.draws.recruitment_sd[..., None] * normal)


def _real_records(simulation: Simulation, replicates: range) -> Records:
    def for_all(real: np.ndarray) -> np.ndarray:
        return np.tile(real, (len(replicates), 1, 1))

    return Records(
        years=simulation.years,
        series=simulation.series,
        regions=simulation.scenario.regions,
        index=for_all(simulation.real_index),
        catch=for_all(simulation.real_catch),
        suggested_series=simulation.scenario.suggested_series,
        first_decision=simulation.scenario.first_tac_year,
        lengths={fishery: for_all(real) for fishery, real in simulation.real_lengths.items()},
        length_classes=simulation.length_classes,
        first_replicate=replicates.start + 1,
    )


def _measure_fish(
    simulation: Simulation,
    records: Records,
    catch_at_length: np.ndarray,
    year: int,
    seed: int,
    replicates: range,
) -> None:
    """A multinomial sample from each fleet that caught fish in each region."""
    caught = catch_at_length.sum(axis=-1, keepdims=True)
    proportion = catch_at_length / np.where(caught > 0, caught, 1)
    fish = simulation.scenario.monitoring.fish_measured
    samples = [
        generator(seed, replicate, f"lengths/{simulation.years[year]}").multinomial(fish, one)
        for replicate, one in zip(replicates, proportion, strict=True)
    ]
    measured = np.where(caught > 0, samples, np.nan)
    for (region, fleet), lengths in records.lengths.items():
        if fleet in simulation.fishing_fleets:
            lengths[:, year] = measured[
                :, records.regions.index(region), simulation.fishing_fleets.index(fleet)
            ]
