"""`perfect-umsy`, a standard that no real rule can match: it knows the truth, and sets TACs every year.

Where stocks mix, each region's TAC takes fish of several. So the TACs are solved together, for each stock's
catch over its biomass to be the rate wanted. Where that would need a TAC below zero, they are those that come
nearest, by least squares in each stock's rate over the one wanted.
"""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mse.loop.simulation import Simulation
from om.future.projection import Outcome

MOST_PASSES = 8
SETTLED = 1e-3  # A pass that moves no stock's rate by this fraction of the one wanted is the last.
ON_TARGET = 0.01
JUST_UNDER = 1 - 2e-4  # of the rate wanted, or rounding would decide whether it counts as overfishing
PROBE = 0.01  # of the least stock's biomass: the added TAC that shows what a region's catch is made of
DAMPING = 1e-3  # With more regions than stocks many TACs would do, and this picks those nearest the last.


def perfect_umsy(harvest_rate_msy: np.ndarray, *, multiplier: float = 1.0) -> np.ndarray:
    """Take `multiplier` times UMSY of each stock's true biomass."""
    return multiplier * harvest_rate_msy


def is_perfect(rules: Any) -> bool:
    rule = next(iter(rules.values())) if isinstance(rules, Mapping) else rules
    return getattr(rule, "func", rule) is perfect_umsy


def wanted_harvest_rate(rules: Any, harvest_rate_msy: np.ndarray, simulation: Simulation) -> np.ndarray:
    """(..., stock). Where regions have their own multipliers, a stock takes those of where it spawns."""
    regions = simulation.scenario.regions
    by_region = [rules[region] if isinstance(rules, Mapping) else rules for region in regions]
    rates = np.stack([rule(harvest_rate_msy) for rule in by_region], axis=-1)
    return (rates * simulation.home).sum(axis=-1)


def solve_tacs(foresee: Callable[[np.ndarray], Outcome], wanted: np.ndarray, start: np.ndarray) -> np.ndarray:
    """The TACs (replicate, region) that give each stock the `wanted` harvest rate (replicate, stock).

    The rates are nearly linear in the TACs, so this is Newton's method with one set of slopes, taken at no
    catch. `foresee` gives the year that any TACs would bring, and `start` is where the search begins.
    """
    scale = np.where(wanted > 0, wanted, ON_TARGET)  # A stock that is not to be fished must still count.

    def miss(outcome: Outcome) -> np.ndarray:
        return (np.asarray(outcome.catch_by_stock / outcome.biomass) - JUST_UNDER * wanted) / scale

    closed = foresee(np.zeros(start.shape))
    probe = PROBE * np.asarray(closed.biomass).min(axis=1, keepdims=True)
    slopes = np.stack(
        [(miss(foresee(probe * region)) - miss(closed)) / probe for region in np.eye(start.shape[1])], axis=-1
    )
    # Last year's TACs may be far too large for this year's fish, where the slopes no longer hold.
    tac = _nearest(slopes, miss(closed) + np.einsum("nsg,ng->ns", slopes, start), start)
    is_settled = np.zeros(len(tac), dtype=bool)
    for _ in range(MOST_PASSES):
        better = _nearest(slopes, miss(foresee(tac)), tac)
        moved = np.abs(np.einsum("nsg,ng->ns", slopes, better - tac)).max(axis=1)
        # A settled replicate stays put, so that none depends on which others run with it.
        tac = np.where(is_settled[:, None], tac, better)
        is_settled |= moved < SETTLED
        if is_settled.all():
            break
    return tac


def missed_share(rules: Any, u_over_u_msy: np.ndarray, simulation: Simulation) -> float:
    """The share of managed years in which some stock's rate is not the one wanted."""
    scenario = simulation.scenario
    achieved = u_over_u_msy[:, scenario.years >= scenario.first_tac_year]
    wanted = wanted_harvest_rate(rules, np.ones(len(simulation.stocks)), simulation)
    return float((np.abs(achieved - wanted) > ON_TARGET).any(axis=-1).mean())


def _nearest(slopes: np.ndarray, miss: np.ndarray, tac: np.ndarray) -> np.ndarray:
    """The TACs, none below zero, that leave the least miss if it is linear in them with these slopes."""
    from scipy.optimize import nnls  # slow to import, and seldom needed

    found = np.zeros(tac.shape)
    for replicate, own_slopes in enumerate(slopes):
        size = np.linalg.norm(own_slopes, axis=0)
        size = np.where(size > 0, size, 1.0)  # Each TAC is solved for in units of its effect.
        matrix = np.vstack([own_slopes / size, DAMPING * np.eye(len(size))])
        target = matrix @ (tac[replicate] * size) - np.append(miss[replicate], np.zeros(len(size)))
        found[replicate] = nnls(matrix, target)[0] / size
    return found
