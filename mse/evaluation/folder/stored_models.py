"""Project the models in an output folder as they are, with no data and no fitting."""

import json
import re
from collections.abc import Mapping, Sequence
from pathlib import Path
from typing import Any

import tomli_w
import xarray as xr

from data.errors import InputError
from mse.evaluation.folder.outputs import MODELS, RESULTS, STUDY_OF_MODELS, model_path, trial_of
from mse.evaluation.study_choice import default_study
from mse.runtime import storage
from mse.runtime.folder import duplicate, prepare_folder, replacing
from trials import east_only
from trials.catalogue import SETS, Catalogue, Trial, built_in
from trials.imported import is_imported
from trials.settings import Assumptions
from trials.specification import model_settings
from trials.study import Study, make_study, read_study


def model_files(folder: Path) -> dict[str, Path]:
    """By trial, with OM_2 before OM_10. Raises `InputError` if the output folder holds none."""

    def natural_order(path: Path) -> list[str]:
        return [part.zfill(20) if part.isdigit() else part for part in re.split(r"(\d+)", path.stem)]

    paths = sorted(folder.glob(MODELS), key=natural_order)
    if not paths:
        raise InputError(
            f"{folder}: holds no operating models in a folder 'oms'. Make them with 'bluefin condition' or "
            "'bluefin import'."
        )
    return {trial_of(path): path for path in paths}


def typical_model(files: Mapping[str, Path], names: Sequence[str]) -> xr.Dataset:
    """One model of the kind that the names of trials or sets ask for: imported, single-stock or mixed-stock.

    Raises:
        InputError: There are several kinds, and the names do not tell which is meant.
    """
    for name in names:
        if (base := name.partition("+")[0]) in files:
            return storage.load(files[base])
    first_of_kind: dict[str, Path] = {}
    for path in files.values():
        first_of_kind.setdefault(_kind(storage.header(path)[0]), path)
    if east_only.NAME in names and "single-stock" in first_of_kind:
        return storage.load(first_of_kind["single-stock"])
    [first, *others] = first_of_kind.values()
    if others:
        raise InputError(
            f"{first.parent}: holds {' and '.join(first_of_kind)} models, which cannot be run together. Name "
            "those that you want with --trials, or keep each kind in a folder of its own."
        )
    return storage.load(first)


def chosen_files(
    files: Mapping[str, Path], catalogue: Catalogue, names: Sequence[str] | None
) -> dict[str, Path]:
    """The file of the model for each trial to run.

    Args:
        files: From `model_files`.
        catalogue: The trials of the study.
        names: Of trials, each of which must have a model; or of sets, which take those trials that have one.
            None takes the reference trials that are present, or else all the models.

    Raises:
        InputError: A named trial has no model, or no trial has one.
    """
    if names is None:
        has_reference = any(trial.name in files for trial in catalogue.reference)
        names = ["reference"] if has_reference else list(files)
    chosen = {}
    folder = next(iter(files.values())).parent
    remedy = f"It holds {', '.join(files)}."
    for name in names:
        for trial in catalogue.select([name]):
            if (path := _file_for(trial, files, catalogue)) is not None:
                chosen[trial.name] = path
            elif name not in [*SETS, east_only.NAME]:
                raise InputError(f"{folder}: holds no model for {name}. {remedy}")
    if not chosen:
        raise InputError(f"{folder}: holds no model for {', '.join(names)}. {remedy}")
    return chosen


def bring_into(out: Path, paths: Sequence[Path]) -> None:
    """Give the output folder these models too, so that its results are whole without any other."""
    prepare_folder(out / "oms")
    for path in dict.fromkeys(paths):
        target = model_path(out, trial_of(path))
        if not (target.exists() and target.samefile(path)):
            with replacing(target) as partial:
                duplicate(path, partial)


def keep_study(study: Study, out: Path) -> None:
    """Write the study beside the models, whose files hold only those settings that bear on the fit."""
    settings = study.model_dump(exclude_unset=True, exclude_none=True)
    # From Python, a rule's parameters may be objects that no file can hold.
    procedures = {label: one for label, one in settings.get("procedures", {}).items() if _is_plain(one)}
    for procedure in procedures.values():
        if "rule" in procedure:
            procedure["rule"] = _from_anywhere(procedure["rule"])
    settings["procedures"] = procedures
    for statistic in settings.get("statistics", {}).values():
        statistic["function"] = _from_anywhere(statistic["function"])
    settings["run"] = study.run.model_dump(exclude_defaults=True, exclude_none=True)
    if "mp" in settings["run"]:
        settings["run"]["mp"] = list(map(_from_anywhere, study.run.mp))
    heading = "# The study that was last used with the models in this folder. --models takes it by default.\n"
    with replacing(out / STUDY_OF_MODELS) as partial:
        partial.write_text(heading + tomli_w.dumps(settings), encoding="utf-8")


def study_of_models(folder: Path, model: xr.Dataset) -> tuple[Study, str]:
    """The study for the folder's models of the kind of `model`, and words that say where it is from."""
    if is_imported(model):
        return Study(), "ICCAT's own future"
    if (folder / STUDY_OF_MODELS).exists():
        return read_study(folder / STUDY_OF_MODELS), f"the study in {folder / STUDY_OF_MODELS}"
    if (folder / RESULTS).exists():
        attributes, _ = storage.header(folder / RESULTS)
        if attributes["data_hash"] == model.attrs["data_hash"]:
            source = f"the settings in {folder / RESULTS}, and the built-in trials and weights"
            return _study_of_results(json.loads(attributes["settings"]), folder / RESULTS), source
    return default_study(), "the default study, as none is kept beside them"


def with_usual_rules(study: Study, model: xr.Dataset) -> Study:
    """Imported models have default rules of their own, for a study that names none."""
    if is_imported(model) and "mp" not in study.run.model_fields_set:
        return study.with_options(mp=built_in("imported").run.mp)
    return study


def _kind(attributes: Mapping[str, Any]) -> str:
    if is_imported(xr.Dataset(attrs=attributes)):
        return "imported"
    return "single-stock" if attributes.get("single_stock") else "mixed-stock"


def _file_for(trial: Trial, files: Mapping[str, Path], catalogue: Catalogue) -> Path | None:
    """A trial that changes only the future of its base can use the model of that."""
    if trial.name in files:
        return files[trial.name]
    if not trial.base:
        return None
    base = catalogue[trial.base]
    if model_settings(trial.assumptions) != model_settings(base.assumptions):
        return None
    return _file_for(base, files, catalogue)


def _study_of_results(settings: dict[str, Any], path: Path) -> Study:
    """Results list every setting, and a default that counted as given would override those of the trials."""
    tables = {name: settings[name] for name in Assumptions.model_fields if name in settings}
    place = f"{path} cannot stand in for the study, so give that with --study. Its "
    return make_study(make_study(tables, place).model_dump(exclude_defaults=True), place)


def _is_plain(table: dict[str, Any]) -> bool:
    try:
        tomli_w.dumps(table)
    except TypeError:
        return False
    return True


def _from_anywhere(rule: str) -> str:
    file, _, function = rule.rpartition(":")
    return f"{Path(file).resolve().as_posix()}:{function}" if file.lower().endswith(".py") else rule
