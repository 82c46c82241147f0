"""Evaluate one rule at many values of its parameters, each only once."""

import json
from collections import defaultdict
from collections.abc import Sequence
from typing import Any

import numpy as np
import xarray as xr

from mp.decision import ProcedureError
from mse.decisions.targets import TuningParameter, with_values
from mse.evaluation.blocks import BlockStore
from mse.evaluation.messages import failures
from mse.evaluation.own_statistics import OwnStatistic, with_statistics
from mse.evaluation.preparation import PreparedTrial
from mse.evaluation.procedures import Procedure
from mse.evaluation.projecting import Evaluation
from mse.evaluation.statistics import SUMMARIES
from mse.evaluation.summary import POOLED, summarise_views
from mse.runtime.sources import PACKAGES, inputs_hash
from mse.runtime.workers import Workers
from trials.study import Study


class Candidates:
    """The pooled statistics of each version of a rule that a tuning tries.

    Attributes:
        first_table: That of the first evaluation with all the replicates.
        notices: What the user should know of the rule, in order, each once.
    """

    def __init__(
        self,
        trials: list[PreparedTrial],
        study: Study,
        procedure: Procedure,
        parameters: list[TuningParameter],
        workers: Workers,
        statistics: Sequence[OwnStatistic],
    ) -> None:
        self.trials = trials
        self.study = study
        self.procedure = procedure
        self.parameters = parameters
        self.first_table = xr.Dataset()
        self.notices: dict[str, None] = {}
        self._workers = workers
        self._statistics = statistics
        # By seed and replicates. Each keeps its run without catch from one evaluation to the next.
        self._blocks: dict[tuple[int, int], BlockStore] = defaultdict(BlockStore)
        self._tables: dict[tuple[Any, ...], xr.Dataset] = {}  # by the values, the seed and the replicates
        self._keys: set[str] = set()
        self._first_outcome = ""

    @property
    def evaluations(self) -> int:
        return len(self._tables)

    def procedure_with(self, values: np.ndarray) -> Procedure:
        return with_values(self.procedure, self.parameters, self.trials[0].scenario.regions, values)

    def forget(self) -> None:
        """Clear away what was kept in case the tuning were stopped."""
        self._workers.finished.forget(self._keys)

    def table(self, values: np.ndarray, seed: int | None = None, replicates: int | None = None) -> xr.Dataset:
        """The pooled statistics, and in `at_cap` the share of years in which each TAC is on its cap.

        The seed and the replicates are by default those of the study.
        """
        study = self.study.with_options(seed=seed, replicates=replicates)
        tried = (*values.tolist(), study.run.seed, study.run.replicates)
        if tried in self._tables:
            return self._tables[tried]
        procedure = self.procedure_with(values)
        if not self._tables and (self._statistics or procedure.identity is None):
            # A user's code may read files that no hash sees. What was kept of a stopped tuning is used only
            # if that code still gives what it gave then.
            table = self._evaluate(procedure, study)
            self._first_outcome = json.dumps([table[name].values.tolist() for name in SUMMARIES])
        else:
            key = self._key(procedure, study)
            self._keys.add(key)
            table = self._workers.finished.get_or_compute(key, lambda: self._evaluate(procedure, study))
        self.notices |= dict.fromkeys(table.attrs["rule_notices"].splitlines())
        if not self.first_table and replicates is None:
            self.first_table = table
        self._tables[tried] = table
        return table

    def _key(self, procedure: Procedure, study: Study) -> str:
        trials = [
            [one.trial.name, one.trial.weight, one.model_content, one.assumed.model_dump_json()]
            for one in self.trials
        ]
        rule = [procedure.label, procedure.describe(), procedure.first_year, procedure.identity]
        statistics = [[one.name, one.sources, one.settings.summary] for one in self._statistics]
        objectives = study.model_dump_json(include={"objectives"})
        run = [study.run.replicates, study.run.seed, self._first_outcome]
        return inputs_hash(PACKAGES, "tuning", trials, rule, statistics, objectives, run)[:32]

    def _evaluate(self, procedure: Procedure, study: Study) -> xr.Dataset:
        blocks = self._blocks[study.run.seed, study.run.replicates]
        evaluation = Evaluation(self.trials, study, [procedure], self._workers, blocks)
        results = evaluation.in_memory()
        evaluation.tidy(procedures=False)
        if failed := failures(results):
            values = {varied.parameter: procedure.parameters[varied.parameter] for varied in self.parameters}
            raise ProcedureError(f"With {values}, {failed[0].removesuffix('.')}")

        results = with_statistics(results, self._statistics)
        tac = results["tac"].isel(mp=0).sel(year=slice(results.attrs["first_tac_year"], None))
        caps = np.array([prepared.scenario.limits.cap for prepared in self.trials])
        at_cap = (tac.values >= caps[:, None, None]).mean(axis=(0, 1, 2))
        summary = summarise_views(results, {POOLED: results["trial_weight"].values})
        table = summary.sel(trial=POOLED, drop=True).isel(mp=0, drop=True).assign(at_cap=("region", at_cap))
        return table.assign_attrs(results.attrs, rule_notices="\n".join(evaluation.notices))
