"""Make each trial's operating model: its fit, after any that it starts from, then its draws and curves."""

from collections.abc import Hashable, Sequence
from pathlib import Path
from typing import Any

import xarray as xr

from data import schema
from mse.loop.index_error import CENTRAL_SD
from mse.runtime import storage
from mse.runtime.folder import CACHE, prepare_folder
from mse.runtime.sources import inputs_hash
from mse.runtime.workers import Task, Workers
from om.estimation.fit import fit
from om.estimation.fitted import with_verdict
from om.estimation.posterior import Chain, run_chain
from om.future.draws import finish, problem_of
from om.settings import Conditioning, StockHypothesis, Uncertainty
from om.single_stock.operating_model import STOCK, fit_operating_model
from trials.specification import FitSpecification, TrialSpecification, model_settings

SOURCES = ("data", "om")


def condition_trials(
    observations: xr.Dataset, specifications: Sequence[TrialSpecification], out: Path | None, workers: Workers
) -> dict[str, xr.Dataset]:
    """The model of each trial.

    One whose fit stopped on an error is returned as the data, marked as failed.
    """
    work = _Work(observations, out)
    models, pending = {}, {}
    for specification in specifications:
        name, attributes = specification.trial.name, work.attributes(specification)
        stored = None if out is None else storage.load_if_present(model_path(out, name))
        if stored is not None and stored.attrs.get("inputs_hash") == attributes["inputs_hash"]:
            models[name] = stored
        else:
            pending[work.add_model(specification)] = specification, attributes

    for key, outcome in workers.run("Conditioning", work.tasks, work.known):
        failed = isinstance(outcome, BaseException)
        if key in work.fit_paths and not failed:
            storage.save(outcome.assign_attrs(work.fit_paths[key][1]), work.fit_paths[key][0])
        if key not in pending:
            continue
        specification, attributes = pending[key]
        if failed:
            # Without a hash it is tried again, and stored it displaces any fit to other inputs.
            attributes |= {"inputs_hash": "", "objective": float("nan"), "max_gradient": float("nan")}
            outcome = with_verdict(
                specification.observations, [f"it stopped with {type(outcome).__name__} ({outcome})"]
            )
        models[specification.trial.name] = model = outcome.assign_attrs(attributes)
        if out is not None:
            storage.save(model, model_path(out, specification.trial.name))
    return {specification.trial.name: models[specification.trial.name] for specification in specifications}


def model_path(out: Path, trial: str) -> Path:
    return out / "oms" / f"{trial}.nc"


class _Work:
    """Tasks named by what they compute, so that trials share a fit or a chain wherever they can."""

    def __init__(self, given: xr.Dataset, out: Path | None) -> None:
        self.given, self.data_hash, self.out = given, schema.data_hash(given), out
        self.tasks: dict[Hashable, Task] = {}
        self.known: dict[Hashable, xr.Dataset] = {}
        self.fit_paths: dict[Hashable, tuple[Path, dict[str, Any]]] = {}  # with their attributes
        if out is not None:
            prepare_folder(out / "oms")
            prepare_folder(out / CACHE)

    def attributes(self, specification: TrialSpecification) -> dict[str, Any]:
        settings, central = model_settings(specification.assumed), specification.index_sd_source
        inputs = self._hash(specification.fit), settings, central and self._hash(central.fit)
        return storage.provenance(settings, self.data_hash, specification.observations.attrs["simulated"]) | {
            "trial": specification.trial.name,
            "assessment": specification.fit.assessment.model_dump_json()
            if specification.fit.assessment
            else "",
            "inputs_hash": inputs_hash(SOURCES, *inputs),
        }

    def add_model(self, specification: TrialSpecification) -> Hashable:
        uncertainty, central = specification.assumed.uncertainty, specification.index_sd_source
        fitted = self._add_fit(specification.fit, specification.observations)
        after = [fitted, self._add_fit(central.fit, central.observations) if central else fitted]
        for number in range(uncertainty.chains if uncertainty.method == "mcmc" else 0):
            after.append(key := ("chain", fitted, uncertainty, number))
            self.tasks[key] = Task(
                _chain,
                (specification.fit.stocks, specification.fit.conditioning, uncertainty, number),
                (fitted,),
            )
        central_name = central.trial.name if central else ""
        arguments = (
            specification.hypotheses,
            specification.fit.conditioning,
            uncertainty,
            specification.notices,
            central_name,
        )
        self.tasks["model", specification.trial.name] = Task(_finish, arguments, tuple(after))
        return "model", specification.trial.name

    def _hash(self, spec: FitSpecification) -> str:
        return inputs_hash(SOURCES, self.data_hash, spec.describe())

    def _add_fit(self, spec: FitSpecification, observations: xr.Dataset) -> Hashable:
        key = self._hash(spec)
        if key in self.tasks or key in self.known:
            return key
        if self.out is not None:
            path = self.out / CACHE / f"fit-{key[:32]}.nc"
            if (stored := storage.load_if_present(path)) is not None:
                self.known[key] = stored
                return key
            self.fit_paths[key] = (
                path,
                storage.provenance(spec.describe()[0], self.data_hash, observations.attrs["simulated"]),
            )
        after = (self._add_fit(spec.parent, observations),) if spec.parent else ()
        if spec.assessment:
            self.tasks[key] = Task(
                fit_operating_model, (self.given, spec.assessment, spec.stocks[STOCK].regime_starts)
            )
        else:
            self.tasks[key] = Task(fit, (observations, spec.stocks, spec.conditioning), after)
        return key


def _chain(
    stocks: dict[str, StockHypothesis],
    settings: Conditioning,
    uncertainty: Uncertainty,
    number: int,
    model: xr.Dataset,
) -> Chain | None:
    if not model.attrs["least_eigenvalue"] > 0:  # There is no mass matrix, and the fit is flagged for it.
        return None
    return run_chain(model, problem_of(model, stocks, settings), uncertainty, number)


def _finish(
    hypotheses: dict[str, StockHypothesis],
    settings: Conditioning,
    uncertainty: Uncertainty,
    notices: list[str],
    central_name: str,
    model: xr.Dataset,
    central: xr.Dataset,
    *chains: Chain,
) -> xr.Dataset:
    model = finish(model, hypotheses, settings, uncertainty, chains)
    if central_name:
        model = model.assign({CENTRAL_SD: central["index_residual_sd"]})
    if central_name and not central.attrs["converged"]:
        faults = [model.attrs["failure"], f"its index error is that of {central_name}, whose fit failed"]
        model = with_verdict(model, list(filter(None, faults)))
    return model.assign_attrs(
        notices="\n".join(dict.fromkeys([*model.attrs["notices"].splitlines(), *notices]))
    )
