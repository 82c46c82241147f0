"""A block is one trial under one procedure, for some replicates: the unit of work, and of reuse."""

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import Any, ClassVar, NamedTuple

from mse.evaluation.preparation import PreparedTrial
from mse.evaluation.procedures import Procedure
from mse.loop.closed_loop import Trajectories
from mse.runtime.finished import FinishedWork
from mse.runtime.sources import PACKAGES, inputs_hash

REPLICATES_PER_BLOCK = 200  # fixed, so that a worker's memory does not grow with the replicates


class ReplicateBlock(NamedTuple):
    """`trial` and `procedure` are positions in the results. The run without catch has no procedure."""

    trial: int
    procedure: int | None
    replicates: range


class BlockStore:
    """Finished blocks by their keys: in the cache of the output folder `out`, or else in memory."""

    def __init__(self, out: Path | None = None) -> None:
        self._finished = FinishedWork(out, prefix="block")

    def get(self, key: str) -> Trajectories | None:
        return self._finished.get(key, Trajectories)

    def put(self, key: str, trajectories: Trajectories) -> None:
        self._finished.put(key, trajectories)

    def keep_only(self, keys: set[str]) -> None:
        self._finished.keep_only(keys)


class InheritedBlocks(BlockStore):
    """A store in memory, which starts with the blocks that the last one was told to keep."""

    _last_kept: ClassVar[dict[str, Trajectories | None]] = {}

    def __init__(self) -> None:
        super().__init__()
        self._inherited = InheritedBlocks._last_kept

    def get(self, key: str) -> Trajectories | None:
        return super().get(key) or self._inherited.get(key)

    def keep_only(self, keys: set[str]) -> None:
        InheritedBlocks._last_kept = {key: self.get(key) for key in keys}


def blocks_of(trials: Sequence[PreparedTrial], procedures: int, replicates: int) -> Iterator[ReplicateBlock]:
    """All blocks of an evaluation. A trial whose fit stopped on an error has none."""
    for trial, prepared in enumerate(trials):
        if prepared.simulation is None:
            continue
        for procedure in [None, *range(procedures)]:
            for start in range(0, replicates, REPLICATES_PER_BLOCK):
                stop = min(start + REPLICATES_PER_BLOCK, replicates)
                yield ReplicateBlock(trial=trial, procedure=procedure, replicates=range(start, stop))


def block_key(prepared: PreparedTrial, procedure: Procedure | None, replicates: range, seed: int) -> str:
    """A hash of all that a block depends on. A rule with no identity counts by label, and is never reused."""
    irrelevant: Any = None
    rule: object = None
    if procedure is None:
        # Without catch, neither the limits nor the error on the data matter. The years before the first
        # decision do, and these follow from the lag and the agreed TACs.
        limits = set(type(prepared.assumed.management).model_fields) - {"regions", "agreed_tac", "data_lag"}
        irrelevant = {"management": limits, "observation": True}
    else:
        rule = procedure.identity or procedure.label
    settings = prepared.assumed.model_dump_json(exclude=irrelevant)
    trial = prepared.trial.name
    return inputs_hash(PACKAGES, prepared.model_content, trial, settings, rule, replicates, seed)[:32]
