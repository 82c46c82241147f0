"""Write a study that runs a rule as it was tuned."""

import json
import os
from pathlib import Path

import tomli_w
import xarray as xr

from data import schema
from mse.evaluation.procedures import MISSED, untuned_label
from trials.study import Study


def tuned_study(tuned: xr.Dataset, study: Study, name: str, folder: Path) -> str:
    """The text of a whole study, which needs no other.

    Args:
        tuned: What `tune_procedure` gave.
        study: The one that it was given.
        name: The rule, as the user named it.
        folder: Where the file will lie. The user's code is named by its path from there.
    """
    settings = study.model_dump(exclude_unset=True, exclude_none=True)
    settings["management"] = json.loads(tuned.attrs["tuned_management"])
    stated = settings.get("procedures", {})
    for label, entry in stated.items():
        entry["rule"] = _from_folder(entry.get("rule", label), folder)
    for statistic in settings.get("statistics", {}).values():
        statistic["function"] = _from_folder(statistic["function"], folder)
    rule = stated[name]["rule"] if name in stated else _from_folder(name, folder)
    # The untuned rule and any earlier tuning of it go, lest they be taken for this one.
    procedures = {
        label: entry
        for label, entry in stated.items()
        if untuned_label(label, study.statistics) != tuned.attrs["mp"]
    }

    parameters = json.loads(tuned.attrs["tuned_parameters"])
    labels = []
    comments = [tuned.attrs["warning"]]
    for target in schema.labels(tuned, "target"):
        one = tuned.sel(target=target)
        label = tuned.attrs["mp"]
        if tuned.sizes["target"] > 1:
            label += " " + target.replace(",", " ")  # A comma would part it in --mp.
        if not one["reached"].all():
            label += MISSED  # so that it cannot pass for a tuned rule in any table
        labels.append(label)
        procedures[label] = {
            "rule": rule,
            "parameters": parameters[target],
            "first_year": int(tuned.attrs["first_year"]),
        }
        if tuned.attrs["source_hash"]:
            procedures[label]["source_hash"] = tuned.attrs["source_hash"]
        achieved = zip(one["subject"].values, one["achieved"].values, strict=True)
        listed = ", ".join(f"{subject} {value:.4g}" for subject, value in achieved)
        comments.append(f"{label}: tuned to {target}, which gave {listed}.")

    settings["procedures"] = procedures
    settings["run"] = study.run.model_dump(exclude_none=True) | {"mp": labels}
    heading = "".join(f"# {' '.join(comment.split())}\n" for comment in comments if comment)
    return f"{heading}\n{tomli_w.dumps(settings)}"


def _from_folder(rule: str, folder: Path) -> str:
    file, _, function = rule.rpartition(":")
    if not file:
        return rule
    path = Path(file).resolve()
    try:
        return f"{Path(os.path.relpath(path, folder.resolve())).as_posix()}:{function}"
    except ValueError:  # on another drive
        return f"{path.as_posix()}:{function}"
