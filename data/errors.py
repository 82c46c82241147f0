"""The one error for bad input, and a way to report many faults at once."""

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from difflib import get_close_matches

SIMULATED_WARNING = "Simulated data: not for advice."
MOST_LISTED = 40
# Starts a notice of something that is probably a mistake in the data, and would change the results.
ATTENTION = "Check the data: "


class InputError(ValueError):
    """Data, settings or options that cannot be used. The message names the place and the remedy."""


@dataclass
class Findings:
    """What reading turned up: problems stop the work, and notices travel with the results."""

    problems: list[str] = field(default_factory=list)
    notices: list[str] = field(default_factory=list)

    @contextmanager
    def gather(self) -> Iterator[None]:
        """Keep an error for later, so that the user hears of every faulty table in one message."""
        try:
            yield
        except InputError as error:
            self.problems.append(str(error))

    def stop_on_problems(self) -> None:
        """Raises `InputError` with every problem so far, if there is one."""
        if self.problems:
            raise InputError("\n".join(dict.fromkeys(self.problems)))


def needs_attention(notice: str) -> bool:
    """Whether a notice must be put before the user, where others may be only counted."""
    return ATTENTION in notice


def suggest(name: str, valid: Iterable[str]) -> str:
    """The remedy for an unknown name: the nearest valid one, and all of them."""
    names = list(valid)
    by_lower_case = {candidate.lower(): candidate for candidate in names}
    nearest = get_close_matches(name.lower(), by_lower_case, n=1)
    guess = f"Did you mean '{by_lower_case[nearest[0]]}'? " if nearest else ""
    more = f" and {len(names) - MOST_LISTED} more" if len(names) > MOST_LISTED else ""
    return f"{guess}Use one of: {', '.join(names[:MOST_LISTED])}{more}."
