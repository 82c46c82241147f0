"""What an operating model is: all that the closed loop needs, and no more.

A mixed-stock fit, a single-stock fit and an imported model each supply one, and the loop never asks which it
has. The record of a fit (its estimates, Hessian and likelihood) is no part of it. Weights are in tonnes.
"""

from dataclasses import dataclass

import numpy as np
import xarray as xr
from jaxtyping import Bool, Float, Int

from om.population.recruitment import Curve

RECENT_YEARS = 5  # of `Fishery.recent_numbers`


@dataclass(frozen=True, kw_only=True)
class Biology:
    """How the fish grow, die, move and spawn."""

    spawning_subyear: Bool[np.ndarray, " subyear"]
    duration: Float[np.ndarray, " subyear"]  # as a fraction of the year
    natural_mortality: Float[np.ndarray, "stock age"]  # per year
    maturity: Float[np.ndarray, "stock age"]
    weight: Float[np.ndarray, "subyear stock age"]
    length_given_age: Float[np.ndarray, "subyear stock age length"]
    movement: Float[np.ndarray, "stock age_class subyear area area"]  # from and to, on entering the subyear
    class_of_age: Int[np.ndarray, " age"]
    spawning_area: Bool[np.ndarray, "stock area"]
    spawners_counted: Bool[np.ndarray, "stock area"]  # where mature fish count toward recruitment
    recruits_follow_spawners: bool  # among the spawning areas; otherwise their shares stay as they are


@dataclass(frozen=True, kw_only=True)
class FinalState:
    """The fish at the end of history."""

    survivors: Float[np.ndarray, "stock area age"]
    spawners: Float[np.ndarray, " stock"]  # of the last year: the parents of the first projected recruits
    recruit_share: Float[np.ndarray, "stock area"]  # where those recruits arrive


@dataclass(frozen=True, kw_only=True)
class Fishery:
    """What the fleets catch, and what they caught."""

    selectivity: Float[np.ndarray, "fleet length"]
    maximum_f: float  # of one fleet in one area and subyear
    f_at_age: Float[np.ndarray, "year stock age"]
    # The years whose F at age is the pattern of fishing at MSY. None leaves that to the allocation years.
    msy_years: list[int] | None
    # Each class's part in the mean weight at age. None where a fleet's catch has that mean weight.
    weight_share: Float[np.ndarray, "subyear stock age length"] | None
    # The fish of the last few years, against which the real lengths of those years are read.
    recent_numbers: Float[np.ndarray, "subyear stock area age"]


@dataclass(frozen=True, kw_only=True)
class IndexModel:
    """What each series follows, and how its real values departed from that."""

    strata: Bool[np.ndarray, "series subyear area"]  # where it counts fish
    value_of_one_fish: Float[np.ndarray, "series stock age"]  # with catchability
    at_mid_year: Bool[np.ndarray, " series"] | None  # None: all at the start of their subyear
    last_expected: Float[np.ndarray, " series"]  # in the last year of history
    residual: Float[np.ndarray, "year series"]  # of the log; NaN without a value at today's catchability
    sd: Float[np.ndarray, " series"]
    autocorrelation: Float[np.ndarray, " series"] | None  # None leaves it to be estimated from the residuals
    # Through this year the real record is complete, so a value that it lacks stays missing.
    complete_through: int


@dataclass(frozen=True, kw_only=True)
class RecruitmentRegimes:
    """Recruitment from now on, and after a shift. A stock that never shifts has the same twice."""

    curves: Curve  # each field is (regime, stock)
    residual_sd: Float[np.ndarray, "regime stock"]  # NaN where too few years show it
    residual_autocorrelation: Float[np.ndarray, "regime stock"]
    years_until_error_shifts: int  # after the curve does
    last_deviation: Float[np.ndarray, " stock"]
    ssb_per_recruit: Float[np.ndarray, " stock"]  # unfished, over all areas
    past_unfished_recruitment: Float[np.ndarray, "year stock"]  # R0 of each year's regime


@dataclass(frozen=True, kw_only=True)
class PublishedStatus:
    """The makers' own measure of stock status, where their tables are to be compared with ours."""

    msy_depletion: Float[np.ndarray, " stock"]  # SSBMSY / SSB0, which no shift changes
    last_mean_ssb: Float[np.ndarray, " stock"]  # over the subyears of the last year of history
    years_until_unfished_shifts: int  # after recruitment does


@dataclass(frozen=True, kw_only=True)
class OperatingModel:
    """One hypothesis about the truth. `om.future.regimes` derives its reference points."""

    biology: Biology
    state: FinalState
    fishery: Fishery
    indices: IndexModel
    recruitment: RecruitmentRegimes
    published_status: PublishedStatus | None
    # The real catches, indices and lengths that rules see, with the labels of `data.schema`.
    observations: xr.Dataset
