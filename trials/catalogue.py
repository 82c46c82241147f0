"""The trials that a study offers: the grid of factors, the robustness variants and the user's own."""

import itertools
import math
import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from functools import cache
from pathlib import Path

import xarray as xr

from data import schema
from data.errors import InputError, suggest
from trials import east_only, imported
from trials.settings import ALL, Assumptions, assumptions_from, overlay, stated
from trials.study import Level, Study, read_study

SETS = ["reference", "robustness", "all"]
ONLY_TRIAL = "base"
MOST_TRIALS = 2000
NAME = re.compile(r"\w[\w.-]{0,39}")  # A name becomes a file's, on any system.


@dataclass(frozen=True)
class Trial:
    name: str
    weight: float  # in the pool of the reference set; 0 outside it
    layers: list[Assumptions]  # each overrides those before it
    levels: Mapping[str, str]  # by factor
    base: str = ""  # the trial that it varies

    @property
    def descriptions(self) -> dict[str, dict[str, str]]:
        """What its levels mean, and what it changes in its base."""
        levels = [layer for layer in self.layers if isinstance(layer, Level)][-len(self.levels) :]
        own = getattr(self.layers[-1], "description", "") if self.base else ""
        return {
            "levels": {
                level_name(factor, name): level.description
                for (factor, name), level in zip(self.levels.items(), levels, strict=False)
                if level.description
            },
            "variants": {self.name.removeprefix(f"{self.base}+"): own} if own else {},
        }

    @property
    def assumptions(self) -> Assumptions:
        return assumptions_from(overlay(self.layers))


def level_name(factor: str, level: str) -> str:
    return f"{factor.replace('_', ' ')} {level}"


@cache
def built_in(name: str) -> Study:
    """The trials that a kind of operating model starts with: "built_in", "east_only" or "imported"."""
    return read_study(Path(__file__).with_name(f"{name}.toml"))


class Catalogue:
    """The built-in trials are about East and West, so data with other stocks start with none."""

    def __init__(self, study: Study, stocks: Sequence[str], single_stock: bool = False) -> None:
        self.study = study
        self._inherited = self._built_in_trials(stocks, single_stock)
        self._single_stock = single_stock
        self._variants = self._inherited.robustness | study.robustness
        for name in [*study.robustness, *study.trials, *itertools.chain(*study.factors.values())]:
            if not NAME.fullmatch(name) or name in SETS:
                raise InputError(
                    f"The study names a trial, level or variant '{name}'. Use up to 40 letters, digits, "
                    f"dots and hyphens, and none of {', '.join(SETS)}."
                )
        grid = self._grid()
        self._known = {trial.name: trial for trial in grid}
        names = [name.lower() for name in [*(trial.name for trial in grid), *study.trials]]
        if len(set(names)) < len(names):
            doubled = next(name for name in names if names.count(name) > 1)
            raise InputError(f"The study has two trials named {doubled}, case aside. Rename one.")
        own = [self[name] for name in study.trials]
        self.reference = [trial for trial in [*grid, *own] if trial.weight > 0]
        if not self.reference:
            raise InputError("Every trial of the study has a weight of 0. Give one a weight.")
        self.robustness = self._varied() + [trial for trial in [*grid, *own] if trial.weight == 0]
        self._refuse_overridden([*grid, *own])

    def __getitem__(self, name: str) -> Trial:
        return self._find(name, ())

    def select(self, names: Sequence[str]) -> list[Trial]:
        """Trials by name or by set."""
        sets = {
            "reference": self.reference,
            "robustness": self.robustness,
            "all": self.reference + self.robustness,
        }
        if self._single_stock:
            sets[east_only.NAME] = self.reference
        chosen: dict[str, Trial] = {}
        for name in names:
            for trial in sets[name] if name in sets else [self[name]]:
                chosen[trial.name] = trial
        if not chosen:
            raise InputError(f"{list(names)} holds no trial. Name one or more, or 'reference'.")
        return list(chosen.values())

    def _built_in_trials(self, stocks: Sequence[str], single_stock: bool) -> Study:
        if single_stock:
            return built_in("east_only")
        return built_in("built_in") if set(stocks) == {"East", "West"} else Study()

    def _find(self, name: str, waiting: tuple[str, ...]) -> Trial:
        base, _, variant = name.rpartition("+")
        if name in self._known:
            return self._known[name]
        if name in waiting:
            raise InputError(f"The study's trial {name} is its own base. Give it another.")
        if name in self.study.trials:
            own = self.study.trials[name]
            layers = (
                self._find(own.base, (*waiting, name)).layers if own.base else [self._inherited, self.study]
            )
            return Trial(name, own.weight, [*layers, own], {}, own.base or "")
        if not base:
            valid = [*SETS, east_only.NAME, *self._known, *self.study.trials]
            raise InputError(f"There is no trial or set of trials '{name}'. {suggest(name, valid)}")
        if variant not in self._variants:
            remedy = suggest(variant, self._variants) if self._variants else "Define it under [robustness]."
            raise InputError(f"There is no robustness variant '{variant}'. {remedy}")
        varied = self._find(base, waiting)
        return replace(
            varied, name=name, weight=0.0, layers=[*varied.layers, self._variants[variant]], base=base
        )

    def _grid(self) -> list[Trial]:
        study, available = self.study, self._inherited.factors | self.study.factors
        names = list(study.factors or available) if study.grid.factors is None else study.grid.factors
        _check_names("grid.factors", names, available, "factor")
        if unused := [name for name in study.factors if name not in names]:
            raise InputError(f"The study's factor {unused[0]} is not in grid.factors. List it, or remove it.")
        factors = {name: dict(available[name]) for name in names}
        _check_names("grid.weights", list(study.grid.weights), factors, "factor of the grid")
        for factor, weights in study.grid.weights.items():
            _check_names(f"grid.weights.{factor}", list(weights), factors[factor], "level")
            for level, weight in weights.items():
                factors[factor][level] = factors[factor][level].model_copy(update={"weight": weight})
        if not 0 < math.prod(map(len, factors.values())) <= MOST_TRIALS:
            raise InputError(f"The study's grid must have 1 to {MOST_TRIALS} trials. Change its factors.")
        layers: list[Assumptions] = [self._inherited, study]
        if study.grid.base is not None:
            standard = {trial.name: trial for trial in _cross(self._inherited.factors, [])}
            _check_names("grid.base", [study.grid.base], standard, "built-in trial")
            layers = [self._inherited, *standard[study.grid.base].layers, study]
        return _cross(factors, layers)

    def _varied(self) -> list[Trial]:
        grid, usual = self.study.grid, self._inherited.grid.robustness_bases or ()
        bases = [name for name in usual if name in self._known] or [self.reference[0].name]
        return [
            self[f"{base}+{variant}"]
            for base in (bases if grid.robustness_bases is None else grid.robustness_bases)
            for variant in (self._variants if grid.robustness is None else grid.robustness)
        ]

    def _refuse_overridden(self, trials: list[Trial]) -> None:
        """A setting of the whole study that every trial overrides would be ignored."""
        later = []
        for trial in trials:
            position = next(at for at, layer in enumerate(trial.layers) if layer is self.study)
            later.append(overlay(trial.layers[position + 1 :]))
        for path in stated(self.study):
            if all(path in given or (*path[:-1], ALL) in given for given in later):
                raise InputError(
                    f"The study's {'.'.join(path)} would be ignored, as every trial sets its own. Put it in "
                    "a trial or a robustness variant, or leave the factor that sets it out of grid.factors."
                )


class ImportedCatalogue(Catalogue):
    """ICCAT's grid, whose trials go by number. Any of them can be varied in its future."""

    def __init__(self, study: Study) -> None:
        imported.refuse_new_fits(study)
        super().__init__(study, [])

    def _built_in_trials(self, stocks: Sequence[str], single_stock: bool) -> Study:
        return built_in("imported")

    def _grid(self) -> list[Trial]:
        quiet = imported.without_carried_error(self.study)
        return [
            replace(
                trial, name=imported.trial_name(number), layers=[trial.layers[0], quiet, *trial.layers[1:]]
            )
            for number, trial in enumerate(super()._grid(), 1)
        ]


def _cross(factors: Mapping[str, Mapping[str, Level]], layers: list[Assumptions]) -> list[Trial]:
    trials = []
    for names in itertools.product(*factors.values()):
        levels = dict(zip(factors, names, strict=True))
        chosen = [factors[factor][level] for factor, level in levels.items()]
        weight = math.prod(level.weight for level in chosen)
        trials.append(Trial("-".join(names) or ONLY_TRIAL, float(weight), [*layers, *chosen], levels))
    return trials


def _check_names(setting: str, given: Sequence[str], known: Mapping[str, object], kind: str) -> None:
    for name in given:
        if name not in known or list(given).count(name) > 1:
            raise InputError(
                f"The study's {setting} names '{name}' twice, or it is no {kind}. {suggest(name, known)}"
            )


def catalogue_for(study: Study, dataset: xr.Dataset) -> Catalogue:
    """From data of either kind, or from a model fitted to them."""
    if imported.is_imported(dataset):
        return ImportedCatalogue(study)
    if dataset.attrs.get("single_stock"):
        return Catalogue(study, [], single_stock=True)
    return Catalogue(study, schema.labels(dataset, "stock_group"))
