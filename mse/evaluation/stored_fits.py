"""Find, among the files of an output folder, the fits and parameter draws that a run might keep.

They are known by their data and settings, and not by their names or by the version that made them.
"""

import json
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr
from pydantic import ValidationError

from data.errors import InputError
from mse.runtime import storage
from mse.runtime.folder import CACHE
from om.estimation.optimiser import GRADIENT_LIMIT
from om.future.draws import ParameterSample, stored_sample
from om.settings import StockHypothesis, Uncertainty
from om.single_stock.settings import Assessment
from trials.hypotheses import stock_hypotheses
from trials.settings import Assumptions
from trials.specification import FitSpecification

MOST_NAMED = 3  # of the settings or variables that differ


@dataclass(frozen=True)
class _StoredFile:
    path: Path
    attributes: dict[str, Any]
    variables: frozenset[str]


class StoredFits:
    """The models in `oms`, and the fits and samples in `cache`. Without a folder there are none."""

    def __init__(self, out: Path | None) -> None:
        self._out = out

    @cached_property
    def _files(self) -> list[_StoredFile]:
        """The models first, as the study's results rest on them. Then the cache, from its newest file."""
        if self._out is None:
            return []
        cached = [*(self._out / CACHE).glob("fit-*.nc"), *(self._out / CACHE).glob("sample-*.nc")]
        cached.sort(key=lambda path: path.stat().st_mtime, reverse=True)
        files = []
        for path in [*sorted((self._out / "oms").glob("[!.]*.nc")), *cached]:
            try:
                attributes, variables = storage.header(path)
            except InputError:
                continue  # It is damaged, or of a newer format. A run that would replace it says so.
            files.append(_StoredFile(path=path, attributes=attributes, variables=variables))
        return files

    def candidates(self, fit: FitSpecification, observations: xr.Dataset) -> list[xr.Dataset]:
        """Each different stored estimate for these data and settings, in the order to try them."""
        found: dict[float, xr.Dataset] = {}
        for file in self._files:
            if "hessian" not in file.variables or file.attributes["objective"] in found:
                continue
            # Most files are told apart by their settings alone, without reading their numbers.
            if _settings_fault(file.attributes, fit, observations):
                continue
            stored = storage.load_if_present(file.path)
            if stored is not None and not why_not_kept(stored, fit, observations):
                found[file.attributes["objective"]] = stored
        return list(found.values())

    def sample(self, fit: xr.Dataset, uncertainty: Uncertainty) -> ParameterSample | None:
        """The draws that were made about this very estimate, with these settings."""
        for file in self._files:
            if "draw_estimate" not in file.variables:
                continue
            # Those added since the file was made take their defaults.
            stored_settings = json.loads(file.attributes["settings"])["uncertainty"]
            if Uncertainty().model_dump() | stored_settings != uncertainty.model_dump():
                continue
            stored = storage.load_if_present(file.path)
            if stored is not None and np.array_equal(stored["estimate"].values, fit["estimate"].values):
                return stored_sample(stored)
        return None


def why_not_kept(stored: xr.Dataset, fit: FitSpecification, observations: xr.Dataset) -> str:
    """What rules out a stored model as the fit wanted, short of working out its objective.

    Args:
        stored: Any model, of any format.
        fit: The fit wanted.
        observations: Its data, in its structure.

    Returns:
        A clause that can follow "as", or "" if nothing does.
    """
    if "source_hash" in stored.attrs:
        return "the stored model was imported, and is no fit"
    if "hessian" not in stored:
        return "the stored model has no estimate"
    if fault := _settings_fault(stored.attrs, fit, observations):
        return fault
    if changed := _changed_data(stored, observations):
        return f"the data differ in {_some(changed)}"
    at_optimum = stored.attrs["max_gradient"] < GRADIENT_LIMIT and stored.attrs["least_eigenvalue"] > 0
    # Only its verdict tells whether a fit met its abundance, and whether the free fit behind that was sound.
    is_held = any(hypothesis.abundance for hypothesis in fit.stocks.values())
    if not at_optimum or (is_held and not stored.attrs["converged"]):
        return "the stored fit had failed"
    return ""


def _settings_fault(attributes: dict[str, Any], fit: FitSpecification, observations: xr.Dataset) -> str:
    stored = _fit_settings(attributes, observations)
    if stored is None or bool(attributes.get("single_stock")) != bool(fit.assessment):
        return "the stored model is of another kind, or for other stocks"
    changed = _changed_settings(stored, fit.settings())
    return f"the settings differ in {_some(changed)}" if changed else ""


def _fit_settings(attributes: dict[str, Any], observations: xr.Dataset) -> dict[str, Any] | None:
    """As `FitSpecification.settings` has them. Those added since the file was made take their defaults.

    None if they are not settings for the stocks of these data.
    """
    text = attributes.get("fit_settings") or attributes.get("assessment") or attributes.get("settings", "")
    try:
        if attributes.get("single_stock"):
            return json.loads(Assessment.model_validate_json(text).model_dump_json())
        assumed = Assumptions.model_validate_json(text)
        stated = {stock: _without_defaults(hypothesis) for stock, hypothesis in assumed.stocks.items()}
        hypotheses = stock_hypotheses(stated, observations)
    except (ValidationError, InputError):
        return None
    stocks = {stock: hypothesis.past() for stock, hypothesis in hypotheses.items()}
    fit = FitSpecification(structure=assumed.structure, conditioning=assumed.conditioning, stocks=stocks)
    return fit.settings()


def _without_defaults(hypothesis: StockHypothesis) -> StockHypothesis:
    """A file lists defaults too. In a part of a split stock, they would hide what it takes from the whole."""
    default = StockHypothesis()
    return default.model_copy(
        update={name: value for name, value in hypothesis if value != getattr(default, name)}
    )


def _changed_settings(stored: dict[str, Any], wanted: dict[str, Any]) -> list[str]:
    """Their paths, such as `conditioning.weights.length`."""
    paths = []
    for name in wanted | stored:
        before, now = stored.get(name), wanted.get(name)
        if isinstance(before, dict) and isinstance(now, dict):
            paths += [f"{name}.{path}" for path in _changed_settings(before, now)]
        elif before != now:
            paths.append(name)
    return paths


def _changed_data(stored: xr.Dataset, observations: xr.Dataset) -> list[str]:
    """A variable that the stored model lacks is left to the test of its objective."""
    changed = [
        str(name)
        for name, variable in observations.variables.items()
        if name in stored.variables and not _same_values(stored[name].values, variable.values)
    ]
    if stored.attrs["simulated"] != observations.attrs["simulated"]:
        changed.append("being simulated")
    return changed


def _same_values(first: np.ndarray, second: np.ndarray) -> bool:
    if first.shape != second.shape:
        return False
    if first.dtype.kind == second.dtype.kind == "f":
        # Regrouped data are sums, which another version may round otherwise.
        return np.allclose(first, second, rtol=1e-12, atol=0, equal_nan=True)
    return first.tolist() == second.tolist()


def _some(names: list[str]) -> str:
    listed = ", ".join(names[:MOST_NAMED])
    if len(names) > MOST_NAMED:
        return f"{listed} and {len(names) - MOST_NAMED} more"
    return listed
