"""The part of a page that shows the operating models."""

from collections.abc import Mapping

import numpy as np
import xarray as xr

from data import schema
from mse.evaluation.results import FIT_ATTRIBUTES, MCMC_ATTRIBUTES
from mse.report.fitting import fit_to_data, fitted_stock, single_stock
from mse.report.parts import formatting
from mse.report.parts.page import Block, Choice, Folded, Picker, Text, plain_table


def fits_section(results: xr.Dataset, models: Mapping[str, xr.Dataset]) -> list[Block]:
    trials = schema.labels(results, "trial")
    sampled = "max_r_hat" in results
    columns = {name: results[name].values for name in FIT_ATTRIBUTES + MCMC_ATTRIBUTES * sampled}
    rows = []
    for at, trial in enumerate(trials):
        attributes = {name: values[at] for name, values in columns.items()}
        rows.append(
            [
                trial,
                *formatting.fit_cells(attributes),
                *(formatting.mcmc_cells(attributes) if sampled else []),
            ]
        )
    sharing: dict[bytes, list[str]] = {}
    for trial, model in models.items():
        if "estimate" in model:
            sharing.setdefault(model["estimate"].values.tobytes(), []).append(trial)
    shown = {", ".join(names): fit_blocks(models[names[0]], ", ".join(names)) for names in sharing.values()}
    failed = [trial for trial, converged in zip(trials, columns["converged"], strict=True) if not converged]
    blocks: list[Block] = [
        Text(f"These fits failed: {', '.join(failed)}.", "alert") if failed else Text("Every fit converged."),
        Folded(
            "Convergence of each trial",
            [
                plain_table(
                    "A fit has converged if its largest gradient is under 0.001, its Hessian is positive "
                    "definite, and it matches the catches.",
                    ["Trial", *formatting.FIT_HEADINGS, *formatting.MCMC_HEADINGS * sampled],
                    rows,
                )
            ],
        ),
    ]
    if absent := [trial for trial in trials if trial not in models]:
        blocks.append(
            Text(
                f"No plots for {', '.join(absent)}: the folder oms no longer holds the models behind these "
                "results.",
                "alert",
            )
        )
    if shown:
        blocks.append(Text("Trials that differ only in their future share one fit."))
        blocks += [Picker("fit", "Fit", {"Fits": list(shown)}), Choice("fit", shown)]
    return blocks


def fit_blocks(model: xr.Dataset, label: str) -> list[Block]:
    parts = zip(schema.labels(model, "component"), model["negative_log_likelihood"].values, strict=True)
    gradient = np.abs(model["gradient"].values)
    likelihood = plain_table(
        f"Negative log-likelihoods, weighted. The largest gradient is {gradient.max():.1e}, on "
        f"{model['parameter'].values[gradient.argmax()]}.",
        ["Component", "Value"],
        [
            [formatting.component(name), f"{value:,.2f}"]
            for name, value in [*parts, ("total", model.attrs["objective"])]
            if value
        ],
    )
    folded: dict[str, list[Block]] = {"Likelihood": [likelihood], "Indices": [*fit_to_data.indices(model)]}
    if model.attrs.get("single_stock"):
        folded["Lengths and selectivity"] = [
            *single_stock.compositions(model),
            fitted_stock.selectivity(model),
        ]
    else:
        folded["Lengths and selectivity"] = [*fit_to_data.lengths(model), fitted_stock.selectivity(model)]
        folded["Origin and tags"] = [*fit_to_data.origin_and_tags(model)]
        folded["Distribution and mixing"] = [*fitted_stock.distribution(model)]
    return [
        Text(f"The fit of {label}."),
        *([] if model.attrs["converged"] else [Text(f"This fit failed: {model.attrs['failure']}.", "alert")]),
        fitted_stock.spawning_biomass(model),
        fitted_stock.stock_recruitment(model),
        *(Folded(title, blocks) for title, blocks in folded.items() if blocks),
    ]
