"""The population that constant recruitment and constant F lead to, found without iterating over years."""

import jax
import jax.numpy as jnp
from jax import Array

from om.population.arrays import AnyArray
from om.population.dynamics import Population, given_mortality, run_year


def equilibrium(population: Population, recruits: AnyArray, fishing_mortality: Array) -> tuple[Array, Array]:
    """Equation 3.15, solved directly.

    With T(a) the matrix that takes survivors of age a to those of a + 1 a year later, S(a + 1) = T(a) S(a).
    The plus group P keeps its own, so it solves (I - T(plus)) P = the fish that enter it.

    Args:
        population: the biology and movement.
        recruits: each year's, (stock, area).
        fishing_mortality: (subyear, stock, area or 1, age).

    Returns:
        Survivors at the end of a year (stock, area, age), and numbers (subyear, stock, area, age).
    """
    stocks, areas = recruits.shape
    ages = population.weight.shape[-1]

    def year(survivors: Array, recruits: AnyArray) -> tuple[Array, Array]:
        survivors, during = run_year(population, survivors, recruits, given_mortality, fishing_mortality)
        return survivors, during.numbers

    # A year is linear in the fish, so running it on one fish of each age in one area gives a row of each T.
    # The plus group is probed apart, as it merges with the age below. A last probe has only recruits.
    is_plus = jnp.arange(ages) == ages - 1
    in_one_area = jnp.eye(areas)[:, :, None]
    probes = jnp.concatenate([in_one_area * ~is_plus, in_one_area * is_plus, jnp.zeros((1, areas, ages))])
    probes = jnp.broadcast_to(probes[:, None], (len(probes), stocks, areas, ages))
    probe_recruits = jnp.zeros(probes.shape[:-1]).at[-1].set(recruits)
    fates, _ = jax.vmap(year)(probes, probe_recruits)
    to_next_age = fates[:areas, :, :, 1:]
    plus_to_plus = fates[areas:-1, :, :, -1]
    youngest = fates[-1, :, :, 0]

    def grow_older(cohort: Array, transition: Array) -> tuple[Array, Array]:
        return jnp.einsum("sk,ksr->sr", cohort, transition), cohort

    entering, younger = jax.lax.scan(grow_older, youngest, jnp.moveaxis(to_next_age, -1, 0))
    plus_group = jnp.linalg.solve(jnp.eye(areas) - jnp.moveaxis(plus_to_plus, 0, -1), entering[..., None])
    survivors = jnp.concatenate([jnp.moveaxis(younger, 0, -1), plus_group], axis=-1)
    return year(survivors, recruits)
