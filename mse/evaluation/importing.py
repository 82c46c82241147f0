"""Turn ICCAT's files, or folders of them, into stored operating models."""

import hashlib
import json
from collections.abc import Sequence
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
import xarray as xr

from data import schema
from data.errors import InputError
from mse.runtime import storage
from mse.runtime.compiled import keep_compiled_code
from mse.runtime.folder import prepare_folder
from om.imported.indices import read_real_indices
from om.imported.model import imported_model
from om.imported.r_file import NotAModelError, r_objects, unpacked
from om.imported.slots import ModelSlots, may_hold_model, model_slots
from trials.catalogue import ImportedCatalogue
from trials.imported import trial_name
from trials.study import Study

SAME_HISTORY = 1e-6


@dataclass(frozen=True)
class ModelCopy:
    """One file's model."""

    path: Path
    model: xr.Dataset
    is_deterministic: bool
    replicates: int

    @property
    def rank(self) -> tuple[bool, int, int, str]:
        """The lowest is taken: ICCAT's usual copy, which has errors, the most replicates and a plain name."""
        return self.is_deterministic, -self.replicates, len(self.path.name), self.path.name


@dataclass
class ImportOutcome:
    taken: dict[str, ModelCopy] = field(default_factory=dict)  # by trial, in the grid's order
    spare_copies: dict[str, list[Path]] = field(default_factory=dict)  # by trial
    other_files: list[Path] = field(default_factory=list)  # in a folder, and no models
    refusals: list[str] = field(default_factory=list)

    @property
    def models(self) -> dict[str, xr.Dataset]:
        return {name: copy.model for name, copy in self.taken.items()}


def read_models(sources: Sequence[Path], indices: Path | None) -> ImportOutcome:
    """Read and prove every model. A file that is refused does not stop the others.

    Args:
        sources: Files, each of which must be a model; and folders, whose files are known by their content.
        indices: A CSV file of the real indices, or None to rebuild them from each model's residuals.

    Raises:
        InputError: A source does not exist, the indices are faulty, or no model could be imported.
    """
    keep_compiled_code()
    real_indices, notices = (None, []) if indices is None else read_real_indices(indices)
    outcome = ImportOutcome()
    copies: dict[int, list[ModelCopy]] = {}
    for path, is_named in _files(sources).items():
        try:
            slots, source_hash = _read_slots(path, is_named)
            model = _as_trial(path, slots, source_hash, real_indices, notices)
        except NotAModelError as error:
            if is_named:
                outcome.refusals.append(str(error))
            else:
                outcome.other_files.append(path)
        except InputError as error:
            outcome.refusals.append(str(error))
        else:
            copy = ModelCopy(path, model, slots.is_deterministic, slots.replicates)
            copies.setdefault(slots.number, []).append(copy)
    for number in sorted(copies):
        _take_one(trial_name(number), copies[number], outcome)
    if not outcome.taken:
        found = f"None of the {len(outcome.other_files)} files there is one of ICCAT's operating models."
        remedy = "Give the folder R_package/ABTMSE/data of its repository, or files such as OM_25."
        raise InputError("\n".join(outcome.refusals) or f"{', '.join(map(str, sources))}: {found} {remedy}")
    return outcome


def store_models(models: dict[str, xr.Dataset], out: Path) -> None:
    """Write each as `oms/<trial>.nc`. The caller has claimed the folder."""
    prepare_folder(out / "oms")
    for name, model in models.items():
        storage.save(model, out / "oms" / f"{name}.nc")


def _files(sources: Sequence[Path]) -> dict[Path, bool]:
    """Each file once, and whether the user named it."""
    if not sources:
        raise InputError("No file is named. Give ICCAT's model files, or their folder.")
    files: dict[Path, tuple[Path, bool]] = {}
    for source in sources:
        if source.is_dir():
            for path in sorted(source.iterdir()):
                if path.is_file():
                    files.setdefault(path.resolve(), (path, False))
        elif source.is_file():
            files[source.resolve()] = source, True
        else:
            raise InputError(f"{source}: no such file or folder. Check the path.")
    return dict(files.values())


def _read_slots(path: Path, is_named: bool) -> tuple[ModelSlots, str]:
    content = unpacked(path)
    if not is_named and not may_hold_model(content):
        raise NotAModelError(f"{path}: holds no operating model.")
    slots = model_slots(path, r_objects(path, content))
    with path.open("rb") as file:
        return slots, hashlib.file_digest(file, "sha256").hexdigest()


def _as_trial(
    path: Path, slots: ModelSlots, source_hash: str, real_indices: xr.DataArray | None, notices: list[str]
) -> xr.Dataset:
    """The model with its place in the grid, and the attributes that every stored model has."""
    grid = ImportedCatalogue(Study()).reference
    if not 1 <= slots.number <= len(grid):
        raise InputError(
            f"{path}: is model {slots.number}, and ICCAT's grid has 1 to {len(grid)}, so it has no levels or "
            "weight. Leave it out."
        )
    trial = grid[slots.number - 1]
    try:
        model = imported_model(slots, real_indices)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None
    notices = [*notices, *model.attrs["notices"].splitlines()]
    if (trial.levels["recruitment"] == "3") != bool(model["shift_year"].any()):
        notices.append(
            "The file's future regimes are not those of its recruitment level in ICCAT's grid, where level 3 "
            "alone shifts. The file is followed."
        )
    # Models may be pooled if they share their real indices, since all have the same catches.
    shared = xr.Dataset(attrs={"simulated": 0}, coords={"history_year": model["year"].values})
    data_hash = schema.data_hash(shared if real_indices is None else shared.assign(index=real_indices))
    return model.assign_attrs(
        storage.provenance({}, data_hash, simulated=0),
        trial=trial.name,
        levels=json.dumps(dict(trial.levels)),
        grid_weight=round(trial.weight, 12),
        source_name=path.name,
        source_hash=source_hash,
        inputs_hash=_content_hash(model),
        assessment="",
        converged=1,
        failure="",
        objective=np.nan,
        max_gradient=np.nan,
        notices="\n".join(notices),
    )


def _content_hash(model: xr.Dataset) -> str:
    attributes = json.dumps(model.attrs, sort_keys=True, default=repr)
    return hashlib.sha256((schema.data_hash(model) + attributes).encode()).hexdigest()


def _take_one(name: str, copies: list[ModelCopy], outcome: ImportOutcome) -> None:
    best, *others = sorted(copies, key=lambda copy: copy.rank)
    outcome.taken[name] = best
    ssb = best.model["ssb"].values
    for other in others:
        other_ssb = other.model["ssb"].values
        if other_ssb.shape == ssb.shape and np.allclose(other_ssb, ssb, rtol=SAME_HISTORY):
            outcome.spare_copies.setdefault(name, []).append(other.path)
        else:
            outcome.refusals.append(
                f"{other.path}: is numbered as {name}, but has another history than {best.path}, which is "
                "taken. Import it into a folder of its own."
            )
