"""One management decision: show a rule the data, check its answer, and apply the limits."""

import traceback
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

import numpy as np

from mp.indicators import index_level
from mp.interface import DATA_LAG, Observation, Rule, declaration
from mp.limits import Limits, limit_steps

Rules = Rule | Mapping[str, Rule]  # one for all regions, or one for each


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
    lengths: Mapping[tuple[str, str], np.ndarray] = field(default_factory=dict)  # (replicate, year, length)
    length_classes: np.ndarray = field(default_factory=lambda: np.zeros(0))
    first_replicate: int | None = 1  # the number of the first, for messages; None for real data
    notes: list[tuple[str, str, Any]] | None = None  # where to keep the steps that rules name


def decide(rules: Rules, records: Records, year: int, in_force: np.ndarray, limits: Limits) -> np.ndarray:
    """The TACs (replicate, region) from `year` on."""
    return list(decision_steps(rules, records, year, in_force, limits).values())[-1]


def decision_steps(
    rules: Rules, records: Records, year: int, in_force: np.ndarray, limits: Limits
) -> dict[str, np.ndarray]:
    """What the rule proposes, then the TAC after each limit."""
    if isinstance(rules, Mapping):
        each = []
        for region in records.regions:
            own = None if records.notes is None else list(records.notes[:0])
            each.append(_propose(rules[region], replace(records, notes=own), year, in_force))
            if records.notes is not None:
                records.notes.extend(note for note in own or [] if note[0] == region)
        proposed, rule = np.diagonal(each, axis1=0, axis2=2), rules[records.regions[0]]
    else:
        proposed, rule = _propose(rules, records, year, in_force), rules
    if declaration(rule).exempt_from_limits:
        return {"proposed": proposed}
    level = np.full(in_force.shape, np.nan)
    for position in np.flatnonzero(limits.cut_threshold):
        level[:, position] = index_level(
            observe(records, year, in_force, slice(None)), records.regions[position]
        )
    return {"proposed": proposed} | limit_steps(proposed, in_force, limits, level)


def _propose(rule: Rule, records: Records, year: int, in_force: np.ndarray) -> np.ndarray:
    if declaration(rule).all_replicates:
        return _ask(rule, records, year, in_force, slice(None))
    return np.array([_ask(rule, records, year, in_force, row) for row in range(len(in_force))])


def observe(records: Records, year: int, in_force: np.ndarray, replicate: int | slice) -> Observation:
    """Copies, so that a rule can neither change the records nor reach past the lag through a view."""
    known = int(np.searchsorted(records.years, year - DATA_LAG, side="right"))

    def by_name(names: list[str], values: np.ndarray) -> dict[str, np.ndarray]:
        return dict(zip(names, values[replicate, :, :known].swapaxes(0, -2).copy(), strict=True))

    lengths: dict[str, dict[str, np.ndarray]] = {}
    for (region, fleet), measured in records.lengths.items():
        lengths.setdefault(region, {})[fleet] = measured[replicate, :known].copy()
    return Observation(
        year=year,
        years=records.years[:known].copy(),
        indices=by_name(records.series, records.index),
        catch=by_name(records.regions, records.catch),
        tac=dict(zip(records.regions, in_force[replicate].T.copy(), strict=True)),
        series={region: list(names) for region, names in records.suggested_series.items()},
        first_year=records.first_decision,
        lengths=lengths,
        length_classes=records.length_classes.copy(),
        _notes=records.notes,
    )


def _ask(rule: Rule, records: Records, year: int, in_force: np.ndarray, replicate: int | slice) -> np.ndarray:
    where = f"in {year}" + (_numbered(records, replicate) if isinstance(replicate, int) else "")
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
        where += _numbered(records, row[0]) if row else ""
        raise ProcedureError(
            f"{where}, it returned {proposed[tuple(faulty[0])]:g} for {records.regions[position]}. "
            "A TAC is a finite number of tonnes, zero or more"
        )
    return proposed


def _numbered(records: Records, row: int) -> str:
    return "" if records.first_replicate is None else f", replicate {records.first_replicate + row}"


def describe(error: BaseException) -> str:
    """The exception, with the last line that it passed through in the file of the code that was called."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    line = f" at {Path(own[-1].filename).name}, line {own[-1].lineno}: {own[-1].line}" if own else ""
    return f"{type(error).__name__} ({error}){line}"
