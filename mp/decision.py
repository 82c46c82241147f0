"""One management decision: show a rule the data, check its answer, and apply the limits."""

import traceback
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path

import numpy as np

from mp.interface import DATA_LAG, Observation, Rule, declaration
from mp.limits import Limits, apply_limits


class ProcedureError(RuntimeError):
    """A rule raised an exception, or returned something that is not a TAC for each region."""


@dataclass(frozen=True)
class Records:
    """What has been recorded, in every replicate. The arrays may run past the year of a decision."""

    years: np.ndarray
    series: list[str]
    regions: list[str]
    index: np.ndarray  # (replicate, series, year)
    catch: np.ndarray  # (replicate, region, year)
    suggested_series: Mapping[str, list[str]]
    first_decision: int


def decide(rule: Rule, records: Records, year: int, in_force: np.ndarray, limits: Limits) -> np.ndarray:
    """The TACs (replicate, region) from `year` on."""
    declared = declaration(rule)
    if declared.all_replicates:
        proposed = _ask(rule, records, year, in_force, slice(None))
    else:
        proposed = np.array([_ask(rule, records, year, in_force, row) for row in range(len(in_force))])
    return proposed if declared.exempt_from_limits else apply_limits(proposed, in_force, limits)


def observe(records: Records, year: int, in_force: np.ndarray, replicate: int | slice) -> Observation:
    """Copies, so that a rule can neither change the records nor reach past the lag through a view."""
    known = int(np.searchsorted(records.years, year - DATA_LAG, side="right"))

    def by_name(names: list[str], values: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(names, values[replicate, :, :known].swapaxes(0, -2).copy(), strict=True))

    return Observation(
        year=year,
        years=records.years[:known].copy(),
        indices=by_name(records.series, records.index),
        catch=by_name(records.regions, records.catch),
        tac=dict(zip(records.regions, in_force[replicate].T.copy(), strict=True)),
        series={region: list(names) for region, names in records.suggested_series.items()},
        first_year=records.first_decision,
    )


def _ask(rule: Rule, records: Records, year: int, in_force: np.ndarray, replicate: int | slice) -> np.ndarray:
    where = f"in {year}, replicate {replicate + 1}" if isinstance(replicate, int) else f"in {year}"
    obs = observe(records, year, in_force, replicate)
    try:
        answer = rule(obs)
    except (Exception, SystemExit) as error:
        raise ProcedureError(f"{where}, it raised {describe(error)}") from error
    if not isinstance(answer, Mapping) or set(answer) != set(records.regions):
        found = f"TACs for {list(answer)}" if isinstance(answer, Mapping) else f"a {type(answer).__name__}"
        raise ProcedureError(f"{where}, it returned {found}. Return a dict of tonnes for {records.regions}")
    proposed = np.empty(in_force[replicate].shape)
    for position, region in enumerate(records.regions):
        tac = answer[region]
        shape = proposed.shape[:-1]
        try:
            is_number = np.asarray(tac).dtype.kind in "fiu" and np.shape(tac) in {(), shape}
        except ValueError:  # a ragged list
            is_number = False
        if not is_number:
            wanted = "one number for each replicate" if shape else "one number"
            raise ProcedureError(f"{where}, it returned {tac!r:.60} for {region}. Return {wanted}")
        proposed[..., position] = tac
    if len(faulty := np.argwhere(~(np.isfinite(proposed) & (proposed >= 0)))):
        *row, position = faulty[0]
        where += f", replicate {row[0] + 1}" if row else ""
        raise ProcedureError(
            f"{where}, it returned {proposed[tuple(faulty[0])]:g} for {records.regions[position]}. "
            "A TAC is a finite number of tonnes, zero or more"
        )
    return proposed


def describe(error: BaseException) -> str:
    """The exception, with the last line that it passed through in the file of the code that was called."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    line = f" at {Path(own[-1].filename).name}, line {own[-1].lineno}: {own[-1].line}" if own else ""
    return f"{type(error).__name__} ({error}){line}"
