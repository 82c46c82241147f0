"""Run a copy of a user's rule, and notice if it keeps state between calls anywhere but in `obs.memory`.

Such state passes from one replicate to the next. What the rule can reach is compared before and after its
calls. A number or a list that keeps changing is state. Any other change may be a mere cache, so a few calls
are put again to fresh copies of the rule: a cache cannot alter an answer.
"""

import dis
import hashlib
import pickle
import sys
from collections import deque
from collections.abc import Callable, Iterator, Mapping
from copy import deepcopy
from dataclasses import replace
from functools import partial
from types import CodeType, FunctionType, MethodType, ModuleType
from typing import Any, NamedTuple

import numpy as np

from mp.interface import Observation, Rule, declaration
from mse.evaluation.user_code.neighbours import Neighbours, is_library
from mse.runtime.sources import PACKAGES

# Spread so that some fall in later decisions, whether a decision makes 1 call or 200.
REPEATED_CALLS = {2, 5, 13, 89, 610, 1597}
DEEPEST = 30  # levels of containers and functions that are followed


class Holding(NamedTuple):
    """One value that a rule can reach."""

    variable: str  # the nearest name that its author would know it by
    value: object  # or a stand-in that changes when it does
    is_plain: bool  # a number, a text or a list's length, which no cache would go on changing


Snapshot = dict[tuple[Any, ...], Holding]  # by the way from the rule to the value


class UserRule:
    """One copy of a user's rule, which watches what the rule keeps.

    Args:
        fresh_copy: Makes the rule anew, with its parameters set.
        first_year: Shown as `obs.first_year` in place of the study's, if it is given.
    """

    def __init__(self, fresh_copy: Callable[[], tuple[Rule, Neighbours]], first_year: int | None) -> None:
        self._fresh_copy = fresh_copy
        self._first_year = first_year
        self.__wrapped__, self._neighbours = fresh_copy()
        self._declaration = declaration(self.__wrapped__)
        self._calls = 0
        self._to_repeat: list[tuple[Observation, Any]] = []
        self._at_start = self._snapshot()
        self._after_first_call: Snapshot = {}

    def __call__(self, obs: Observation) -> Mapping[str, Any]:
        if self._first_year is not None:
            obs = replace(obs, first_year=self._first_year)
        self._calls += 1
        if self._calls == 2:
            self._after_first_call = self._snapshot()
        as_shown = _copy_if_possible(obs) if self._calls in REPEATED_CALLS else None
        with self._neighbours.importable():
            answer = self.__wrapped__(obs)
        if as_shown is not None:
            self._to_repeat.append((as_shown, _copy_if_possible(answer)))
        return answer

    def state_kept(self) -> list[str]:
        """The variables in which the rule has kept state, over its calls so far."""
        now = self._snapshot()
        # What the first call alone changed may be a table that is filled once.
        settled = self._after_first_call or self._at_start
        plain = {
            now[way].variable
            for way in now.keys() & settled.keys()
            if settled[way].is_plain and now[way] != settled[way]
        }
        if plain:
            return sorted(plain)
        changed = {held.variable for way, held in now.items() if self._at_start.get(way) != held}
        if changed and not all(self._is_repeated(obs, answer) for obs, answer in self._to_repeat):
            return sorted(changed)
        return []

    def _is_repeated(self, obs: Observation, answer: Any) -> bool:
        rule, neighbours = self._fresh_copy()
        try:
            with neighbours.importable():
                again = rule(deepcopy(obs))
            return all(np.allclose(again[region], answer[region], rtol=1e-9, atol=0) for region in answer)
        except (Exception, SystemExit):  # It needed what an earlier call left behind.
            return False

    def _snapshot(self) -> Snapshot:
        found: Snapshot = {}
        visited: dict[int, Any] = {}
        _record(self.__wrapped__, (), "the rule's object", found, visited)
        for name, module in self._neighbours.modules.items():
            _record(module, (name,), name, found, visited)
        return found


def _copy_if_possible(value: Any) -> Any:
    try:
        return deepcopy(value)
    except Exception:  # A rule may put anything in its memory.
        return None


def _record(
    value: Any, way: tuple[Any, ...], variable: str, found: Snapshot, visited: dict[int, Any]
) -> None:
    """Add `value` to `found`, with all that can be reached from it."""
    if value is None or isinstance(value, bool):  # as in a flag, or a value that is worked out when needed
        found[way] = Holding(variable=variable, value=value, is_plain=False)
        return
    if isinstance(value, int | float | str | bytes | np.generic):
        found[way] = Holding(variable=variable, value=repr(value), is_plain=True)
        return
    if id(value) in visited or len(way) > DEEPEST:
        return
    visited[id(value)] = value  # held, so that no other object can take its id

    if isinstance(value, dict):
        found[way] = Holding(variable=variable, value=len(value), is_plain=False)
        for key, one in list(value.items()):
            _record(one, (*way, key), variable, found, visited)
    elif isinstance(value, list | tuple | deque):
        found[way] = Holding(variable=variable, value=len(value), is_plain=True)
        for position, one in enumerate(value):
            _record(one, (*way, position), variable, found, visited)
    elif isinstance(value, partial | MethodType) or _is_users(value) or not way:
        for kind, name, one in _variables(value):
            _record(one, (*way, kind, name), name, found, visited)
    elif not isinstance(value, ModuleType | FunctionType | type):
        found[way] = Holding(variable=variable, value=_digest(value), is_plain=False)


def _is_users(value: Any) -> bool:
    """Whether a module, function, class or object is of the user's own code."""
    if isinstance(value, ModuleType):
        name = value.__name__
    elif isinstance(value, FunctionType | type):
        name = value.__module__ or ""
    else:
        name = type(value).__module__
    package = name.partition(".")[0]
    if package in sys.stdlib_module_names or package in PACKAGES:
        return package == "__main__"
    return not is_library(getattr(sys.modules.get(name), "__file__", None) or "")


def _variables(value: Any) -> Iterator[tuple[str, str, Any]]:
    """The kind, name and value of each variable that a function or object holds or uses."""
    if isinstance(value, partial):
        yield "function", "the rule's object", value.func
        yield "arguments", "its arguments", value.args
        yield from (("parameter", name, one) for name, one in value.keywords.items())
    elif isinstance(value, MethodType):
        yield "function", value.__name__, value.__func__
        yield "object", "self", value.__self__
    elif isinstance(value, FunctionType):
        code = value.__code__
        for name in sorted(_global_names(code) & value.__globals__.keys()):
            yield "global", name, value.__globals__[name]
        for name, cell in zip(code.co_freevars, value.__closure__ or (), strict=True):
            try:
                yield "closure", name, cell.cell_contents
            except ValueError:  # not yet assigned
                continue
        last_first = reversed(code.co_varnames[: code.co_argcount])
        defaults = dict(zip(last_first, reversed(value.__defaults__ or ()), strict=False))
        yield from (("default", name, one) for name, one in (defaults | (value.__kwdefaults__ or {})).items())
    elif not isinstance(value, ModuleType | type):
        yield "class", type(value).__name__, type(value)
        for name in getattr(type(value), "__slots__", ()):
            yield "attribute", name, getattr(value, name, None)
    for name, one in list(getattr(value, "__dict__", {}).items()):
        if not name.startswith("__") or name in {"__call__", "__wrapped__"}:
            yield "attribute", name, one


def _global_names(code: CodeType) -> set[str]:
    names = {step.argval for step in dis.get_instructions(code) if step.opname.endswith("_GLOBAL")}
    for inner in code.co_consts:
        if isinstance(inner, CodeType):
            names |= _global_names(inner)
    return names


def _digest(value: Any) -> str | None:
    """Stands for a library's object, such as an array or a generator of random numbers."""
    try:
        return hashlib.sha256(pickle.dumps(value)).hexdigest()
    except Exception:  # Its state cannot be seen.
        return None
