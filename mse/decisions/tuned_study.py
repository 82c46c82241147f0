"""Write a study that runs a rule as it was tuned."""

import json
import os
from pathlib import Path

import tomli_w
import xarray as xr

from data import schema
from trials.study import Study


def tuned_study(tuned: xr.Dataset, study: Study, name: str, folder: Path) -> str:
    """The text of the whole study, for a file in `folder`. `name` is the rule as the user gave it."""

    def from_folder(rule: str) -> str:
        file, _, function = rule.rpartition(":")
        if not file:
            return rule
        try:
            return f"{Path(os.path.relpath(Path(file).resolve(), folder.resolve())).as_posix()}:{function}"
        except ValueError:  # on another drive
            return f"{Path(file).resolve().as_posix()}:{function}"

    settings = study.model_dump(exclude_unset=True, exclude_none=True)
    procedures = settings.setdefault("procedures", {})
    for label, stated in procedures.items():
        stated["rule"] = from_folder(stated.get("rule", label))
    rule = procedures[name]["rule"] if name in procedures else from_folder(name)
    parameters, labels, lines = json.loads(tuned.attrs["tuned_parameters"]), [], [tuned.attrs["warning"]]
    for target in schema.labels(tuned, "target"):
        one = tuned.sel(target=target)
        # A rule that missed its target must not pass for a tuned one in any table.
        label = tuned.attrs["mp"] + (f" {target}".replace(",", " ") if tuned.sizes["target"] > 1 else "")
        labels.append(label if one["reached"].all() else f"{label} (target missed)")
        procedures[labels[-1]] = {"rule": rule, "parameters": parameters[target]}
        achieved = ", ".join(
            f"{subject} {value:.4g}"
            for subject, value in zip(one["subject"].values, one["achieved"].values, strict=True)
        )
        lines.append(f"{labels[-1]}: tuned to {target}, which gave {achieved}.")
    settings["run"] = study.run.model_dump() | {"mp": labels}
    return "".join(f"# {' '.join(line.split())}\n" for line in lines if line) + "\n" + tomli_w.dumps(settings)
