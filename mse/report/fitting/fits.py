"""The part of a page that shows the operating models. What a model lacks is left out."""

from collections.abc import Mapping, Sequence

import numpy as np
import xarray as xr

from data import schema
from mse.evaluation.results import FIT_ATTRIBUTES, MCMC_ATTRIBUTES
from mse.report.fitting import fit_to_data, fitted_stock, single_stock
from mse.report.parts import formatting
from mse.report.parts.page import Block, Choice, Folded, PageTable, Picker, Text, plain_table

MOST_NAMES = 6


def is_imported(results: xr.Dataset) -> np.ndarray:
    """By trial: whether its model was imported, and so has no fit of ours."""
    if "replay_gap" not in results:
        return np.zeros(results.sizes["trial"], dtype=bool)
    return ~np.isnan(results["replay_gap"].values)


def fits_section(results: xr.Dataset, models: Mapping[str, xr.Dataset]) -> list[Block]:
    """A verdict on each trial's model, then the figures of those in `models`, one to be picked at a time."""
    blocks: list[Block] = []
    if not is_imported(results).all():
        blocks += _convergence(results)
    if is_imported(results).any():
        blocks.append(Folded("Each imported model", [_imported_table(results)]))
    if absent := [trial for trial in schema.labels(results, "trial") if trial not in models]:
        reason = "the folder oms does not hold the models behind these results"
        blocks.append(Text(f"No plots for {formatting.listed(absent, MOST_NAMES)}: {reason}.", "alert"))

    # Models with the same past biomass are drawn once.
    trials_of: dict[bytes, list[str]] = {}
    figures_of: dict[bytes, list[Block]] = {}
    for trial, model in models.items():
        if "ssb" not in model:  # Its fit stopped with an error.
            continue
        past = model["ssb"].values.tobytes()
        trials_of.setdefault(past, []).append(trial)
        if past not in figures_of:
            figures_of[past] = model_blocks(model)
    shown = {
        ", ".join(trials): [Text(f"The past of {formatting.listed(trials)}."), *figures_of[past]]
        for past, trials in trials_of.items()
    }
    if any(len(trials) > 1 for trials in trials_of.values()):
        blocks.append(Text("Trials that differ only in their future are shown together."))
    if shown:
        blocks += [Picker("fit", "Model", {"Models": list(shown)}), Choice("fit", shown)]
    return blocks


def _convergence(results: xr.Dataset) -> list[Block]:
    is_sampled = "max_r_hat" in results
    headings = ["Trial", *formatting.FIT_HEADINGS]
    names = list(FIT_ATTRIBUTES)
    if is_sampled:
        headings += formatting.MCMC_HEADINGS
        names += MCMC_ATTRIBUTES
    trials = results["trial"].values
    rows = []
    for at in np.flatnonzero(~is_imported(results)):
        attributes = {name: results[name].values[at] for name in names}
        mcmc = formatting.mcmc_cells(attributes) if is_sampled else []
        rows.append([str(trials[at]), *formatting.fit_cells(attributes), *mcmc])
    caption = (
        "A fit has converged if its largest gradient is under 0.001, its Hessian is positive definite, and "
        "it matches the catches."
    )
    failed = trials[results["converged"].values == 0]
    verdict = Text("Every fit converged.")
    if len(failed):
        verdict = Text(f"These fits failed: {', '.join(failed)}.", "alert")
    return [verdict, Folded("Convergence of each trial", [plain_table(caption, headings, rows)])]


def _imported_table(results: xr.Dataset) -> PageTable:
    factors = [factor.replace("_", " ").capitalize() for factor in schema.labels(results, "factor")]
    rows = [
        [
            str(results["trial"].values[at]),
            *map(str, results["trial_level"].values[at]),
            f"{results['trial_weight'].values[at]:.4g}",
            f"{100 * results['replay_gap'].values[at]:.2g}%",
        ]
        for at in np.flatnonzero(is_imported(results))
    ]
    caption = "The gap is the largest between the history that a file holds and its replay by our dynamics."
    return plain_table(caption, ["Trial", *factors, "Weight", "Gap"], rows, text_columns=1 + len(factors))


def model_blocks(model: xr.Dataset) -> list[Block]:
    """The figures of one operating model, fitted or imported."""
    folded: dict[str, Sequence[Block]] = {
        "Likelihood": _likelihood(model),
        "Indices": fit_to_data.indices(model),
    }
    is_single_stock = model.attrs.get("single_stock")
    lengths = single_stock.compositions(model) if is_single_stock else fit_to_data.lengths(model)
    folded["Lengths and selectivity" if lengths else "Selectivity"] = [
        *lengths,
        fitted_stock.selectivity(model),
    ]
    if not is_single_stock:
        folded["Origin and tags"] = [*fit_to_data.origin(model), *fit_to_data.tags(model)]
        folded["Distribution and mixing"] = fitted_stock.distribution(model)
    blocks: list[Block] = []
    if not model.attrs["converged"]:
        blocks.append(Text(f"This fit failed: {model.attrs['failure']}.", "alert"))
    blocks += [
        fitted_stock.spawning_biomass(model),
        *fit_to_data.biomass_estimates(model),
        fitted_stock.stock_recruitment(model),
    ]
    return [*blocks, *(Folded(title, inside) for title, inside in folded.items() if inside)]


def _likelihood(model: xr.Dataset) -> list[PageTable]:
    if "negative_log_likelihood" not in model:
        return []
    parts = zip(schema.labels(model, "component"), model["negative_log_likelihood"].values, strict=True)
    rows = [[formatting.component(name), f"{value:,.2f}"] for name, value in parts if value]
    rows.append(["total", f"{model.attrs['objective']:,.2f}"])
    gradient = np.abs(model["gradient"].values)
    caption = (
        f"Negative log-likelihoods, weighted. The largest gradient is {gradient.max():.1e}, on "
        f"{model['parameter'].values[gradient.argmax()]}."
    )
    return [plain_table(caption, ["Component", "Value"], rows)]
