"""Time the projection of ICCAT's own models, on a whole grid of copies of one."""

import json
from pathlib import Path

import mse
from benchmarks.measuring import Version
from benchmarks.work import Figures, in_python
from mse.evaluation.importing import store_models
from trials.catalogue import ImportedCatalogue
from trials.study import Study

REPLICATES = 48  # as ICCAT ran
FEW_MODELS = 12


def imported(version: Version, file: Path) -> Figures:
    """The figures for the model in `file`."""
    importing = version.bluefin("import", file, "--out", "imported", caches="imported-caches")
    [model] = mse.load_models(version.folder / "imported").values()
    copies = {
        trial.name: model.assign_attrs(
            trial=trial.name,
            levels=json.dumps(dict(trial.levels)),
            grid_weight=trial.weight,
            inputs_hash=f"copy {trial.name}",
        )
        for trial in ImportedCatalogue(Study()).reference
    }
    store_models(copies, version.folder / "grid")
    options = ["run", "--models", "grid", "--mp", "br", "--replicates", REPLICATES, "--workers", 2]
    whole = version.bluefin(*options, "--out", "whole", caches="imported-caches")
    few = version.bluefin(*options, "--out", "few", "--trials", ",".join(list(copies)[:FEW_MODELS]))
    each = in_python(version, "replicate_year", "imported", "", "br", REPLICATES)
    return {
        "Importing one of ICCAT's models, cold (s)": importing.seconds,
        f"`br` on {len(copies)} copies of it x {REPLICATES} replicates, with the report (s)": whole.seconds,
        "A replicate-year of it under `br`, on one core (microseconds)": each,
        f"A worker's memory with {FEW_MODELS} copies (GB)": few.worker,
        f"A worker's memory with {len(copies)} copies (GB)": whole.worker,
        f"The command's own memory with {FEW_MODELS} copies (GB)": few.command,
        f"The command's own memory with {len(copies)} copies (GB)": whole.command,
    }
