"""Parameter uncertainty (section 8.IV): draws from the inverse Hessian, or by MCMC."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import jax
import numpy as np
import xarray as xr
from jax import Array
from jaxtyping import Float
from scipy.linalg import cholesky, solve_triangular

from om.estimation.objective import objective
from om.estimation.problem import Problem
from om.population.compiling import compiled
from om.settings import Uncertainty

LARGEST_R_HAT = 1.05
TARGET_ACCEPTANCE = 0.9  # At the usual 0.8, some trajectories diverge.


class Chain(NamedTuple):
    samples: Float[np.ndarray, "sample parameter"]
    divergences: int
    gradients: int  # after warm-up


def covariance_root(model: xr.Dataset) -> np.ndarray:
    """A matrix that turns standard normal values into errors with the inverse Hessian as covariance."""
    upper = cholesky(model["hessian"].values)
    return solve_triangular(upper, np.eye(len(upper)))


def hessian_draws(model: xr.Dataset, draws: int, seed: int) -> np.ndarray:
    """(draw, parameter) from Normal(estimate, Hessian^-1). The first are the same however many are made."""
    normal = np.random.default_rng(seed).standard_normal((draws, model.sizes["parameter"]))
    return model["estimate"].values + normal @ covariance_root(model).T


def run_chain(model: xr.Dataset, problem: Problem, settings: Uncertainty, number: int) -> Chain:
    """One chain of NUTS, in coordinates whitened by the Hessian, which is to take that as the mass matrix.

    Hoffman and Gelman (2014), "The No-U-Turn sampler: adaptively setting path lengths in Hamiltonian Monte
    Carlo", Journal of Machine Learning Research.

    Args:
        model: a fit with a positive-definite Hessian.
        problem: that it solved.
        settings: the seed and the chain's length.
        number: of the chain, which sets its own random numbers.
    """
    estimate = model["estimate"].values
    root = covariance_root(model)
    key = jax.random.fold_in(jax.random.PRNGKey(settings.seed), number)
    sample = compiled(partial(_sample, warmup=settings.warmup, samples=settings.samples))
    position, diverging, steps = jax.device_get(sample(problem, estimate, root, key))
    kept = slice(settings.warmup, None)
    return Chain(
        samples=estimate + position[kept] @ root.T,
        divergences=int(diverging[kept].sum()),
        gradients=int(steps[kept].sum()),
    )


def _sample(problem: Problem, estimate: Array, root: Array, key: Array, *, warmup: int, samples: int) -> Any:
    """As one function, since numpyro's own driver would compile the model several times."""
    from numpyro.infer.hmc import hmc  # slow to import, and seldom needed

    start, advance = hmc(lambda position: objective(estimate + root @ position, problem)[0], algo="NUTS")
    start_key, key = jax.random.split(key)
    state = start(
        jax.random.normal(start_key, estimate.shape),
        warmup,
        step_size=0.1,
        adapt_mass_matrix=False,
        target_accept_prob=TARGET_ACCEPTANCE,
        trajectory_length=None,
        rng_key=key,
    )

    def step(state: Any, _: None) -> tuple[Any, Any]:
        state = advance(state)
        return state, (state.z, state.diverging, state.num_steps)

    return jax.lax.scan(step, state, length=warmup + samples)[1]


def pool_chains(chains: Sequence[Chain], draws: int) -> tuple[np.ndarray, dict[str, Any], list[str]]:
    """Choose `draws` samples, spread evenly along the chains and taking them in turn.

    Returns:
        The samples (draw, parameter), the chains' diagnostics by name, and any faults.
    """
    from numpyro.diagnostics import effective_sample_size, split_gelman_rubin

    samples = np.array([chain.samples for chain in chains])
    with np.errstate(divide="ignore", invalid="ignore"):  # A stuck chain has no variance, and fails below.
        r_hat = split_gelman_rubin(samples).max()
        effective = np.abs(effective_sample_size(samples)).min()
    diagnostics = {
        "max_r_hat": float(r_hat),
        "least_effective_samples": float(effective),
        "divergences": sum(chain.divergences for chain in chains),
        "mcmc_gradients": sum(chain.gradients for chain in chains),
    }
    turn, chain = np.divmod(np.arange(draws), len(chains))
    position = turn * samples.shape[1] // (turn[-1] + 1)
    return samples[chain, position], diagnostics, mcmc_faults(diagnostics)


def mcmc_faults(diagnostics: Mapping[str, Any]) -> list[str]:
    """Why chains with the diagnostics that `pool_chains` gave cannot be trusted, if they cannot."""
    r_hat = diagnostics["max_r_hat"]
    if r_hat <= LARGEST_R_HAT:
        return []
    return [
        f"the largest R-hat is {r_hat:.3f}, over {LARGEST_R_HAT}; raise uncertainty.samples and warmup, "
        "and if it stays high, the data may leave some parameter open"
    ]
