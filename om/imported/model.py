"""An ABTMSE operating model in the layout of ours, for the one closed loop to run."""

from typing import Any

import numpy as np
import xarray as xr

from data import schema
from data.errors import InputError
from om.estimation.fitted import Variables, curve_variables, with_variables
from om.future.projection import spawner_shares
from om.future.regimes import reference_points, schedules_at_age
from om.future.stored_model import operating_model
from om.imported import conventions, replay
from om.imported.indices import index_dataset
from om.imported.slots import ModelSlots
from om.population.fishing import annual_f_at_age
from om.settings import Conditioning

# ICCAT's loop takes each year's curve from the next year's regime, but its error and its SSB0 from its own.
SHIFT_LAG = 1
SAME_REFERENCE_POINT = 0.01
NOT_IN_THE_FILE = ["lengths", "tags", "length_at_age", "length_cv", "index_cv", "asymptotic"]


def imported_model(slots: ModelSlots, real_indices: xr.DataArray | None) -> xr.Dataset:
    """The data set of one model, once its history has been replayed.

    Args:
        slots: What its file holds.
        real_indices: Values (year, series), or None to rebuild them from the file's residuals.

    Raises:
        InputError: Our dynamics do not reproduce its numbers, or it lacks what ICCAT's future is stated in.
    """
    spawning_area = conventions.spawning_areas(slots)
    gap = replay.replay_gap(slots, spawning_area)
    if not gap <= replay.LARGEST_GAP:
        raise InputError(
            f"replaying its history gives numbers up to {gap:.2%} from those in the file, and the limit is "
            f"{replay.LARGEST_GAP:.1%}. Its slots do not agree with one another, or it follows other "
            "dynamics. Give the model as ICCAT's package of 2022 ships it."
        )
    indices = index_dataset(slots, real_indices)
    movement, class_of_age = _movement_by_class(slots)
    model = _observations(slots, spawning_area, class_of_age, indices).assign(indices.data_vars)
    model = with_variables(model, _history(slots, spawning_area, movement) | _future(slots))
    model = model.assign_attrs(
        maximum_f=Conditioning().maximum_f,
        recruits_follow_spawners=1,
        msy_year=int(model["year"][-1]),
        shift_lag=SHIFT_LAG,
        indices_complete_through=indices.attrs["indices_complete_through"],
        replay_gap=gap,
    )
    notices = [*indices.attrs["notices"], *_reference_point_notices(model)]
    if slots.is_deterministic:
        notices.append("This is ICCAT's deterministic copy, whose errors may be switched off in the file.")
    return model.assign_attrs(notices="\n".join(notices))


def yearly_recruitment_error(
    block_sd: np.ndarray, block_correlation: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The yearly sd and autocorrelation r, from those of means over blocks of two years.

    A block's variance is sd^2 (1 + r) / 2, and successive blocks are correlated by r (1 + r) / 2. That cannot
    be under -1/8, so ICCAT takes -1/8 for any lower estimate.
    """
    autocorrelation = (np.sqrt(1 + 8 * np.maximum(block_correlation, -1 / 8)) - 1) / 2
    return block_sd * np.sqrt(2 / (1 + autocorrelation)), autocorrelation


def _movement_by_class(slots: ModelSlots) -> tuple[np.ndarray, np.ndarray]:
    """Movement, with neighbouring ages that move alike as one class; and the class of each age."""
    changes = (slots.movement[:, 1:] != slots.movement[:, :-1]).any(axis=(0, 2, 3, 4))
    starts_class = np.append(True, changes)
    return slots.movement[:, starts_class], starts_class.cumsum() - 1


def _observations(
    slots: ModelSlots, spawning_area: np.ndarray, class_of_age: np.ndarray, indices: xr.Dataset
) -> xr.Dataset:
    subyears = [f"Q{number}" for number in range(1, slots.numbers.shape[1] + 1)]
    names = schema.labels(indices, "series")
    definitions = [conventions.conventions()["series"][name] for name in names]
    ages = np.arange(1, len(class_of_age) + 1)
    class_width = np.gradient(slots.length)
    values: dict[str, Any] = {
        "year": conventions.history_years(slots),
        "index_year": indices["index_year"].values,
        "subyear": subyears,
        "duration": np.full(len(subyears), 1 / len(subyears)),
        "spawning_subyear": np.arange(len(subyears)) == slots.spawning_subyear,
        "area": slots.areas,
        "region_of_area": conventions.region_of_area(slots),
        "stock": slots.stocks,
        "spawning_area": spawning_area,
        "enters": slots.numbers.any(axis=(0, 1, 4)),
        "age": ages,
        "age_class": ages[np.unique(class_of_age, return_index=True)[1]],
        "class_of_age": class_of_age,
        "weight_at_age": slots.weight,
        "length": slots.length - class_width / 2,
        "fleet": slots.fleets,
        "selectivity_group": np.arange(len(slots.fleets)),
        "catch": slots.catch,
        "series": names,
        "series_kind": [
            schema.CATCH_RATE if "fleet" in one else schema.SPAWNING_BIOMASS for one in definitions
        ],
        "series_subyear": [subyears[one["quarter"] - 1] for one in definitions],
        "series_area": [one["area"] for one in definitions],
        "series_fleet": [one.get("fleet", "") for one in definitions],
        "series_stock": [""] * len(names),
    }
    return schema.assemble(values, simulated=False, notices=[]).drop_vars(
        [*NOT_IN_THE_FILE, "series_lengths"]
    )


def _history(slots: ModelSlots, spawning_area: np.ndarray, movement: np.ndarray) -> Variables:
    population, f, numbers = replay.population_of(slots), replay.fishing_mortality(slots), slots.numbers
    subyears = numbers.shape[1]
    ssb_by_subyear = np.einsum("ymsra,sa->yms", numbers, slots.maturity * slots.weight)
    ssb = ssb_by_subyear[:, slots.spawning_subyear]
    recruit_share = spawner_shares(population, slots.maturity, numbers[-1], spawning_area)
    curves = replay.beverton_holt_curve(slots.unfished_recruitment, slots.steepness, slots)
    new_regime = np.diff(slots.unfished_recruitment, axis=0, prepend=slots.unfished_recruitment[:1]) != 0
    # For its reference points, ICCAT weighs areas by the numbers of all ages together.
    f_at_age = annual_f_at_age(f, numbers.sum(axis=-1, keepdims=True))
    return curve_variables(curves, "curve", "year stock") | {
        "ssb": ("year stock", "t", ssb),
        "spawners": ("year stock", "t", ssb),
        "parent_ssb": ("year stock", "t", np.vstack([np.full_like(ssb[0], np.nan), ssb[:-1]])),
        "regime": ("year stock", "1", 1 + new_regime.cumsum(axis=0)),
        "last_mean_ssb": ("stock", "t", ssb_by_subyear[-1].mean(axis=0)),
        "ssb_per_recruit": ("stock", "t", slots.ssb_per_recruit),
        "recruitment": ("year stock", "fish", numbers[:, slots.spawning_subyear, :, :, 0].sum(axis=-1)),
        "recruitment_deviation": ("year stock", "1", np.log(slots.recruitment_multiplier)),
        "f_at_age": ("year stock age", "1/year", f_at_age),
        "survivors": ("stock area age", "fish", replay.year_end_survivors(population, numbers[-1], f[-1])),
        "recruit_share": ("stock area", "1", np.asarray(recruit_share)),
        "spawners_counted": ("stock area", "1", np.ones(spawning_area.shape, dtype=bool)),
        "natural_mortality": ("stock age", "1/year", slots.natural_mortality),
        "maturity": ("stock age", "1", slots.maturity),
        "weight": ("subyear stock age", "t", np.tile(slots.weight, (subyears, 1, 1))),
        "length_given_age": (
            "subyear stock age length",
            "1",
            np.tile(slots.length_given_age, (subyears, 1, 1, 1)),
        ),
        "movement": ("stock age_class subyear area to_area", "1", movement),
        "selectivity": ("fleet length", "1", slots.selectivity),
    }


def _future(slots: ModelSlots) -> Variables:
    """Each stock's first and last regime. The file's columns start with the year after history."""
    first_column_year = conventions.history_years(slots)[-1] + 1
    is_later_regime = slots.future_regime != slots.future_regime[:, :1]
    shift_year = first_column_year + is_later_regime.argmax(axis=1) - SHIFT_LAG
    variables: Variables = {
        "shift_year": ("stock", "year", np.where(is_later_regime.any(axis=1), shift_year, 0)),
        "allocation": ("subyear area fleet", "t", conventions.allocation(slots)),
        "published_msy_depletion": ("stock", "1", slots.msy_depletion),
    }
    sd, autocorrelation = yearly_recruitment_error(slots.regime_block_sd, slots.regime_block_autocorrelation)
    for when, error_prefix, regime in [
        ("future", "", slots.future_regime[:, 0]),
        ("shifted", "shifted_", slots.future_regime[:, -1]),
    ]:
        curve = replay.beverton_holt_curve(
            slots.regime_unfished_recruitment[regime], slots.regime_steepness[regime], slots
        )
        variables |= curve_variables(curve, when, "stock") | {
            f"{error_prefix}recruitment_residual_sd": ("stock", "1", sd[regime]),
            f"{error_prefix}recruitment_residual_autocorrelation": ("stock", "1", autocorrelation[regime]),
        }
    return variables


def _reference_point_notices(model: xr.Dataset) -> list[str]:
    """We work out the reference points ourselves, as the file has none for a shifted regime."""
    declared = operating_model(model)
    ours = reference_points(declared, schedules_at_age(declared, [])).msy_depletion[0]
    theirs = model["published_msy_depletion"].values
    return [
        f"SSBMSY / SSB0 of {stock} is {own:.3f} by our calculation, and {stated:.3f} in the file. Br uses "
        "ours, and ICCAT's Br the file's."
        for stock, own, stated in zip(schema.labels(model, "stock"), ours, theirs, strict=True)
        if not abs(own / stated - 1) <= SAME_REFERENCE_POINT
    ]
