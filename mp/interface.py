"""What a management procedure is given, and what it may declare about itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, field
from functools import partial
from typing import Any, TypeVar

import numpy as np

Value = TypeVar("Value")
DATA_LAG = 2  # by default, the years from the last data to the first year of the TAC that they set
REFERENCE_YEARS = 5  # by default, how many data years before the first decision a rule measures against


def reference_period(first_year: int, data_lag: int, given: tuple[int, int] | None = None) -> tuple[int, int]:
    """The first and last reference years: those given, or else the last five of the first decision's data."""
    if given is not None:
        return given
    last = first_year - data_lag
    return last - REFERENCE_YEARS + 1, last


@dataclass(frozen=True, kw_only=True)
class Observation:
    """All that is known at a decision.

    For a rule that takes all replicates at once, `indices`, `catch`, `tac` and `lengths` gain a leading
    replicate axis.
    """

    year: int  # the first year of the new TAC
    years: np.ndarray  # the data years, through `year - data_lag`
    indices: dict[str, np.ndarray]  # by series, over `years`, NaN where missing
    catch: dict[str, np.ndarray]  # by region, over `years`, in tonnes
    tac: dict[str, Any]  # by region: the TAC in force, in tonnes
    series: dict[str, list[str]]  # by region: the indices that the study suggests
    first_year: int  # the year of the first decision
    # By region, then fleet: fish measured (year, length class), NaN in a year with none. Empty unless the
    # rule declares that it needs them, or the study turns them on.
    lengths: dict[str, dict[str, np.ndarray]] = field(default_factory=dict)
    length_classes: np.ndarray = field(default_factory=lambda: np.zeros(0))  # lower bounds in cm
    data_lag: int = DATA_LAG
    # The first and last years that a rule measures against. None: the last five of the first decision's data.
    reference_years: tuple[int, int] | None = None
    _notes: list[tuple[str, str, Any]] | None = field(default=None, repr=False)

    def note(self, region: str, step: str, value: Value) -> Value:
        """Name a step of the calculation, for advice to show.

        It returns `value`, and does nothing in a projection.
        """
        if self._notes is not None:
            self._notes.append((region, step, value))
        return value


Rule = Callable[[Observation], Mapping[str, Any]]
AnyRule = TypeVar("AnyRule", bound=Callable[..., Any])


@dataclass(frozen=True)
class Declaration:
    exempt_from_limits: bool = False
    all_replicates: bool = False
    needs_indices: bool = False
    needs_lengths: bool = False
    tune: str | None = None


def procedure(
    *,
    exempt_from_limits: bool = False,
    all_replicates: bool = False,
    needs_indices: bool = False,
    needs_lengths: bool = False,
    tune: str | None = None,
) -> Callable[[AnyRule], AnyRule]:
    """Declare what is special about a rule.

    It may ignore the TAC limits, take all replicates at once, need a suggested index for every region, or
    need `obs.lengths`. `tune` names the parameter that tuning varies.
    """

    def declare(rule: AnyRule) -> AnyRule:
        rule.__dict__["_declaration"] = Declaration(
            exempt_from_limits, all_replicates, needs_indices, needs_lengths, tune
        )
        return rule

    return declare


def declaration(rule: Rule) -> Declaration:
    # A rule whose parameters were set with functools.partial keeps its declaration.
    unwrapped = declaration(rule.func) if isinstance(rule, partial) else Declaration()
    return getattr(rule, "_declaration", unwrapped)
