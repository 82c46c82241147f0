"""From the names that users give to rules that workers can run."""

import hashlib
import inspect
import sys
from collections.abc import Sequence
from dataclasses import dataclass
from importlib.util import decode_source
from pathlib import Path
from types import ModuleType

from data.errors import InputError, suggest
from mp.decision import describe
from mp.interface import Rule
from mp.rules import BUILT_IN, NEED_INDICES
from trials.plan import Plan


@dataclass(frozen=True)
class RuleFile:
    """A rule's file as it was when the run began, so that editing it mid-run changes nothing."""

    path: Path
    source: str
    function: str

    def run(self) -> ModuleType:
        # A name of its own, as the file may be called mp.py or data.py.
        module = ModuleType(f"bluefin_rule_{hashlib.sha256(bytes(self.path)).hexdigest()[:12]}")
        module.__file__ = str(self.path)
        sys.modules[module.__name__] = module
        if str(self.path.parent) not in sys.path:
            sys.path.append(str(self.path.parent))  # last, so that its neighbours cannot hide our packages
        try:
            exec(compile(self.source, self.path, "exec"), module.__dict__)
        except (Exception, SystemExit) as error:
            raise InputError(f"{self.path}: could not be run: {describe(error)}. Correct the file.") from None
        return module


@dataclass(frozen=True)
class Procedure:
    label: str
    rule: Rule | RuleFile

    @property
    def built_in(self) -> bool:
        return self.rule is BUILT_IN.get(self.label)

    def load(self) -> Rule:
        """A file is run afresh, so that state from one trial cannot reach another."""
        return getattr(self.rule.run(), self.rule.function) if isinstance(self.rule, RuleFile) else self.rule

    def describe(self) -> dict[str, str]:
        if isinstance(self.rule, RuleFile):
            return {"file": self.rule.path.name, "source": self.rule.source}
        return {"kind": "built in" if self.built_in else "Python function"}


def resolve_procedures(named: Sequence[str | Rule]) -> list[Procedure]:
    procedures = [_resolve(name) for name in named]
    labels = [procedure.label for procedure in procedures]
    if not labels:
        raise InputError(f"No procedure is named. Give file.py:function, or any of {', '.join(BUILT_IN)}.")
    if doubled := sorted({label for label in labels if labels.count(label) > 1}):
        raise InputError(f"Two procedures are labelled {', '.join(doubled)}. Rename or remove one.")
    return procedures


def check_procedures(procedures: Sequence[Procedure], plan: Plan) -> None:
    for procedure in procedures:
        for region, series in plan.suggested_series.items():
            if procedure.rule in NEED_INDICES and not series:
                raise InputError(
                    f"{procedure.label} needs an index for {region}, and none there has a value in the last "
                    "three catch years. Name one in the study's management.series, or choose another --mp."
                )


def _resolve(name: str | Rule) -> Procedure:
    if callable(name):
        return Procedure(getattr(getattr(name, "func", name), "__name__", type(name).__name__), name)
    if name in BUILT_IN:
        return Procedure(name, BUILT_IN[name])
    file, _, function = name.rpartition(":")
    if not file.lower().endswith(".py"):
        raise InputError(f"There is no procedure '{name}'. {suggest(name, [*BUILT_IN, 'file.py:function'])}")
    path = Path(file).resolve()
    try:
        rule_file = RuleFile(path, decode_source(path.read_bytes()), function)
    except (OSError, SyntaxError, UnicodeDecodeError) as error:
        raise InputError(
            f"{file}: cannot be read ({error}). Give the path of a Python file in UTF-8."
        ) from None
    functions = {name: value for name, value in vars(rule_file.run()).items() if callable(value)}
    if function not in functions:
        remedy = suggest(function, functions) if functions else "Define it."
        raise InputError(f"{file}: has no function '{function}'. {remedy}")
    try:
        inspect.signature(functions[function]).bind("obs")
    except (TypeError, ValueError):
        raise InputError(
            f"{file}: {function} must take obs, and have a default for any other argument."
        ) from None
    return Procedure(function, rule_file)
