"""What a management procedure is given, and what it may declare about itself."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass
from typing import Any, TypeVar

import numpy as np

DATA_LAG = 2  # years from the last data to the first year of the TAC that they set


@dataclass(frozen=True, kw_only=True)
class Observation:
    """All that is known at a decision.

    For a rule that takes all replicates at once, `indices`, `catch` and `tac` gain a leading replicate axis.
    """

    year: int  # the first year of the new TAC
    years: np.ndarray  # the data years, through `year - 2`
    indices: dict[str, np.ndarray]  # by series, over `years`, NaN where missing
    catch: dict[str, np.ndarray]  # by region, over `years`, in tonnes
    tac: dict[str, Any]  # by region: the TAC in force, in tonnes
    series: dict[str, list[str]]  # by region: the indices that the study suggests
    first_year: int  # the year of the first decision


Rule = Callable[[Observation], Mapping[str, Any]]
AnyRule = TypeVar("AnyRule", bound=Callable[..., Any])


@dataclass(frozen=True)
class Declaration:
    exempt_from_limits: bool = False
    all_replicates: bool = False


def procedure(
    *, exempt_from_limits: bool = False, all_replicates: bool = False
) -> Callable[[AnyRule], AnyRule]:
    """Declare that a rule ignores the TAC limits, or that it takes all replicates at once."""

    def declare(rule: AnyRule) -> AnyRule:
        rule.__dict__["_declaration"] = Declaration(exempt_from_limits, all_replicates)
        return rule

    return declare


def declaration(rule: Rule) -> Declaration:
    # A rule whose parameters were set with functools.partial keeps its declaration.
    return getattr(rule, "_declaration", None) or getattr(
        getattr(rule, "func", None), "_declaration", Declaration()
    )
