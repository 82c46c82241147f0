"""The closed loop. Each year has four stages:

decide      a rule turns the record into TACs, within the limits
implement   the TACs become the catch that the fleets try to take
advance     the true stocks live through the year, and yield what they can
observe     the year's catches and indices, with error, join the record
"""

from functools import partial
from typing import NamedTuple

import numpy as np
from jaxtyping import Float

from mp import decision
from mp.decision import Records, Rules
from mse.loop import perfect
from mse.loop.observation import Observer
from mse.loop.population import TrueStocks
from mse.loop.simulation import Simulation
from trials.scenario import Scenario


class Trajectories(NamedTuple):
    ssb: Float[np.ndarray, "replicate projected_year stock"]
    catch: Float[np.ndarray, "replicate projected_year region"]
    unreported_catch: Float[np.ndarray, "replicate projected_year region"]  # which is part of the catch
    tac: Float[np.ndarray, "replicate projected_year region"]
    indices: Float[np.ndarray, "replicate projected_year generated"]
    u_over_u_msy: Float[np.ndarray, "replicate projected_year stock"]
    ssb_over_ssb_msy: Float[np.ndarray, "replicate projected_year stock"]
    ssb_unfished: Float[np.ndarray, "replicate projected_year stock"]
    iccat_br: Float[np.ndarray, "replicate projected_year stock"] | None = None  # if the model defines it


class Implementation(NamedTuple):
    demand: Float[np.ndarray, "replicate region"]  # tonnes
    unreported_share: Float[np.ndarray, "replicate region"]  # of whatever is then caught


def run_loop(simulation: Simulation, rules: Rules | None, replicates: range, seed: int) -> Trajectories:
    """Project one trial under one procedure.

    Args:
        simulation: The trial. If it has parameter draws, it must hold just those of `replicates`.
        rules: The procedure. None is the run without catch, which takes nothing from the first TAC year.
        replicates: Their numbers, from 0. With the seed, each number fixes all of its random draws.
        seed: Of the random numbers.

    Raises:
        ProcedureError: The rule raised an exception, or gave no valid TAC.
    """
    scenario = simulation.scenario
    stocks = TrueStocks(simulation, replicates, seed)
    observer = Observer(simulation, replicates, seed)
    tac = np.tile(scenario.tac_in_force, (len(replicates), 1))
    tacs, unreported_catches, outcomes = [], [], []

    for step, year in enumerate(scenario.years.tolist()):
        tac = decide(simulation, rules, observer.records, stocks, step, tac)
        implementation = implement(
            scenario, tac, is_managed=rules is not None and year >= scenario.first_tac_year
        )
        outcome = stocks.advance(step, implementation.demand)
        unreported = np.asarray(outcome.catch) * implementation.unreported_share
        observer.observe(step, outcome, reported_catch=np.asarray(outcome.catch) - unreported)

        tacs.append(tac)
        unreported_catches.append(unreported)
        outcomes.append(outcome)

    def over_years(name: str) -> np.ndarray:
        return np.stack([getattr(outcome, name) for outcome in outcomes], axis=1)

    ssb = over_years("ssb")
    return Trajectories(
        ssb=ssb,
        catch=over_years("catch"),
        unreported_catch=np.stack(unreported_catches, axis=1),
        tac=np.stack(tacs, axis=1),
        indices=observer.projected_indices(),
        u_over_u_msy=over_years("catch_by_stock") / over_years("biomass") / stocks.harvest_rate_msy,
        ssb_over_ssb_msy=ssb / stocks.dynamic_ssb_msy(),
        ssb_unfished=stocks.ssb_unfished,
        iccat_br=stocks.published_br(outcomes),
    )


def decide(
    simulation: Simulation,
    rules: Rules | None,
    records: Records,
    stocks: TrueStocks,
    step: int,
    in_force: np.ndarray,
) -> np.ndarray:
    """The TACs (replicate, region) of the year at position `step`. Only `perfect-umsy` is shown `stocks`."""
    scenario = simulation.scenario
    year = int(scenario.years[step])
    if year < scenario.first_tac_year:
        return np.tile(scenario.interim_tacs[step], (len(in_force), 1))
    if rules is None:
        return np.zeros(in_force.shape)
    if perfect.is_perfect(rules):
        wanted = perfect.wanted_harvest_rate(rules, stocks.harvest_rate_msy[:, step], simulation)
        foresee = partial(stocks.foresee, step)
        return perfect.solve_tacs(
            lambda tac: foresee(implement(scenario, tac, is_managed=True).demand), wanted, in_force
        )
    if (year - scenario.first_tac_year) % scenario.interval == 0:
        return decision.decide(rules, records, year, in_force, scenario.limits)
    return in_force


def implement(scenario: Scenario, tac: np.ndarray, *, is_managed: bool) -> Implementation:
    """Fleets try to take the TAC and, once a rule manages them, any unreported catch (section 6).

    Where the fish fall short, reported and unreported catch fall short alike.
    """
    overcatch = scenario.overcatch if is_managed else np.zeros(len(scenario.regions))
    demand = tac + overcatch
    return Implementation(demand=demand, unreported_share=overcatch / np.where(demand > 0, demand, 1))
