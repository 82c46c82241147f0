"""What a management procedure is given, and what it may declare about itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import numpy as np
from jaxtyping import Float, Int, Real

Value = TypeVar("Value")
DATA_LAG = 2  # by default, the years from the last data to the first year of the TAC that they set
REFERENCE_YEARS = 5  # by default, how many data years before the first decision a rule measures against
Note = tuple[str, str, Any]  # a region, a step of the calculation, and its value


def reference_period(first_year: int, data_lag: int, given: tuple[int, int] | None = None) -> tuple[int, int]:
    """The first and last reference years: those given, or else the last five of the first decision's data."""
    if given is not None:
        return given
    last = first_year - data_lag
    return last - REFERENCE_YEARS + 1, last


@dataclass(frozen=True, kw_only=True)
class Observation:
    """All that is known at a decision.

    Only a rule that takes all replicates at once sees the replicate axis.

    Attributes:
        year: The first year of the new TAC.
        years: The data years, through `year - data_lag`.
        indices: By series, with NaN where a value is missing.
        catch: By region, in tonnes.
        tac: By region, the TAC in force in tonnes.
        series: By region, the indices that the study suggests.
        first_year: The year of the rule's first decision.
        lengths: By region, then fleet, the fish measured; NaN in a year with none. It is empty unless the
            rule declares that it needs them, or the study turns them on.
        length_classes: Their lower bounds in cm.
        data_lag: The years from the last data to `year`.
        reference_years: The first and last years that a rule measures against. If they are not given, they
            are the last five of the first decision's data.
        memory: The rule's own, kept from one decision to the next. It starts empty in each replicate.
    """

    year: int
    years: Int[np.ndarray, " year"]
    indices: dict[str, Float[np.ndarray, "*replicate year"]]
    catch: dict[str, Float[np.ndarray, "*replicate year"]]
    tac: dict[str, Any]
    series: dict[str, list[str]]
    first_year: int
    lengths: dict[str, dict[str, Float[np.ndarray, "*replicate year length"]]] = field(default_factory=dict)
    length_classes: Real[np.ndarray, " length"] = field(default_factory=lambda: np.zeros(0))
    data_lag: int = DATA_LAG
    reference_years: tuple[int, int] | None = None
    memory: dict[Any, Any] = field(default_factory=dict)
    _notes: list[Note] | None = field(default=None, repr=False)

    def note(self, region: str, step: str, value: Value) -> Value:
        """Name a step of the calculation, for advice to show. In a projection it does nothing.

        Args:
            region: The region whose TAC the step leads to.
            step: What the value is.
            value: One number.

        Returns:
            `value`, so that the call can stand within an expression.
        """
        if self._notes is not None:
            self._notes.append((region, step, value))
        return value


Rule = Callable[[Observation], Mapping[str, Any]]
AnyRule = TypeVar("AnyRule", bound=Callable[..., Any])


@dataclass(frozen=True)
class Declaration:
    """The arguments of `procedure`, and what is known only of the built-in rules."""

    exempt_from_limits: bool = False
    all_replicates: bool = False
    needs_indices: bool = False
    needs_lengths: bool = False
    tune: str | None = None
    pure: bool = False
    only_reads: bool = False  # so that its observations need not be copies


def procedure(
    *,
    exempt_from_limits: bool = False,
    all_replicates: bool = False,
    needs_indices: bool = False,
    needs_lengths: bool = False,
    tune: str | None = None,
    pure: bool = False,
) -> Callable[[AnyRule], AnyRule]:
    """Declare what is special about a rule.

    Args:
        exempt_from_limits: No limit applies to its TACs.
        all_replicates: It takes many replicates at once, on a first axis.
        needs_indices: A study that suggests no index for some region is refused before any work.
        needs_lengths: `obs.lengths` is generated for it.
        tune: The parameter that tuning varies.
        pure: Its TACs depend only on `obs`, its parameters and its source. Then its projections are kept in
            the output folder, and are not made again while those stay the same.

    Returns:
        A decorator, which marks the rule and gives it back.
    """

    def declare(rule: AnyRule) -> AnyRule:
        rule.__dict__["_declaration"] = Declaration(
            exempt_from_limits=exempt_from_limits,
            all_replicates=all_replicates,
            needs_indices=needs_indices,
            needs_lengths=needs_lengths,
            tune=tune,
            pure=pure,
        )
        return rule

    return declare


def declaration(rule: Rule) -> Declaration:
    """What a rule has declared. One whose parameters were set with `functools.partial` keeps it."""
    inherited = declaration(rule.func) if isinstance(rule, partial) else Declaration()
    return getattr(rule, "_declaration", inherited)
