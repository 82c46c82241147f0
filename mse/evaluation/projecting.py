"""Project every trial under every procedure, in blocks, and gather the blocks as results."""

import zipfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np
import xarray as xr

from mse.evaluation.messages import projection_failure
from mse.evaluation.preparation import PreparedTrial
from mse.evaluation.procedures import Procedure
from mse.evaluation.results import BY_PROCEDURE, frame, trajectory_variables, widened
from mse.loop.closed_loop import Trajectories, run_loop
from mse.loop.simulation import Simulation
from mse.runtime import storage
from mse.runtime.folder import CACHE, prepare_folder, replacing
from mse.runtime.sources import PACKAGES, inputs_hash
from mse.runtime.workers import Task, Workers
from trials.study import Study

REPLICATES_PER_BLOCK = 200  # fixed, so that a worker's memory does not grow with the replicates


class ReplicateBlock(NamedTuple):
    trial: int
    procedure: int | None  # None for the run without catch
    replicates: range


class Store:
    """Finished blocks by the hash of their inputs: in memory, or in the cache of an output folder."""

    def __init__(self, out: Path | None = None) -> None:
        self._folder = None if out is None else out / CACHE
        self._held: dict[str, Trajectories] = {}
        if self._folder is not None:
            prepare_folder(self._folder)

    def get(self, key: str) -> Trajectories | None:
        if self._folder is None:
            return self._held.get(key)
        if not (path := self._folder / f"block-{key}.npz").exists():
            return None
        try:
            with path.open("rb") as file, np.load(file, allow_pickle=False) as stored:
                return Trajectories(*(stored[name] for name in Trajectories._fields))
        except (OSError, EOFError, KeyError, ValueError, zipfile.BadZipFile):
            storage.report_damage(path)
            return None

    def put(self, key: str, trajectories: Trajectories) -> None:
        if self._folder is None:
            self._held[key] = trajectories
            return
        with replacing(self._folder / f"block-{key}.npz") as partial, partial.open("wb") as file:
            np.savez(file, **trajectories._asdict())

    def keep_only(self, keys: set[str]) -> None:
        self._held = {key: value for key, value in self._held.items() if key in keys}
        for path in self._folder.glob("block-*.npz") if self._folder else []:
            if path.stem.removeprefix("block-") not in keys:
                path.unlink()


class Evaluation:
    """Where a fit or a procedure failed, `failure` says why. What could not be computed is NaN."""

    def __init__(
        self,
        prepared_trials: Sequence[PreparedTrial],
        study: Study,
        procedures: Sequence[Procedure],
        workers: Workers,
        store: Store,
    ) -> None:
        self._setups, self._procedures, self._store = prepared_trials, procedures, store
        self.frame = frame(prepared_trials, study, procedures)
        self._keys = {block: self._key(block, study.run.seed) for block in self._blocks(study.run.replicates)}
        tasks, simulations = {}, {}
        for block, key in self._keys.items():
            procedure, simulation = self._procedure(block), prepared_trials[block.trial].simulation
            # A user's rule may read files that no hash here would see, so its blocks are never reused.
            if simulation is not None and ((procedure and not procedure.built_in) or store.get(key) is None):
                name = block.trial, simulation.point_estimate or block.replicates
                simulations[name] = simulation.for_replicates(block.replicates)
                tasks[block] = Task(_project, (procedure, block.replicates, study.run.seed), (name,))
        errors = {}
        for block, outcome in workers.run("Projecting  ", tasks, simulations):
            if isinstance(outcome, BaseException):
                errors[block] = outcome
            else:
                store.put(self._keys[block], outcome)
        # In reverse, so that the earliest failure of each trial and rule is kept.
        self._failed = {block[:2]: errors[block] for block in reversed(tasks) if block in errors}
        self._note_failures()

    def in_memory(self) -> xr.Dataset:
        variables = trajectory_variables()
        arrays = {
            name: np.full([self.frame.sizes[axis] for axis in axes], np.nan)
            for name, (axes, _) in variables.items()
        }
        self._fill(arrays)
        return self.frame.assign(
            {name: (axes, arrays[name], notes) for name, (axes, notes) in variables.items()}
        )

    def write(self, path: Path) -> None:
        """A block at a time, so the results may be larger than memory."""
        storage.write(self.frame, path)
        with netCDF4.Dataset(path, "a") as file:
            for name, (axes, notes) in trajectory_variables().items():
                sizes = [max(self.frame.sizes[axis], 1) for axis in axes[-3:]]
                chunks = [*[1] * (len(axes) - 3), min(sizes[0], REPLICATES_PER_BLOCK), *sizes[1:]]
                variable = file.createVariable(
                    name, "f8", axes, fill_value=np.nan, chunksizes=chunks, fletcher32=True
                )
                variable.setncatts(notes)
            self._fill(file.variables)

    def tidy(self, *, procedures: bool = True) -> None:
        """Forget blocks that would not be reused; without `procedures`, all but the run without catch."""
        reusable = [
            None,
            *(position for position, one in enumerate(self._procedures) if one.built_in and procedures),
        ]
        self._store.keep_only({key for block, key in self._keys.items() if block.procedure in reusable})

    def _blocks(self, replicates: int) -> Iterator[ReplicateBlock]:
        for trial, prepared in enumerate(self._setups):
            for procedure in [None, *range(len(self._procedures))] if prepared.simulation else []:
                for start in range(0, replicates, REPLICATES_PER_BLOCK):
                    yield ReplicateBlock(
                        trial, procedure, range(start, min(start + REPLICATES_PER_BLOCK, replicates))
                    )

    def _procedure(self, block: ReplicateBlock) -> Procedure | None:
        return None if block.procedure is None else self._procedures[block.procedure]

    def _key(self, block: ReplicateBlock, seed: int) -> str:
        prepared, procedure = self._setups[block.trial], self._procedure(block)
        # Without catch, neither the limits nor the error on the data matter.
        unused: Any = (
            None
            if procedure
            else {
                "management": set(type(prepared.assumed.management).model_fields) - {"regions"},
                "observation": True,
            }
        )
        rule = procedure and (procedure.describe() if procedure.built_in else procedure.label)
        settings = prepared.assumed.model_dump_json(exclude=unused)
        return inputs_hash(
            PACKAGES,
            prepared.model.attrs["inputs_hash"],
            prepared.trial.name,
            settings,
            rule,
            block.replicates,
            seed,
        )[:32]

    def _note_failures(self) -> None:
        failure = self.frame["failure"].values
        for (trial, position), error in self._failed.items():
            label = "" if position is None else self._procedures[position].label
            message = projection_failure(label, self._setups[trial].trial.name, error)
            for column in range(len(self._procedures)) if position is None else [position]:
                failure[trial, column] = f"{failure[trial, column]} {message}".strip()
        self.frame["failure"] = self.frame["failure"].astype(str)

    def _fill(self, arrays: Mapping[str, Any]) -> None:
        variables = trajectory_variables()
        for block, key in self._keys.items():
            if block[:2] in self._failed:
                continue
            if (found := self._store.get(key)) is None:
                raise OSError("a finished block of the projection was removed from the cache during the run")
            place: tuple[Any, ...] = (block.trial, slice(block.replicates.start, block.replicates.stop))
            values = {"ssb_no_catch": found.ssb, "ssb_unfished": found.ssb_unfished}
            if block.procedure is not None:
                place, values = (
                    (place[0], block.procedure, place[1]),
                    {name: getattr(found, "indices" if name == "index" else name) for name in BY_PROCEDURE},
                )
            for name, own in values.items():
                if own.size:
                    arrays[name][place] = widened(
                        own, self._setups[block.trial], self.frame, variables[name][0][-1]
                    )


def _project(
    procedure: Procedure | None, replicates: range, seed: int, simulation: Simulation
) -> Trajectories:
    trajectories = run_loop(
        simulation, procedure.load(simulation.scenario.regions) if procedure else None, replicates, seed
    )
    # An index may be missing.
    if not all(np.isfinite(values).all() for values in trajectories._replace(indices=np.zeros(0))):
        raise FloatingPointError("the projection gave values that are not finite")
    return trajectories
