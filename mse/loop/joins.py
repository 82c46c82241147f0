"""Where generated data join real data. A rule takes a jump there for a change in the stock."""

from typing import NamedTuple

import numpy as np
from jaxtyping import Bool, Float

from data import schema
from mse.loop.index_error import IndexErrors, index_errors
from mse.loop.simulation import Simulation
from om.estimation.optimiser import Z_95
from om.future.operating_model import OperatingModel
from trials.monitoring import Monitoring

REAL_VALUES = 5  # the last ones, which rules take as their standard
GENERATED_YEARS = 3  # the first ones, which rules set against it
LARGEST_CATCH_JUMP = 1.5  # as a factor either way; a new TAC seldom moves the catch by half as much


class IndexJumps(NamedTuple):
    log_ratio: Float[np.ndarray, " generated"]  # generated over real values, for the same biomass
    is_unexplained: Bool[np.ndarray, " generated"]


def model_index_jumps(model: OperatingModel, monitoring: Monitoring) -> IndexJumps:
    """Those of each generated series.

    A real value later than the model's history is set against the biomass of its last year, which is near
    enough for a warning.
    """
    series = schema.labels(model.observations, "series")
    generated = [series.index(name) for name in monitoring.series]
    errors = index_errors(model.indices, generated, monitoring)
    residual = model.indices.residual[:, generated]
    later = np.log(model.observations["index"].values[len(residual) :, generated] / errors.last_expected)
    last_error, years_since = errors.last_error.copy(), errors.years_since.copy()
    for position, values in enumerate(later.T):
        if len(seen := values[~np.isnan(values)]):
            last_error[position] = seen[-1] - errors.bias[position]
            years_since[position] = 1
    return index_jumps(
        np.vstack([residual, later]), errors._replace(last_error=last_error, years_since=years_since)
    )


def index_jumps(residual: np.ndarray, errors: IndexErrors) -> IndexJumps:
    """How far each series' generated values start from its recent real ones, stock change aside.

    The jump is the expected error of the first three generated years, less the mean of the last five
    residuals (year, series). It is unexplained if it exceeds 1.96 standard errors of that mean, by the
    series' scatter from one value to the next. Its whole residual error would include the very misfit sought.
    """
    recent = [values[~np.isnan(values)][-REAL_VALUES:] for values in residual.T]
    years = errors.years_since + np.arange(GENERATED_YEARS)[:, None]
    expected_error = errors.bias + (errors.last_error * errors.autocorrelation**years).mean(axis=0)
    jump = expected_error - np.array([values.mean() for values in recent])
    scatter = np.array([_year_to_year_sd(values) for values in residual.T])
    standard_error = scatter / np.sqrt([len(values) for values in recent])
    return IndexJumps(log_ratio=jump, is_unexplained=np.abs(jump) > Z_95 * standard_error)


def catch_jumps(simulation: Simulation) -> list[str]:
    """A notice for each region whose first projected TAC is far from its last real catch."""
    scenario, real = simulation.scenario, simulation.real
    last_catches = real.catch[:, -len(scenario.years) - 1]
    first_tacs = scenario.interim_tacs[0] if len(scenario.interim_tacs) else scenario.tac_in_force
    return [
        f"The {region} starts from a TAC of {tac:,.0f} t, though its last catch was {catch:,.0f} t. If that "
        "is not meant, correct projection.interim_tac or management.agreed_tac."
        for region, tac, catch in zip(scenario.regions, first_tacs, last_catches, strict=True)
        if not catch / LARGEST_CATCH_JUMP <= tac <= catch * LARGEST_CATCH_JUMP
    ]


def _year_to_year_sd(residual: np.ndarray) -> float:
    """sqrt(mean of squared successive differences / 2), which a step in the series barely raises."""
    seen = residual[~np.isnan(residual)]
    return float(np.sqrt(np.mean(np.diff(seen) ** 2) / 2)) if len(seen) > 1 else np.inf
