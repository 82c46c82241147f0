"""One management decision: show a rule the data, check its answer, and apply the limits."""

import sys
import traceback
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from types import FrameType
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
    data_lag: int = DATA_LAG
    reference_years: tuple[int, int] | None = None  # None: the last five of the first decision's data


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
    return {"proposed": proposed} | limit_steps(
        proposed, in_force, limits, level, year == records.first_decision
    )


def _propose(rule: Rule, records: Records, year: int, in_force: np.ndarray) -> np.ndarray:
    if declaration(rule).all_replicates:
        return _ask(rule, records, year, in_force, slice(None))
    return np.array([_ask(rule, records, year, in_force, row) for row in range(len(in_force))])


def observe(records: Records, year: int, in_force: np.ndarray, replicate: int | slice) -> Observation:
    """Copies, so that a rule can neither change the records nor reach past the lag through a view."""
    known = int(np.searchsorted(records.years, year - records.data_lag, side="right"))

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
        data_lag=records.data_lag,
        reference_years=records.reference_years,
        _notes=records.notes,
    )


def _ask(rule: Rule, records: Records, year: int, in_force: np.ndarray, replicate: int | slice) -> np.ndarray:
    def where(rows: int | slice) -> str:
        if records.first_replicate is None:
            return f"in {year}"
        first, *others = np.atleast_1d(records.first_replicate + np.arange(len(in_force))[rows])
        return f"in {year}, " + (f"replicates {first}-{others[-1]}" if others else f"replicate {first}")

    def refusal(found: str, remedy: str, rows: int | slice = replicate) -> ProcedureError:
        line = _return_line(rule, observe(records, year, in_force, replicate), answer)
        return ProcedureError(f"{where(rows)}, it returned {found}{line}. {remedy}")

    obs = observe(records, year, in_force, replicate)
    try:
        answer = rule(obs)
    except (Exception, SystemExit) as error:
        raise ProcedureError(f"{where(replicate)}, it raised {describe(error)}") from error
    if not isinstance(answer, Mapping) or set(answer) != set(records.regions):
        found = f"TACs for {list(answer)}" if isinstance(answer, Mapping) else f"a {type(answer).__name__}"
        raise refusal(found, f"Return a dict of tonnes for {records.regions}")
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
            raise refusal(f"{tac!r:.60} for {region}", f"Return {wanted}")
        proposed[..., position] = tac
    if not (allowed := np.isfinite(proposed) & (proposed >= 0)).all():
        *row, position = faulty = np.argwhere(~allowed)[0]
        raise refusal(
            f"{proposed[tuple(faulty)]:g} for {records.regions[position]}",
            "A TAC is a finite number of tonnes, zero or more",
            row[0] if row else replicate,
        )
    return proposed


def _return_line(rule: Rule, obs: Observation, answer: Any) -> str:
    """Where the rule gives this answer. It is asked again, since watching every call would be slow."""
    returns: list[traceback.FrameSummary] = []

    def watch(frame: FrameType, event: str, _: Any) -> None:
        if event == "return":
            returns.append(
                traceback.FrameSummary(frame.f_code.co_filename, frame.f_lineno, "", lookup_line=False)
            )

    earlier = sys.getprofile()
    sys.setprofile(watch)
    try:
        again = rule(obs)
    except (Exception, SystemExit):
        return ""
    finally:
        sys.setprofile(earlier)
    return _place(returns[-1]) if returns and repr(again) == repr(answer) else ""


def _place(frame: traceback.FrameSummary) -> str:
    return f" at {Path(frame.filename).name}, line {frame.lineno}: {frame.line}"


def describe(error: BaseException) -> str:
    """The exception, with the last line that it passed through in the file of the code that was called."""
    frames = traceback.extract_tb(error.__traceback__)[1:]
    own = [frame for frame in frames if frame.filename == frames[0].filename]
    return f"{type(error).__name__} ({error}){_place(own[-1]) if own else ''}"
