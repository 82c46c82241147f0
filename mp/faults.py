"""Say where in a user's own code a rule went wrong."""

import inspect
import linecache
import traceback
from functools import partial
from pathlib import Path
from typing import Any

# The packages through which a rule is called, and whose lines would not help its author.
CALLERS = [Path(__file__).parents[1] / package for package in ["mp", "mse"]]
MOST_DECORATOR_LINES = 20


class ProcedureError(RuntimeError):
    """A rule raised an exception, or returned something that is not a TAC for each region."""


def describe(error: BaseException) -> str:
    """The exception, with the last line that it passed through in the file of the user's rule."""
    summary = f"{type(error).__name__} ({error})"
    frames = [frame for frame in traceback.extract_tb(error.__traceback__) if not _is_ours(frame.filename)]
    if not frames:
        return summary
    last = [frame for frame in frames if frame.filename == frames[0].filename][-1]
    return f"{summary} at {Path(last.filename).name}, line {last.lineno}: {last.line}"


def definition(rule: Any) -> str:
    """Where a user's rule is defined, as words to follow its answer; empty if that is not known."""
    rule = inspect.unwrap(rule)
    while isinstance(rule, partial):
        rule = inspect.unwrap(rule.func)
    function = rule if inspect.isroutine(rule) else type(rule).__call__
    code = getattr(function, "__code__", None)
    if code is None or _is_ours(code.co_filename):
        return ""

    def text(line: int) -> str:
        return linecache.getline(code.co_filename, line).strip()

    # Python counts a function from its first decorator.
    line = code.co_firstlineno
    if text(line).startswith("@"):
        following = range(line, line + MOST_DECORATOR_LINES)
        line = next((later for later in following if text(later).startswith("def ")), line)
    return f" (it is defined at {Path(code.co_filename).name}, line {line}: {text(line).removesuffix(':')})"


def _is_ours(file: str) -> bool:
    return any(Path(file).is_relative_to(package) for package in CALLERS)
