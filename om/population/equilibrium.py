"""The population that constant recruitment and constant F lead to, found without iterating over years."""

import jax
import jax.numpy as jnp
from jax import Array

from om.population.dynamics import Population, given_mortality, run_year


def equilibrium(population: Population, recruits: Array, fishing_mortality: Array) -> tuple[Array, Array]:
    """Survivors at the end of a year (stock, area, age), and numbers (subyear, stock, area, age).

    `recruits` is (stock, area), and F is shaped as numbers, or has one area for all.
    """
    stocks, areas = recruits.shape
    ages = population.weight.shape[-1]

    def year(survivors: Array, recruits: Array) -> tuple[Array, Array]:
        survivors, during = run_year(population, survivors, recruits, given_mortality, fishing_mortality)
        return survivors, during.numbers

    # A year is linear in the fish, so one fish in each area shows where all go. The plus group is
    # probed apart, as it merges with the age below.
    is_plus = jnp.arange(ages) == ages - 1
    probes = jnp.eye(areas)[:, :, None] * jnp.stack([~is_plus, is_plus])[:, None, None, :]
    probes = jnp.concatenate([probes.reshape(2 * areas, areas, ages), jnp.zeros((1, areas, ages))])
    probes = jnp.broadcast_to(probes[:, None], (len(probes), stocks, areas, ages))
    fates, _ = jax.vmap(year)(probes, jnp.zeros(probes.shape[:-1]).at[-1].set(recruits))
    to_next_age, plus_to_plus, youngest = (
        fates[:areas, :, :, 1:],
        fates[areas:-1, :, :, -1],
        fates[-1, :, :, 0],
    )

    def grow_older(cohort: Array, transition: Array) -> tuple[Array, Array]:
        return jnp.einsum("sk,ksr->sr", cohort, transition), cohort

    entering, younger = jax.lax.scan(grow_older, youngest, jnp.moveaxis(to_next_age, -1, 0))
    plus_group = _solve(jnp.eye(areas) - jnp.moveaxis(plus_to_plus, 0, -1), entering)
    survivors = jnp.concatenate([jnp.moveaxis(younger, 0, -1), plus_group[..., None]], axis=-1)
    return year(survivors, recruits)


def _solve(matrix: Array, right: Array) -> Array:
    return jnp.linalg.solve(matrix, right[..., None])[..., 0]
