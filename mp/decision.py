"""One management decision: show a rule the data, check its answer, and apply the limits."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
from jaxtyping import Float, Int, Real

from mp.faults import ProcedureError as ProcedureError
from mp.faults import definition, describe
from mp.indicators import index_level
from mp.interface import DATA_LAG, Note, Observation, Rule, declaration, reference_period
from mp.limits import Limits, Tacs, limit_steps

Rules = Rule | Mapping[str, Rule]  # one for all regions, or one for each
ALL_REPLICATES = slice(None)


@dataclass(frozen=True)
class Records:
    """What has been recorded, in every replicate. The arrays may run past the year of a decision.

    They also hold what the rule remembers, so each run of a rule needs records of its own.
    """

    years: Int[np.ndarray, " year"]
    series: list[str]
    regions: list[str]
    index: Float[np.ndarray, "replicate series year"]
    catch: Float[np.ndarray, "replicate region year"]
    suggested_series: Mapping[str, list[str]]
    first_decision: int
    # By region and fleet.
    lengths: Mapping[tuple[str, str], Float[np.ndarray, "replicate year length"]] = field(
        default_factory=dict
    )
    length_classes: Real[np.ndarray, " length"] = field(default_factory=lambda: np.zeros(0))
    first_replicate: int | None = 1  # the number of the first, for messages; None for real data
    notes: list[Note] | None = None  # where to keep the steps that rules name
    data_lag: int = DATA_LAG
    reference_years: tuple[int, int] | None = None  # None: the last five of the first decision's data
    # Each `obs.memory`, by the region that a copy of the rule serves and the replicate. None stands for all.
    memories: dict[tuple[str | None, int | None], dict[Any, Any]] = field(default_factory=dict)


def decide(rules: Rules, records: Records, year: int, in_force: Tacs, limits: Limits) -> Tacs:
    """The TACs (replicate, region) from `year` on: the last of `decision_steps`."""
    steps = decision_steps(rules, records, year, in_force, limits)
    return list(steps.values())[-1]


def decision_steps(
    rules: Rules, records: Records, year: int, in_force: Tacs, limits: Limits
) -> dict[str, Tacs]:
    """Ask a rule for TACs, and limit them.

    Args:
        rules: One rule, or a copy for each region, which then sets that region's TAC alone.
        records: The data. The rule sees them through `year - records.data_lag`.
        year: The first year of the new TACs.
        in_force: The TACs (replicate, region) until then.
        limits: Those of the first decision apply if `year` is `records.first_decision`.

    Returns:
        What the rule proposed, then the TACs after each limit, by the name of the step.

    Raises:
        ProcedureError: If the rule raises, or answers with anything but a TAC for each region.
    """
    if isinstance(rules, Mapping):
        proposed = _propose_by_region(rules, records, year, in_force)
        declared = declaration(rules[records.regions[0]])
    else:
        proposed = _propose(rules, records, year, in_force)
        declared = declaration(rules)
    if declared.exempt_from_limits:
        return {"proposed": proposed}

    level = np.full(in_force.shape, np.nan)
    for position in np.flatnonzero(limits.cut_threshold):
        obs = observe(records, year, in_force, ALL_REPLICATES, copied=False)
        level[:, position] = index_level(obs, records.regions[position])
    is_first = year == records.first_decision
    return {"proposed": proposed} | limit_steps(proposed, in_force, limits, level, is_first)


def observe(
    records: Records,
    year: int,
    in_force: Tacs,
    replicate: int | slice,
    memory: dict[Any, Any] | None = None,
    *,
    copied: bool = True,
) -> Observation:
    """What a rule is shown of one replicate, or of a slice of them, at the decision for `year`.

    Shown copies, a rule can neither change the records nor reach past the lag. Without `copied` the large
    arrays are read-only views, which are for our own code alone.
    """
    known = int(records.years.searchsorted(year - records.data_lag, side="right"))

    def shown(values: np.ndarray) -> np.ndarray:
        if copied:
            return values.copy()
        values.flags.writeable = False
        return values

    def by_name(names: list[str], values: np.ndarray) -> dict[str, np.ndarray]:
        names_first = values[replicate, :, :known].swapaxes(0, -2)
        return dict(zip(names, shown(names_first), strict=True))

    lengths: dict[str, dict[str, np.ndarray]] = {}
    for (region, fleet), measured in records.lengths.items():
        lengths.setdefault(region, {})[fleet] = shown(measured[replicate, :known])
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
        reference_years=reference_period(records.first_decision, records.data_lag, records.reference_years),
        memory={} if memory is None else memory,
        _notes=records.notes,
    )


def _propose_by_region(rules: Mapping[str, Rule], records: Records, year: int, in_force: Tacs) -> Tacs:
    proposed = np.empty(in_force.shape)
    for position, region in enumerate(records.regions):
        notes: list[Note] | None = None if records.notes is None else []
        for_all_regions = _propose(rules[region], replace(records, notes=notes), year, in_force, region)
        proposed[:, position] = for_all_regions[:, position]
        if records.notes is not None and notes:
            records.notes.extend(note for note in notes if note[0] == region)
    return proposed


def _propose(rule: Rule, records: Records, year: int, in_force: Tacs, served: str | None = None) -> Tacs:
    declared = declaration(rule)

    def ask(replicate: int | slice) -> Any:
        memory = records.memories.setdefault((served, replicate if isinstance(replicate, int) else None), {})
        obs = observe(records, year, in_force, replicate, memory, copied=not declared.only_reads)
        try:
            return rule(obs)
        except (Exception, SystemExit) as error:
            raise ProcedureError(f"{_when(records, year, replicate)}, it raised {describe(error)}") from error

    if declared.all_replicates:
        return _checked(ask(ALL_REPLICATES), rule, records, year, ALL_REPLICATES)
    proposed = np.empty(in_force.shape)
    for replicate in range(len(in_force)):
        answer = ask(replicate)
        # The full check takes longer than many a rule, so the usual answer is spared it.
        proposed[replicate] = _plain_tacs(answer, records.regions) or _checked(
            answer, rule, records, year, replicate
        )
    return proposed


def _plain_tacs(answer: Any, regions: list[str]) -> list[float] | None:
    """The TACs, if the answer is a dict with one valid float for each region."""
    if not isinstance(answer, dict) or len(answer) != len(regions):
        return None
    tacs: list[Any] = [answer.get(region) for region in regions]
    return tacs if all(isinstance(tac, float) and 0 <= tac < math.inf for tac in tacs) else None


def _checked(answer: Any, rule: Rule, records: Records, year: int, replicate: int | slice) -> Tacs:
    def refusal(found: str, remedy: str, faulty: int | slice = replicate) -> ProcedureError:
        return ProcedureError(
            f"{_when(records, year, faulty)}, it returned {found}{definition(rule)}. {remedy}"
        )

    if not isinstance(answer, Mapping) or set(answer) != set(records.regions):
        found = f"TACs for {list(answer)}" if isinstance(answer, Mapping) else f"a {type(answer).__name__}"
        raise refusal(found, f"Return a dict of tonnes for {records.regions}")

    proposed = np.empty(records.catch[replicate].shape[:-1])
    shape = proposed.shape[:-1]
    for position, region in enumerate(records.regions):
        if not _is_numbers(answer[region], shape):
            wanted = "one number for each replicate" if shape else "one number"
            raise refusal(f"{answer[region]!r:.60} for {region}", f"Return {wanted}")
        proposed[..., position] = answer[region]

    allowed = np.isfinite(proposed) & (proposed >= 0)
    if not allowed.all():
        place = tuple(np.argwhere(~allowed)[0])
        raise refusal(
            f"{proposed[place]:g} for {records.regions[place[-1]]}",
            "A TAC is a finite number of tonnes, zero or more",
            place[0] if shape else replicate,
        )
    return proposed


def _is_numbers(tac: Any, shape: tuple[int, ...]) -> bool:
    """Whether it is one number, or an array of that shape."""
    try:
        return np.asarray(tac).dtype.kind in "fiu" and np.shape(tac) in {(), shape}
    except ValueError:  # a ragged list
        return False


def _when(records: Records, year: int, replicate: int | slice) -> str:
    if records.first_replicate is None:
        return f"in {year}"
    numbers = np.atleast_1d(records.first_replicate + np.arange(len(records.catch))[replicate])
    if len(numbers) == 1:
        return f"in {year}, replicate {numbers[0]}"
    return f"in {year}, replicates {numbers[0]}-{numbers[-1]}"
