"""The slots of an ABTMSE operating model, checked and laid out along our axes, in tonnes."""

import re
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from jaxtyping import Float, Int

from data.errors import InputError
from data.schema import KILOGRAMS_PER_TONNE
from om.imported.r_file import NotAModelError

MODEL_CLASS = "OM"


@dataclass(frozen=True, kw_only=True)
class ModelSlots:
    """Of the first replicate, since all are the same. Biology does not change from year to year."""

    number: int  # in ICCAT's grid
    replicates: int
    is_deterministic: bool
    stocks: list[str]
    areas: list[str]
    fleets: list[str]
    series: list[str]
    spawning_subyear: int  # its position
    length: Float[np.ndarray, " length"]  # the middle of each class, in cm
    weight_at_length: Float[np.ndarray, "stock length"]
    weight: Float[np.ndarray, "stock age"]
    maturity: Float[np.ndarray, "stock age"]
    natural_mortality: Float[np.ndarray, "stock age"]
    length_given_age: Float[np.ndarray, "stock age length"]
    movement: Float[np.ndarray, "stock age subyear area area"]  # by the age before ageing
    selectivity: Float[np.ndarray, "fleet length"]
    fleet_f: Float[np.ndarray, "year subyear area fleet"]
    catch: Float[np.ndarray, "year subyear area fleet"]
    numbers: Float[np.ndarray, "year subyear stock area age"]
    unfished_recruitment: Float[np.ndarray, "year stock"]
    steepness: Float[np.ndarray, "year stock"]
    recruitment_multiplier: Float[np.ndarray, "year stock"]
    ssb_per_recruit: Float[np.ndarray, " stock"]
    msy_depletion: Float[np.ndarray, " stock"]
    future_regime: Int[np.ndarray, "stock future_year"]  # positions in the next four
    regime_steepness: Float[np.ndarray, " stored_regime"]
    regime_unfished_recruitment: Float[np.ndarray, " stored_regime"]
    regime_block_sd: Float[np.ndarray, " stored_regime"]  # of deviations in blocks of two years
    regime_block_autocorrelation: Float[np.ndarray, " stored_regime"]
    log_catchability: Float[np.ndarray, " series"]  # per kilogram
    index_sd: Float[np.ndarray, " series"]
    index_autocorrelation: Float[np.ndarray, " series"]
    index_residual: Float[np.ndarray, "year series"]


def may_hold_model(content: bytes) -> bool:
    """Whether an unpacked R file names the class or a slot of it, which is far quicker than to parse it.

    The class comes last, so a file that is cut short has only the slot.
    """
    return any(len(name).to_bytes(4, "big") + name.encode() in content for name in [MODEL_CLASS, "Recind"])


def model_slots(path: Path, objects: dict[str, Any]) -> ModelSlots:
    """The one operating model among a file's R objects.

    Raises:
        NotAModelError: It has none, or one from outside the grid.
        InputError: It has several, or a slot is missing or faulty.
    """
    models = {name: value for name, value in objects.items() if _r_class(value) == MODEL_CLASS}
    if not models:
        held = ", ".join(f"{name} ({_r_class(value)})" for name, value in list(objects.items())[:3])
        raise NotAModelError(
            f"{path}: holds {held or 'nothing'}, and no operating model (class {MODEL_CLASS}). Give a file "
            "such as OM_25."
        )
    if len(models) > 1:
        raise InputError(f"{path}: holds {len(models)} operating models. Save each from R in its own file.")
    [(name, model)] = models.items()
    slots = _Slots(path, vars(model))
    folder = slots.names("Name")[0].replace("\\", "/").rstrip("/ ")
    # They are numbered like the grid's, and what sets their future apart is not in the file.
    if name.startswith("ROM_") or re.search(r"/ROMs/\d+$", folder):
        raise NotAModelError(f"{path}: is one of ICCAT's robustness models. Only the grid's can be imported.")
    if not (number := re.search(r"\d+$", folder)):
        raise slots.fault("Name", f"is '{folder}', which does not end in the model's number")
    return _read(slots, int(number[0]))


def _r_class(value: Any) -> str:
    stated = getattr(value, "__dict__", {}).get("class")
    return type(value).__name__ if stated is None else str(np.ravel(stated)[0])


class _Slots:
    """Arrays by name. An axis must have one size wherever it appears."""

    def __init__(self, path: Path, slots: dict[str, Any]) -> None:
        self._path, self._slots = path, slots
        self.sizes: dict[str, int] = {}

    def fault(self, name: str, what: str) -> InputError:
        return InputError(
            f"{self._path}: the slot {name} {what}. Give the model as ICCAT's package of 2022 ships it."
        )

    def get(self, name: str) -> Any:
        """`checks$N` is the entry N of the slot checks."""
        found: Any = self._slots
        for part in name.split("$"):
            if not isinstance(found, dict) or found.get(part) is None:
                raise self.fault(name, "is missing")
            found = found[part]
        return found

    def names(self, name: str, axis: str | None = None) -> list[str]:
        labels = [str(label) for label in np.ravel(self.get(name))]
        if not labels:
            raise self.fault(name, "is empty")
        if axis:
            self.sizes[axis] = len(labels)
        return labels

    def array(self, name: str, axes: str, *, gaps: bool = False, signed: bool = False) -> np.ndarray:
        """An axis called `first` is cut to its first entry, and one called `any` may have any size."""
        try:
            values = np.ma.filled(np.ma.asarray(self.get(name)).astype(float), np.nan)
        except (TypeError, ValueError) as error:
            raise error if isinstance(error, InputError) else self.fault(name, "is not numeric") from None
        named = axes.split()
        if values.ndim != len(named) or not values.size:
            raise self.fault(name, f"has the shape {values.shape}, where {len(named)} axes are needed")
        for axis, size in zip(named, values.shape, strict=True):
            if axis not in {"first", "any"} and self.sizes.setdefault(axis, size) != size:
                raise self.fault(name, f"has {size} of the axis {axis}, where others have {self.sizes[axis]}")
        values = values[tuple(0 if axis == "first" else slice(None) for axis in named)]
        values = np.where(np.isnan(values), np.nan, values)  # R's NA is a NaN that NumPy warns of.
        if np.isinf(values).any() or (not gaps and np.isnan(values).any()):
            raise self.fault(name, "has missing or endless values")
        if not signed and (values < 0).any():
            raise self.fault(name, "has values below zero")
        return values

    def unchanging(self, name: str, axes: str) -> np.ndarray:
        """Without its axis of years, along which it must not change."""
        values = self.array(name, axes.replace("year", "any"))
        by_year = np.moveaxis(values, axes.split().index("year") - 1, 0)
        if not np.allclose(by_year, by_year[0], rtol=1e-6, atol=1e-12):
            raise self.fault(name, "changes from year to year, which our dynamics do not follow")
        return by_year[0].copy()


def _read(slots: _Slots, number: int) -> ModelSlots:
    stocks = slots.names("Snames", "stock")
    areas = slots.names("areanams", "area")
    fleets = slots.names("Fleets$name", "fleet")
    numbers = slots.array("checks$N", "stock year subyear age area").transpose(1, 2, 0, 4, 3)
    length = slots.array("mulen", "length")
    weight_factor, weight_power = slots.array("a", "stock"), slots.array("b", "stock")
    regimes = slots.array("Recpars", "first regime any")
    for name in ["Rectype", "hRectype"]:
        if set(slots.names(name)) != {"BH"}:
            raise slots.fault(name, "names a curve other than Beverton-Holt's")
    series, log_catchability, index_sd, index_autocorrelation = _index_statistics(slots)
    residual = slots.array("Ires", "series any", gaps=True, signed=True)
    if residual.shape[1] < len(numbers) or regimes.shape[1] < 2:
        raise slots.fault("Ires" if regimes.shape[1] > 1 else "Recpars", "has too few columns")
    return ModelSlots(
        number=number,
        replicates=len(slots.get("Recpars")),
        is_deterministic=bool(np.ravel(slots.get("Deterministic"))[0]),
        stocks=stocks,
        areas=areas,
        fleets=fleets,
        series=series,
        spawning_subyear=_spawning_subyear(slots),
        length=length,
        weight_at_length=weight_factor[:, None] * length ** weight_power[:, None] / KILOGRAMS_PER_TONNE,
        weight=slots.unchanging("Wt_age", "first stock age year") / KILOGRAMS_PER_TONNE,
        maturity=slots.unchanging("mat", "first stock age year"),
        natural_mortality=_natural_mortality(slots),
        length_given_age=slots.unchanging("iALK", "first stock year age length"),
        movement=slots.array("mov", "first stock age first subyear area area"),
        selectivity=slots.array("sel", "first fleet length"),
        fleet_f=_fleet_f(slots),
        catch=slots.array("Cobs", "year subyear area fleet") / KILOGRAMS_PER_TONNE,
        numbers=numbers,
        unfished_recruitment=slots.array("hR0", "first stock year").T,
        steepness=slots.array("hRecpar", "first stock year").T,
        recruitment_multiplier=slots.array("Recdevs", "first stock year").T,
        ssb_per_recruit=slots.array("SSBpR", "first stock") / KILOGRAMS_PER_TONNE,
        msy_depletion=slots.array("SSBMSY_SSB0", "first stock"),
        future_regime=_future_regime(slots),
        regime_steepness=regimes[:, 0],
        regime_unfished_recruitment=regimes[:, 1],
        regime_block_sd=slots.array("Reccv", "first regime"),
        regime_block_autocorrelation=slots.array("AC", "first regime", signed=True),
        log_catchability=log_catchability,
        index_sd=index_sd,
        index_autocorrelation=index_autocorrelation,
        index_residual=residual[:, : len(numbers)].T,
    )


def _spawning_subyear(slots: _Slots) -> int:
    first, *others = slots.array("Recsubyr", "stock")
    if any(other != first for other in others) or first not in range(1, slots.sizes["subyear"] + 1):
        raise slots.fault("Recsubyr", "does not give the stocks one quarter to spawn in")
    return int(first) - 1


def _natural_mortality(slots: _Slots) -> np.ndarray:
    """(stock, age), from the early total mortality where nothing was caught.

    The slot M is not used: in some copies it is a placeholder, which doubles recent spawning biomass.
    """
    total = slots.array("hZ", "stock early_year subyear age area", gaps=True)
    unfished = slots.array("HCobs", "early_year subyear age area", gaps=True) == 0
    least = np.where(unfished & (total > 0), total, np.inf).min(axis=(1, 2, 4))
    if np.isinf(least).any():
        raise slots.fault("hZ", "has an age with no unfished stratum, so natural mortality cannot be found")
    return slots.sizes["subyear"] * least


def _fleet_f(slots: _Slots) -> np.ndarray:
    """F = catchability x effort x a factor by area and subyear x a factor by year, area and subyear."""
    effort = np.nan_to_num(slots.array("E", "first fleet year subyear area", gaps=True))
    catchability = slots.array("qE", "first fleet")
    seasonal, yearly = (
        slots.array("Fmod", "first area subyear"),
        slots.array("FDY", "first year subyear area"),
    )
    return np.einsum("f,fymr,rm,ymr->ymrf", catchability, effort, seasonal, yearly)


def _future_regime(slots: _Slots) -> np.ndarray:
    regime = slots.array("Recind", "stock any")
    if not np.isin(regime, np.arange(1, slots.sizes["regime"] + 1)).all():
        raise slots.fault("Recind", "names a regime that Recpars lacks")
    if (np.count_nonzero(np.diff(regime), axis=1) > 1).any():
        raise slots.fault("Recind", "shifts a stock's regime more than once")
    return regime.astype(int) - 1


def _index_statistics(slots: _Slots) -> tuple[list[str], np.ndarray, np.ndarray, np.ndarray]:
    """Each series' name, log catchability, standard deviation and autocorrelation. R holds them as text."""
    try:
        table = pd.DataFrame(slots.get("Istats")).to_numpy()
        names, figures = [str(name) for name in table[:, 0]], table[:, 1:4].astype(float)
        log_catchability, sd, autocorrelation = figures.T
    except InputError:
        raise
    except (IndexError, TypeError, ValueError):
        raise slots.fault("Istats", "is not a table of name, log q, sd and autocorrelation") from None
    if not (np.isfinite(figures).all() and (sd >= 0).all() and (np.abs(autocorrelation) < 1).all()):
        raise slots.fault("Istats", "has a missing or impossible value")
    slots.sizes["series"] = len(names)
    return names, log_catchability, sd, autocorrelation
