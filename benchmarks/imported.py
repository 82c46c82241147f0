"""Time the projection of ICCAT's own models, on a whole grid of copies of one."""

import json
from collections.abc import Iterator
from pathlib import Path

import mse
from benchmarks.commands import measure
from mse.evaluation.importing import store_models
from trials.catalogue import ImportedCatalogue
from trials.study import Study

REPLICATES = 48  # as ICCAT ran
FEW_MODELS = 12


def imported_rows(file: Path, folder: Path) -> Iterator[tuple[str, str, str]]:
    """Rows as from `command_rows`, for the model in `file`."""
    importing = measure("import", file, out=folder / "imported")
    yield "Importing one of ICCAT's models", f"{importing.seconds:.0f} s", "with start-up and compilation"
    [model] = mse.load_models(folder / "imported").values()
    copies = {
        trial.name: model.assign_attrs(
            trial=trial.name,
            levels=json.dumps(dict(trial.levels)),
            grid_weight=trial.weight,
            inputs_hash=f"copy {trial.name}",
        )
        for trial in ImportedCatalogue(Study()).reference
    }
    grid = folder / "grid"
    store_models(copies, grid)
    options = ["run", "--models", grid, "--mp", "br", "--replicates", REPLICATES]

    whole = measure(*options, "--workers", 2, out=folder / "whole")
    title = f"`br` on {len(copies)} copies x {REPLICATES} replicates, two cores"
    yield title, f"{whole.seconds:.0f} s", f"{whole.projecting:.0f} s of it projecting"

    options += ["--trials", ",".join(list(copies)[:FEW_MODELS])]
    few = measure(*options, "--workers", 2, out=folder / "few")
    yield (
        f"Peak memory with {len(copies)} models: a worker, and the command",
        f"{whole.worker:.2f} GB, {whole.command:.2f} GB",
        f"{few.worker:.2f} GB, {few.command:.2f} GB with {FEW_MODELS}",
    )

    alone = measure(*options, "--workers", 1, out=folder / "alone")
    years = mse.load_results(folder / "alone").sizes["year"]
    runs = 2 * FEW_MODELS  # under the rule, and without catch
    each = 1e6 * alone.projecting / (runs * REPLICATES * years)
    yield (
        "An imported model, per replicate-year, one worker",
        f"{each:.0f} us",
        "the mean of `br` and no catch",
    )
