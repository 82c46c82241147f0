"""Project every trial under every procedure, in pieces, and gather the pieces as results."""

import zipfile
from collections.abc import Iterator, Mapping, Sequence
from pathlib import Path
from typing import Any, NamedTuple

import netCDF4
import numpy as np
import xarray as xr

from mse import storage
from mse.folder import CACHE, prepare_folder, replacing
from mse.loop import Trajectories, run_loop
from mse.messages import projection_failure
from mse.procedures import Procedure
from mse.results import BY_PROCEDURE, frame, trajectory_variables, widened
from mse.setups import Setup
from mse.sources import PACKAGES, inputs_hash
from mse.workers import Task, Workers
from mse.world import World
from trials.study import Study

REPLICATES_PER_PIECE = 200  # fixed, so that a worker's memory does not grow with the replicates


class Piece(NamedTuple):
    trial: int
    procedure: int | None  # None for the run without catch
    replicates: range


class Store:
    """Finished pieces by the hash of their inputs: in memory, or in the cache of an output folder."""

    def __init__(self, out: Path | None = None) -> None:
        self._folder = None if out is None else out / CACHE
        self._held: dict[str, Trajectories] = {}
        if self._folder is not None:
            prepare_folder(self._folder)

    def get(self, key: str) -> Trajectories | None:
        if self._folder is None:
            return self._held.get(key)
        if not (path := self._folder / f"piece-{key}.npz").exists():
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
        with replacing(self._folder / f"piece-{key}.npz") as partial, partial.open("wb") as file:
            np.savez(file, **trajectories._asdict())

    def keep_only(self, keys: set[str]) -> None:
        self._held = {key: value for key, value in self._held.items() if key in keys}
        for path in self._folder.glob("piece-*.npz") if self._folder else []:
            if path.stem.removeprefix("piece-") not in keys:
                path.unlink()


class Projection:
    """Where a fit or a procedure failed, `failure` says why. What could not be computed is NaN."""

    def __init__(
        self,
        setups: Sequence[Setup],
        study: Study,
        procedures: Sequence[Procedure],
        workers: Workers,
        store: Store,
    ) -> None:
        self._setups, self._procedures, self._store = setups, procedures, store
        self.frame = frame(setups, study, procedures)
        self._keys = {piece: self._key(piece, study.run.seed) for piece in self._pieces(study.run.replicates)}
        tasks, worlds = {}, {}
        for piece, key in self._keys.items():
            procedure, world = self._procedure(piece), setups[piece.trial].world
            # A user's rule may read files that no hash here would see, so its pieces are never reused.
            if world is not None and ((procedure and not procedure.built_in) or store.get(key) is None):
                name = piece.trial, world.point_estimate or piece.replicates
                worlds[name] = world.for_replicates(piece.replicates)
                tasks[piece] = Task(_project, (procedure, piece.replicates, study.run.seed), (name,))
        errors = {}
        for piece, outcome in workers.run("Projecting  ", tasks, worlds):
            if isinstance(outcome, BaseException):
                errors[piece] = outcome
            else:
                store.put(self._keys[piece], outcome)
        # In reverse, so that the earliest failure of each trial and rule is kept.
        self._failed = {piece[:2]: errors[piece] for piece in reversed(tasks) if piece in errors}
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
        """A piece at a time, so the results may be larger than memory."""
        storage.write(self.frame, path)
        with netCDF4.Dataset(path, "a") as file:
            for name, (axes, notes) in trajectory_variables().items():
                sizes = [max(self.frame.sizes[axis], 1) for axis in axes[-3:]]
                chunks = [*[1] * (len(axes) - 3), min(sizes[0], REPLICATES_PER_PIECE), *sizes[1:]]
                variable = file.createVariable(
                    name, "f8", axes, fill_value=np.nan, chunksizes=chunks, fletcher32=True
                )
                variable.setncatts(notes)
            self._fill(file.variables)

    def tidy(self, *, procedures: bool = True) -> None:
        """Forget pieces that would not be reused; without `procedures`, all but the run without catch."""
        reusable = [
            None,
            *(position for position, one in enumerate(self._procedures) if one.built_in and procedures),
        ]
        self._store.keep_only({key for piece, key in self._keys.items() if piece.procedure in reusable})

    def _pieces(self, replicates: int) -> Iterator[Piece]:
        for trial, setup in enumerate(self._setups):
            for procedure in [None, *range(len(self._procedures))] if setup.world else []:
                for start in range(0, replicates, REPLICATES_PER_PIECE):
                    yield Piece(trial, procedure, range(start, min(start + REPLICATES_PER_PIECE, replicates)))

    def _procedure(self, piece: Piece) -> Procedure | None:
        return None if piece.procedure is None else self._procedures[piece.procedure]

    def _key(self, piece: Piece, seed: int) -> str:
        setup, procedure = self._setups[piece.trial], self._procedure(piece)
        # Without catch, neither the limits nor the error on the data matter.
        unused: Any = (
            None
            if procedure
            else {
                "management": set(type(setup.assumed.management).model_fields) - {"regions"},
                "observation": True,
            }
        )
        rule = procedure and (procedure.describe() if procedure.built_in else procedure.label)
        settings = setup.assumed.model_dump_json(exclude=unused)
        return inputs_hash(
            PACKAGES,
            setup.model.attrs["inputs_hash"],
            setup.trial.name,
            settings,
            rule,
            piece.replicates,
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
        for piece, key in self._keys.items():
            if piece[:2] in self._failed:
                continue
            if (found := self._store.get(key)) is None:
                raise OSError("a finished piece of the projection was removed from the cache during the run")
            place: tuple[Any, ...] = (piece.trial, slice(piece.replicates.start, piece.replicates.stop))
            values = {"ssb_no_catch": found.ssb, "ssb_unfished": found.ssb_unfished}
            if piece.procedure is not None:
                place, values = (
                    (place[0], piece.procedure, place[1]),
                    {name: getattr(found, "indices" if name == "index" else name) for name in BY_PROCEDURE},
                )
            for name, own in values.items():
                if own.size:
                    arrays[name][place] = widened(
                        own, self._setups[piece.trial], self.frame, variables[name][0][-1]
                    )


def _project(procedure: Procedure | None, replicates: range, seed: int, world: World) -> Trajectories:
    trajectories = run_loop(
        world, procedure.load(world.plan.regions) if procedure else None, replicates, seed
    )
    # An index may be missing.
    if not all(np.isfinite(values).all() for values in trajectories._replace(indices=np.zeros(0))):
        raise FloatingPointError("the projection gave values that are not finite")
    return trajectories
