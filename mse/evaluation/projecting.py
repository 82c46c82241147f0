"""Project every trial under every procedure, in blocks, and gather the blocks as results."""

from collections.abc import Iterable, Iterator, Sequence
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from mse.evaluation.blocks import REPLICATES_PER_BLOCK, BlockStore, ReplicateBlock, block_key, blocks_of
from mse.evaluation.messages import missed_rate_notices, projection_failure
from mse.evaluation.preparation import PreparedTrial
from mse.evaluation.procedures import Procedure
from mse.evaluation.results import frame, trajectory_variables, widened
from mse.loop.closed_loop import Trajectories, run_loop
from mse.loop.perfect import missed_share
from mse.loop.simulation import Simulation
from mse.runtime import storage
from mse.runtime.workers import Task, Workers
from trials.study import Study

# The variables of the results whose field in `Trajectories` has another name.
FIELD_OF_VARIABLE = {"index": "indices", "ssb_no_catch": "ssb"}


class Evaluation:
    """The closed loop for each trial and procedure, which runs as this is made.

    Where a fit or a procedure failed, `failure` says why, and what could not be computed is NaN.

    Args:
        prepared_trials: The operating models, with their settings for the future.
        study: Gives the replicates and the seed.
        procedures: The rules to test.
        workers: Those that project the blocks which `store` lacks.
        store: Takes each block as it ends.

    Attributes:
        frame: The results, but for their trajectories.
        notices: What the user should know of the procedures and the study. They are also in the results.

    Raises:
        ClusterError: The workers were lost. The blocks that ended are in `store`.
    """

    def __init__(
        self,
        prepared_trials: Sequence[PreparedTrial],
        study: Study,
        procedures: Sequence[Procedure],
        workers: Workers,
        store: BlockStore,
    ) -> None:
        self._trials = prepared_trials
        self._procedures = procedures
        self._store = store
        self._seed = study.run.seed
        self._kept_state: set[ReplicateBlock] = set()
        self._keys = {
            block: block_key(
                prepared_trials[block.trial], self._procedure(block), block.replicates, self._seed
            )
            for block in blocks_of(prepared_trials, len(procedures), study.run.replicates)
        }
        self.frame = frame(prepared_trials, study, procedures)
        self.notices: list[str] = []
        self.add_notices(notice for procedure in procedures for notice in procedure.notices)
        self._errors = self._project_missing_blocks(workers)
        self._note_failures()
        self._note_missed_harvest_rates()

    def add_notices(self, notices: Iterable[str]) -> None:
        self.notices = list(dict.fromkeys([*self.notices, *notices]))
        lines = dict.fromkeys([*self.frame.attrs["notices"].splitlines(), *self.notices])
        self.frame.attrs["notices"] = "\n".join(lines)

    def in_memory(self) -> xr.Dataset:
        """The whole results."""
        variables = trajectory_variables()
        arrays: dict[str, np.ndarray] = {}

        def blank(name: str) -> np.ndarray:
            return np.full([self.frame.sizes[axis] for axis in variables[name][0]], np.nan)

        arrays |= {name: blank(name) for name in _always_present()}
        for name, place, values in self._finished_values():
            if name not in arrays:
                arrays[name] = blank(name)
            arrays[name][place] = values
        return self.frame.assign(
            {name: (axes, arrays[name], notes) for name, (axes, notes) in variables.items() if name in arrays}
        )

    def write(self, path: Path) -> None:
        """Write the results a block at a time, so that they may be larger than memory."""
        storage.write(self.frame, path)
        with storage.opened_to_write(path, "a") as file:
            for name in _always_present():
                self._add_variable(file, name)
            for name, place, values in self._finished_values():
                if name not in file.variables:
                    self._add_variable(file, name)
                file.variables[name][place] = values

    def tidy(self, *, procedures: bool = True) -> None:
        """Forget blocks that would not be reused; without `procedures`, all but the run without catch."""
        self._store.keep_only(
            {
                key
                for block, key in self._keys.items()
                if block.procedure is None or (procedures and self._is_reusable(block))
            }
        )

    def _procedure(self, block: ReplicateBlock) -> Procedure | None:
        return None if block.procedure is None else self._procedures[block.procedure]

    def _is_reusable(self, block: ReplicateBlock) -> bool:
        """A rule that proves to keep state is not pure, and must be warned of in the next run too."""
        procedure = self._procedure(block)
        return procedure is None or (procedure.identity is not None and block not in self._kept_state)

    def _project_missing_blocks(self, workers: Workers) -> dict[tuple[int, int | None], BaseException]:
        """Returns the error of the first block that failed, for each trial and procedure that has one."""
        tasks, simulations = {}, {}
        for block, key in self._keys.items():
            if self._is_reusable(block) and self._store.get(key) is not None:
                continue
            simulation = self._trials[block.trial].simulation
            assert simulation is not None
            # A simulation travels to the workers once, for all the blocks that share it.
            name = (block.trial, None if simulation.point_estimate else block.replicates)
            simulations[name] = simulation.for_replicates(block.replicates)
            arguments = (self._procedure(block), block.replicates, self._seed)
            tasks[block] = Task(_project, arguments, after=(name,))
        errors, notices = {}, {}
        for block, outcome in workers.run("Projecting  ", tasks, simulations, brief=True):
            if isinstance(outcome, BaseException):
                errors[block] = outcome
            else:
                trajectories, notices[block] = outcome
                self._store.put(self._keys[block], trajectories)
                if notices[block]:
                    self._kept_state.add(block)
        first_errors: dict[tuple[int, int | None], BaseException] = {}
        for block in tasks:  # in the order listed, so that the messages do not depend on the workers
            self.add_notices(notices.get(block, []))
            if block in errors:
                first_errors.setdefault((block.trial, block.procedure), errors[block])
        return first_errors

    def _note_failures(self) -> None:
        failure = self.frame["failure"].values
        for (trial, position), error in self._errors.items():
            if position is None:  # Every procedure is compared with the run without catch.
                label, columns = "The run without catch", range(len(self._procedures))
            else:
                label, columns = self._procedures[position].label, range(position, position + 1)
            message = projection_failure(label, self._trials[trial].trial.name, error)
            for column in columns:
                failure[trial, column] = f"{failure[trial, column]} {message}".strip()
        self.frame["failure"] = self.frame["failure"].astype(str)

    def _note_missed_harvest_rates(self) -> None:
        """Under perfect-umsy, say how often no TACs could give every stock its rate."""
        for position, procedure in enumerate(self._procedures):
            if procedure.rule != "perfect-umsy":
                continue
            shares: dict[str, list[float]] = {}  # by trial, for each replicate
            for block, key in self._keys.items():
                prepared = self._trials[block.trial]
                trajectories = self._store.get(key) if block.procedure == position else None
                if trajectories is not None and prepared.simulation is not None:
                    rules = procedure.load(prepared.scenario.regions)
                    share = missed_share(rules, trajectories.u_over_u_msy, prepared.simulation)
                    shares.setdefault(prepared.trial.name, []).extend([share] * len(block.replicates))
            by_trial = {trial: float(np.mean(of_trial)) for trial, of_trial in shares.items()}
            self.add_notices(missed_rate_notices(procedure.label, by_trial))

    def _finished_values(self) -> Iterator[tuple[str, tuple[Any, ...], np.ndarray]]:
        """For each block and variable: the variable's name, the block's place in it, and the values."""
        for block, key in self._keys.items():
            if (block.trial, block.procedure) in self._errors:
                continue
            trajectories = self._store.get(key)
            if trajectories is None:
                raise OSError("a finished block of the projection was removed from the cache during the run")
            replicates = slice(block.replicates.start, block.replicates.stop)
            by_procedure = block.procedure is not None
            place = (block.trial, block.procedure, replicates) if by_procedure else (block.trial, replicates)
            for name, (axes, _) in trajectory_variables().items():
                values = _values_of(trajectories, name)
                if ("mp" in axes) == by_procedure and values is not None and values.size:
                    yield name, place, widened(values, self._trials[block.trial], self.frame, axes[-1])

    def _add_variable(self, file: Any, name: str) -> None:
        """Each chunk of the file is one block."""
        axes, notes = trajectory_variables()[name]
        largest = {"trial": 1, "mp": 1, "replicate": REPLICATES_PER_BLOCK}
        sizes = {axis: max(self.frame.sizes[axis], 1) for axis in axes}
        chunks = [min(size, largest.get(axis, size)) for axis, size in sizes.items()]
        variable = file.createVariable(
            name, "f8", axes, fill_value=np.nan, chunksizes=chunks, fletcher32=True
        )
        variable.setncatts(notes)


def _always_present() -> list[str]:
    """The others have a field in `Trajectories` with a default, and are left out unless a block has them."""
    optional = Trajectories._field_defaults
    return [name for name in trajectory_variables() if FIELD_OF_VARIABLE.get(name, name) not in optional]


def _values_of(trajectories: Trajectories, variable: str) -> np.ndarray | None:
    return getattr(trajectories, FIELD_OF_VARIABLE.get(variable, variable))


def _project(
    procedure: Procedure | None, replicates: range, seed: int, simulation: Simulation
) -> tuple[Trajectories, list[str]]:
    """One block, and any warning that the rule kept state where it should not."""
    rules = None if procedure is None else procedure.load(simulation.scenario.regions)
    trajectories = run_loop(simulation, rules, replicates, seed)
    for name, (axes, _) in trajectory_variables().items():
        values = _values_of(trajectories, name)
        may_have_gaps = "series" in axes
        if values is not None and not may_have_gaps and not np.isfinite(values).all():
            raise FloatingPointError(f"the projection gave values of {name} that are not finite")
    return trajectories, [] if procedure is None else procedure.state_notices(rules)
