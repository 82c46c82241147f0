"""import."""

import json
from pathlib import Path

from mse.cli.terminal.console import finish, say, show_warnings, table
from mse.evaluation.folder.outputs import output_folder
from mse.evaluation.importing import ImportOutcome, read_models, store_models
from mse.evaluation.messages import merged_notices
from mse.report.parts.formatting import counted


def import_models(files: tuple[Path, ...], out: Path, indices: Path | None) -> int:
    outcome = read_models(files, indices)
    models = outcome.models
    with output_folder(out, say):
        store_models(models, out)
        _show_import(outcome)
    written = f"The models are in {out / 'oms'}. Run them with: bluefin run --models {out} --out {out}"
    finish(next(iter(models.values())), written, [])
    say(*(f"Refused: {refusal}" for refusal in outcome.refusals), error=True)  # all, as no file keeps them
    return 1 if outcome.refusals else 0


def _show_import(outcome: ImportOutcome) -> None:
    models = outcome.models
    factors = list(json.loads(next(iter(models.values())).attrs["levels"]))
    rows = [
        [
            name,
            model.attrs["source_name"],
            *json.loads(model.attrs["levels"]).values(),
            f"{model.attrs['grid_weight']:.4g}",
            f"{100 * model.attrs['replay_gap']:.2g}%",
        ]
        for name, model in models.items()
    ]
    headings = ["Trial", "File", *(factor.replace("_", " ").capitalize() for factor in factors)]
    title = "Imported models, with the largest gap between our replay of each history and its file"
    table(title, [*headings, "Weight", "Gap"], rows, text_columns=len(headings))
    weight = sum(model.attrs["grid_weight"] for model in models.values())
    say(
        "",
        f"Imported {counted(len(models), 'model')}, with {100 * weight:.3g}% of the weight of ICCAT's grid.",
    )
    for name, spares in outcome.spare_copies.items():
        others = ", ".join(path.name for path in spares)
        say(f"{name} is taken from {outcome.taken[name].path.name}, and not from its copies: {others}.")
    if outcome.other_files:
        say(f"Passed over {counted(len(outcome.other_files), 'file')} that held no model.")
    show_warnings(
        merged_notices({name: model.attrs["notices"].splitlines() for name, model in models.items()})
    )
