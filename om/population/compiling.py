"""Compile a top-level function for small arrays on one core."""

from collections.abc import Callable
from functools import cache
from typing import Any

import jax

SMALL_ARRAYS: dict[str, Any] = {
    # These matrices are so small that handing a product to a thread pool costs more than doing it.
    "xla_cpu_experimental_ynn_fusion_type": "",
    "xla_cpu_multi_thread_eigen": False,
    # These halve the time to compile, and the code is as fast.
    "xla_cpu_use_fusion_emitters": False,
    "xla_backend_optimization_level": 1,
}


def compiled(function: Callable[..., Any]) -> Callable[..., Any]:
    """Like `jax.jit`, but the result cannot be called inside another compiled function."""
    # Finding the options runs JAX, which must not happen on import.
    on_first_use = cache(lambda: jax.jit(function, compiler_options=_known_options()))
    return lambda *arguments, **named: on_first_use()(*arguments, **named)


@cache
def _known_options() -> dict[str, Any]:
    """Options come and go between versions of JAX, and these change only the speed."""
    known = {}
    for name, value in SMALL_ARRAYS.items():
        try:
            jax.jit(lambda x: x + 1, compiler_options={name: value})(0.0)
        except jax.errors.JaxRuntimeError:
            continue
        known[name] = value
    return known


def with_gradient(objective: Callable[..., tuple[Any, Any]]) -> Callable[..., tuple[Any, Any, Any]]:
    """Compile an objective for the optimiser.

    Args:
        objective: from a vector of parameters and a problem to a value and some derived quantities.

    Returns:
        A function of the same two that gives the value, its gradient, and the derived quantities.
    """

    def evaluated(vector: Any, problem: Any) -> tuple[Any, Any, Any]:
        (value, derived), gradient = jax.value_and_grad(objective, has_aux=True)(vector, problem)
        return value, gradient, derived

    return compiled(evaluated)
