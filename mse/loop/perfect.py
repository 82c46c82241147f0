"""A yardstick that no real rule can match: it knows the truth, and sets unlimited TACs every year."""

from collections.abc import Callable, Mapping
from typing import Any

import numpy as np

from mse.loop.simulation import Simulation
from om.future.projection import Outcome, State

PASSES = 4  # Catch before spawning lowers the biomass that the TAC is set from, so the year is tried first.


def perfect_umsy(harvest_rate_msy: np.ndarray, *, multiplier: float = 1.0) -> np.ndarray:
    """Take `multiplier` times UMSY of each stock's true biomass, in the regions where it spawns."""
    return multiplier * harvest_rate_msy


def is_perfect(rules: Any) -> bool:
    rule = next(iter(rules.values())) if isinstance(rules, Mapping) else rules
    return getattr(rule, "func", rule) is perfect_umsy


def decide(
    rules: Any,
    take: Callable[[np.ndarray], tuple[State, Outcome]],
    harvest_rate_msy: np.ndarray,
    simulation: Simulation,
    tac: np.ndarray,
) -> np.ndarray:
    """The TACs (replicate, region) of the year that `take` runs."""
    by_region = [
        rules[region] if isinstance(rules, Mapping) else rules for region in simulation.scenario.regions
    ]
    rate = np.stack([rule(harvest_rate_msy) for rule in by_region], axis=-1) * simulation.home
    for _ in range(PASSES):
        tac = np.einsum("ns,nsg->ng", take(tac + simulation.scenario.overcatch)[1].biomass, rate)
    return tac
