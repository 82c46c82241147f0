"""Products of vectors with one matrix for each area, arranged so that their gradient is fast.

Each product adds an outer product to the gradient of the matrices. XLA would fuse all of these, and the steps
that lead to them, into one slow loop. Here their factors are collected instead, and multiplied once.
"""

from functools import partial
from typing import Any

import jax
import jax.numpy as jnp
from jax import Array

from om.population.arrays import AnyArray


class Matrices:
    """A stack of matrices, (area, row, column).

    `most_products` bounds how often they are used; None leaves the gradient to JAX, and then the matrices
    and the vectors may have a last axis of replicates.
    """

    def __init__(self, values: AnyArray, most_products: int | None) -> None:
        self._values = values if most_products is None else jax.lax.stop_gradient(values)
        self._places = None if most_products is None else list(_places(values, most_products))

    def sum_rows(self, weights: Array) -> Array:
        """(area, column) from (area, row)."""
        product = jnp.einsum("ar...,arc...->ac...", weights, self._values)
        if self._places is None:
            return product
        by_row, by_column = self._places.pop()
        return _noted(product, weights, by_column, by_row)

    def sum_columns(self, weights: AnyArray) -> Array:
        """(area, row) from (area, column)."""
        product = jnp.einsum("ac...,arc...->ar...", weights, self._values)
        if self._places is None:
            return product
        by_row, by_column = self._places.pop()
        return _noted(product, weights, by_row, by_column)


@partial(jax.custom_vjp, nondiff_argnums=(1,))
def _places(values: Array, count: int) -> list[tuple[Array, Array]]:
    """Pairs of zeros, whose own gradients carry each product's factors back."""
    return [(jnp.zeros_like(values[:, :, 0]), jnp.zeros_like(values[:, 0]))] * count


def _multiply_factors(count: int, _: None, factors: list[tuple[Array, Array]]) -> tuple[Array]:
    """The gradient of the matrices: the sum of the outer products of all pairs."""
    by_row = jnp.stack([row for row, _ in factors], axis=1)
    by_column = jnp.stack([column for _, column in factors], axis=1)
    return (jnp.einsum("air,aic->arc", by_row, by_column),)


@jax.custom_vjp
def _noted(product: Array, weights: AnyArray, like_product: Array, like_weights: Array) -> Array:
    """Just the product. Going backward, its gradient and the weights become the gradients of a pair."""
    return product


def _hand_back_factors(weights: AnyArray, gradient: Array) -> tuple[Any, ...]:
    return gradient, None, gradient, weights


_places.defvjp(lambda values, count: (_places(values, count), None), _multiply_factors)
_noted.defvjp(lambda product, weights, *_: (product, weights), _hand_back_factors)
