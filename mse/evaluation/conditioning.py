"""Make each trial's operating model: its fit, after any that it starts from, then its draws and curves.

Work is spared in three steps. A model that this very code made from the same inputs is taken as it is. Else
a stored estimate is kept if it is still the optimum, and all that follows from it is worked out anew. Only
what is left is fitted.
"""

import json
import sys
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import xarray as xr

from data import schema
from mse.evaluation.folder.outputs import model_path
from mse.evaluation.stored_fits import StoredFits, why_not_kept
from mse.runtime import storage
from mse.runtime.folder import CACHE, prepare_folder
from mse.runtime.sources import PACKAGES, inputs_hash
from mse.runtime.workers import Task, Workers
from om.estimation.fit import compile_for, fit
from om.estimation.fitted import with_variables, with_verdict
from om.estimation.posterior import Chain, run_chain
from om.estimation.renewal import OutdatedFit, renew
from om.future.draws import (
    ParameterSample,
    draw_parameters,
    problem_of,
    with_draws,
    with_faults,
    with_future_recruitment,
    with_notices,
)
from om.future.stock_recruitment import StockPeriod
from om.future.stored_model import CENTRAL_SD
from om.settings import Conditioning, StockHypothesis, Uncertainty
from om.single_stock.operating_model import STOCK, fit_operating_model, renew_operating_model
from trials.specification import FitSpecification, TrialSpecification, model_settings

FITTING_PACKAGES = ("data", "om")


def condition_trials(
    observations: xr.Dataset, specifications: Sequence[TrialSpecification], out: Path | None, workers: Workers
) -> dict[str, xr.Dataset]:
    """Make the operating model of each trial, and say on standard error why any stored one is fitted again.

    Args:
        observations: The data as read, which the specifications were made from.
        specifications: The trials.
        out: The folder in which models are stored, and from which earlier work is reused; or None.
        workers: They share the fits.

    Returns:
        The models by trial name. One whose fit stopped on an error is the data alone, marked as failed.

    Raises:
        InputError: If the folder cannot be written to, or holds one of these models in a newer format.
    """
    conditioner = _Conditioner(observations, out, workers)
    models: dict[str, xr.Dataset] = {}
    pending = []
    for specification in specifications:
        name = specification.trial.name
        stored = None if out is None else storage.load_if_present(model_path(out, name))
        if stored is not None and stored.attrs.get("request_hash") == conditioner.request_hash(specification):
            models[name] = stored
            continue
        pending.append(specification)
        if stored is not None:
            conditioner.note_replaced(specification, stored)
    conditioner.keep_stored_fits(pending)
    models |= conditioner.make_models(pending)
    return {specification.trial.name: models[specification.trial.name] for specification in specifications}


def code_hash(packages: tuple[str, ...]) -> str:
    """Changes with any change to the source of these packages."""
    return inputs_hash(packages)


@dataclass(frozen=True)
class _WantedFit:
    specification: FitSpecification
    observations: xr.Dataset  # in its structure
    key: str  # names it among the tasks, and in the cache


@dataclass
class _Replaced:
    """The stored models that rest on one fit, and why that cannot be kept."""

    trials: list[str] = field(default_factory=list)
    reason: str = ""


class _Conditioner:
    """Tasks are named by what they compute, so that trials share a fit or a chain wherever they can."""

    def __init__(self, given: xr.Dataset, out: Path | None, workers: Workers) -> None:
        self._given = given
        self._data_hash = schema.data_hash(given)
        self._out = out
        self._workers = workers
        self._stored = StoredFits(out)
        self._structured_hashes: dict[str, str] = {}
        self._tasks: dict[Hashable, Task] = {}
        self._known: dict[Hashable, Any] = {}
        self._to_cache: dict[Hashable, _WantedFit] = {}  # fits
        self._samples_to_cache: dict[Hashable, tuple[_WantedFit, Uncertainty]] = {}
        self._replaced: dict[str, _Replaced] = {}
        if out is not None:
            prepare_folder(out / "oms")
            prepare_folder(out / CACHE)

    def request_hash(self, specification: TrialSpecification) -> str:
        """Names all that a model is made from: the code, the data and the settings."""
        keys = [wanted.key for wanted in self._fits_of(specification)]
        settings = model_settings(specification.assumed)
        # A notice may be about the whole run, and must not outlive it.
        return inputs_hash((), code_hash(PACKAGES), keys, settings, specification.notices)

    def note_replaced(self, specification: TrialSpecification, stored: xr.Dataset) -> None:
        """Remember a stored model that will be replaced, in order to say why, should it be fitted again."""
        wanted = self._wanted(specification.fit, specification.observations)
        replaced = self._replaced.setdefault(wanted.key, _Replaced())
        replaced.trials.append(specification.trial.name)
        replaced.reason = replaced.reason or why_not_kept(stored, wanted.specification, wanted.observations)

    def keep_stored_fits(self, specifications: Sequence[TrialSpecification]) -> None:
        """Find which fits need not be made. A parent is looked for only once a fit must start from it."""
        waiting = [wanted for specification in specifications for wanted in self._fits_of(specification)]
        seen: dict[str, _WantedFit] = {}
        kept = 0
        while fresh := {wanted.key: wanted for wanted in waiting if wanted.key not in seen}:
            seen |= fresh
            kept += self._check(fresh.values())
            waiting = [
                self._wanted(wanted.specification.parent, wanted.observations)
                for wanted in fresh.values()
                if wanted.key not in self._known and wanted.specification.parent
            ]
        if kept:
            fits = "1 stored fit" if kept == 1 else f"{kept} stored fits"
            print(f"Kept {fits}, whose objective and gradient still hold.", file=sys.stderr)
        self._say_why_refitted()

    def make_models(self, specifications: Sequence[TrialSpecification]) -> dict[str, xr.Dataset]:
        """Run what is left, and store each result as it arrives."""
        pending = {self._add_model(specification): specification for specification in specifications}
        self._add_compilation()
        models = {}
        for key, outcome in self._workers.run("Conditioning", self._tasks, self._known):
            failed = isinstance(outcome, BaseException)
            if key in pending:
                name = pending[key].trial.name
                models[name] = self._marked(pending[key], outcome)
                if self._out is not None:
                    storage.save(models[name], model_path(self._out, name))
            elif key in self._to_cache and not failed:
                self._cache_fit(self._to_cache[key], outcome)
            elif key in self._samples_to_cache and not failed and outcome is not None:
                self._cache_sample(*self._samples_to_cache[key], outcome)
        return models

    def _wanted(self, specification: FitSpecification, observations: xr.Dataset) -> _WantedFit:
        # A structure may bring in series that the hash of the data as given does not cover.
        structure = specification.structure.model_dump_json()
        if structure not in self._structured_hashes:
            self._structured_hashes[structure] = schema.data_hash(observations)
        key = inputs_hash((), self._data_hash, self._structured_hashes[structure], specification.describe())
        return _WantedFit(specification=specification, observations=observations, key=key[:32])

    def _fits_of(self, specification: TrialSpecification) -> list[_WantedFit]:
        """A trial's own fit, and the others that its model takes something from."""
        fits = [specification.fit, *(match.fit for match in specification.matching.values())]
        wanted = [self._wanted(one, specification.observations) for one in fits]
        if source := specification.index_sd_source:
            wanted.append(self._wanted(source.fit, source.observations))
        return wanted

    def _check(self, fits: Iterable[_WantedFit]) -> int:
        """Take those of these fits that the folder holds. Returns how many had to be tested, and passed."""
        if self._out is None:
            return 0
        checks = {}
        by_key = {wanted.key: wanted for wanted in fits}
        for key, wanted in by_key.items():
            cached = storage.load_if_present(self._out / CACHE / f"fit-{key}.nc")
            if cached is not None and cached.attrs.get("code_hash") == code_hash(FITTING_PACKAGES):
                self._known[key] = cached
            elif candidates := self._stored.candidates(wanted.specification, wanted.observations):
                data = self._given if wanted.specification.assessment else wanted.observations
                checks[key] = Task(_renew, (wanted.specification, data, candidates))
        for key, outcome in self._workers.run("Checking stored fits", checks, brief=True):
            if isinstance(outcome, xr.Dataset):
                self._known[key] = outcome
                self._cache_fit(by_key[key], outcome)
                continue
            replaced = self._replaced.setdefault(key, _Replaced())
            if isinstance(outcome, BaseException):
                replaced.reason = f"its check stopped with {type(outcome).__name__} ({outcome})"
            else:
                replaced.reason = outcome
        return sum(key in self._known for key in checks)

    def _say_why_refitted(self) -> None:
        trials_by_reason: dict[str, list[str]] = {}
        for key, replaced in self._replaced.items():
            if key not in self._known:
                reason = replaced.reason or "the stored fit could not be read"
                trials_by_reason.setdefault(reason, []).extend(replaced.trials)
        for reason, trials in trials_by_reason.items():
            print(f"Fitting {', '.join(trials) or 'a cached fit'} again, as {reason}.", file=sys.stderr)

    def _add_model(self, specification: TrialSpecification) -> Hashable:
        uncertainty = specification.assumed.uncertainty
        own, *others = self._fits_of(specification)
        after = [self._add_drawn_fit(own, uncertainty)]
        after += [self._add_drawn_fit(one, uncertainty) for one in others[: len(specification.matching)]]
        source = specification.index_sd_source
        if source:
            after.append(self._add_fit(others[-1]))
        future = _FutureSettings(
            hypotheses=specification.hypotheses,
            conditioning=specification.fit.conditioning,
            matching_names={key: match.name for key, match in specification.matching.items()},
            index_sd_source=source.trial.name if source else "",
            notices=specification.notices,
        )
        key = ("model", specification.trial.name)
        # It is urgent so that it can be stored while other fits go on.
        self._tasks[key] = Task(_finish, (future,), tuple(after), urgent=True)
        return key

    def _add_fit(self, wanted: _WantedFit) -> Hashable:
        key, specification = wanted.key, wanted.specification
        if key in self._tasks or key in self._known:
            return key
        self._to_cache[key] = wanted
        if specification.assessment:
            regime_starts = specification.stocks[STOCK].regime_starts
            self._tasks[key] = Task(
                fit_operating_model, (self._given, specification.assessment, regime_starts)
            )
            return key
        after = []
        if specification.parent:
            after.append(self._add_fit(self._wanted(specification.parent, wanted.observations)))
        arguments = (wanted.observations, specification.stocks, specification.conditioning)
        self._tasks[key] = Task(fit, arguments, tuple(after))
        return key

    def _add_compilation(self) -> None:
        """While several fits wait for the first, another worker can compile what all of them will need."""
        waiting = [task for task in self._tasks.values() if task.function is fit and task.after]
        if len(waiting) > 1 and not self._known:
            self._tasks["compile"] = Task(compile_for, waiting[0].arguments)

    def _add_drawn_fit(self, wanted: _WantedFit, uncertainty: Uncertainty) -> Hashable:
        """The fit with its parameter draws, if the trial has any."""
        fitted = self._add_fit(wanted)
        if uncertainty.method == "point":
            return fitted
        key = ("drawn", fitted, uncertainty)
        if key not in self._tasks:
            sample = self._add_sample(wanted, uncertainty)
            arguments = (wanted.specification.stocks, wanted.specification.conditioning)
            self._tasks[key] = Task(with_draws, arguments, (fitted, sample))
        return key

    def _add_sample(self, wanted: _WantedFit, uncertainty: Uncertainty) -> Hashable:
        key = ("sample", wanted.key, uncertainty)
        if wanted.key in self._known and (
            sample := self._stored.sample(self._known[wanted.key], uncertainty)
        ):
            self._known[key] = sample
            return key
        chains = []
        if uncertainty.method == "mcmc":
            self._samples_to_cache[key] = (wanted, uncertainty)
            for number in range(uncertainty.chains):
                chain = ("chain", wanted.key, uncertainty, number)
                self._tasks[chain] = Task(
                    _chain,
                    (wanted.specification, uncertainty, number),
                    after=(wanted.key,),
                    key=inputs_hash(FITTING_PACKAGES, wanted.key, uncertainty.model_dump_json(), number),
                    record=Chain,
                )
                chains.append(chain)
        self._tasks[key] = Task(draw_parameters, (uncertainty,), (wanted.key, *chains))
        return key

    def _provenance(self, settings: dict[str, Any]) -> dict[str, Any]:
        return storage.provenance(settings, self._data_hash, self._given.attrs["simulated"])

    def _cache_fit(self, wanted: _WantedFit, fitted: xr.Dataset) -> None:
        if self._out is None:
            return
        attributes = self._provenance(wanted.specification.settings())
        marked = fitted.assign_attrs(attributes, code_hash=code_hash(FITTING_PACKAGES))
        storage.save(marked, self._out / CACHE / f"fit-{wanted.key}.nc")

    def _cache_sample(self, wanted: _WantedFit, uncertainty: Uncertainty, sample: ParameterSample) -> None:
        """A matching fit may be no trial of the run, and then no model holds its samples."""
        if self._out is None:
            return
        settings = wanted.specification.settings() | {"uncertainty": uncertainty.model_dump()}
        dataset = with_variables(
            xr.Dataset(attrs=self._provenance(settings) | sample.diagnostics),
            {
                "estimate": ("parameter", "1", sample.estimate),
                "draw_estimate": ("draw parameter", "1", sample.vectors),
            },
        )
        name = inputs_hash((), wanted.key, settings)[:32]
        storage.save(dataset, self._out / CACHE / f"sample-{name}.nc")

    def _marked(self, specification: TrialSpecification, outcome: xr.Dataset | BaseException) -> xr.Dataset:
        """The model, with the attributes that say what it was made from."""
        assessment = specification.fit.assessment
        attributes = self._provenance(model_settings(specification.assumed)) | {
            "trial": specification.trial.name,
            "assessment": assessment.model_dump_json() if assessment else "",
            "fit_settings": json.dumps(specification.fit.settings()),
        }
        if isinstance(outcome, BaseException):
            fault = f"it stopped with {type(outcome).__name__} ({outcome})"
            # Without its hashes it is tried again, and stored it displaces any fit to other inputs.
            return with_verdict(specification.observations, [fault]).assign_attrs(
                attributes, request_hash="", inputs_hash="", objective=float("nan"), max_gradient=float("nan")
            )
        model = outcome.assign_attrs(attributes, request_hash=self.request_hash(specification))
        model.attrs.pop("code_hash", None)  # It marks a fit in the cache.
        return model.assign_attrs(inputs_hash=_content_hash(model))


def _content_hash(model: xr.Dataset) -> str:
    """Results know their model by this. A kept fit and a new one may differ, though their inputs do not."""
    attributes = [model.attrs[name] for name in ["settings", "assessment", "failure"]]
    return inputs_hash((), schema.data_hash(model), attributes, float(model.attrs["maximum_f"]))


def _renew(
    specification: FitSpecification, data: xr.Dataset, candidates: list[xr.Dataset]
) -> xr.Dataset | str:
    """The first of the stored fits that still holds; or why the first does not."""
    reasons = []
    for stored in candidates:
        try:
            if specification.assessment:
                regime_starts = specification.stocks[STOCK].regime_starts
                return renew_operating_model(data, specification.assessment, regime_starts, stored)
            return renew(data, specification.stocks, specification.conditioning, stored)
        except OutdatedFit as outdated:
            reasons.append(str(outdated))
    return reasons[0]


def _chain(
    specification: FitSpecification, uncertainty: Uncertainty, number: int, fitted: xr.Dataset
) -> Chain | None:
    if not fitted.attrs["least_eigenvalue"] > 0:  # There is no mass matrix, and the fit is flagged for it.
        return None
    problem = problem_of(fitted, specification.stocks, specification.conditioning)
    return run_chain(fitted, problem, uncertainty, number)


@dataclass(frozen=True)
class _FutureSettings:
    """What turns a fit into one trial's model."""

    hypotheses: dict[str, StockHypothesis]
    conditioning: Conditioning
    matching_names: dict[StockPeriod, str]
    index_sd_source: str  # a trial, or ""
    notices: list[str]


def _finish(future: _FutureSettings, fitted: xr.Dataset, *others: xr.Dataset) -> xr.Dataset:
    """`others` are the matching fits in order, and then any fit that gives the indices' error."""
    matching = dict(zip(future.matching_names, others, strict=False))
    model = with_future_recruitment(fitted, future.hypotheses, future.conditioning, matching)
    sources: dict[str, dict[str, str]] = {}
    faults = []
    for (stock, period), name in future.matching_names.items():
        sources.setdefault(stock, {})[period] = name
        if failure := matching[stock, period].attrs["failure"]:
            faults.append(f"a future curve of {stock} is from {name}, which failed ({failure})")
    if future.index_sd_source:
        model = model.assign({CENTRAL_SD: others[-1]["index_residual_sd"]})
        if not others[-1].attrs["converged"]:
            faults.append(f"its index error is that of {future.index_sd_source}, whose fit failed")
    model = with_faults(model, list(dict.fromkeys(faults)))
    return with_notices(model, future.notices).assign_attrs(curve_sources=json.dumps(sources))
