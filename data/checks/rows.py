"""What all checks share: the wording of a notice, and the search for a count far above the rest."""

from collections.abc import Mapping

import numpy as np

from data.errors import ATTENTION
from data.table import Table

MOST_ROWS_NAMED = 3
FEWEST_TO_COMPARE = 5  # values, before one can stand out


def doubts(table: Table, messages: Mapping[int, str], remedy: str, subject: str = "") -> list[str]:
    """One notice for all the rows that fail a check, or none.

    Args:
        table: the table checked.
        messages: what is odd, by the position of the row.
        remedy: what the user should do.
        subject: the name of a series, which then starts the notice.
    """
    if not messages:
        return []
    rows = sorted(messages)
    named = [f"row {table.row_numbers[row]}: {messages[row]}" for row in rows[:MOST_ROWS_NAMED]]
    if len(rows) > MOST_ROWS_NAMED:
        named.append(f"and {len(rows) - MOST_ROWS_NAMED} more rows")
    start = f"{ATTENTION}{subject}: " if subject else ATTENTION
    return [f"{start}{table.name}, {'; '.join(named)}. {remedy}."]


def far_above_the_rest(counts: np.ndarray, times: float) -> dict[int, float]:
    """The counts above a gap of this many times in their ranking, if they are the smaller half.

    Returns:
        By the position of each such count, the largest count under the gap.
    """
    ranked = np.sort(counts[counts > 0])
    if len(ranked) < FEWEST_TO_COMPARE:
        return {}
    upper_half = ranked[len(ranked) // 2 :]
    gaps = np.flatnonzero(upper_half[1:] > times * upper_half[:-1])
    if not len(gaps):
        return {}
    largest_usual = upper_half[gaps[0]]
    return {int(row): largest_usual for row in np.flatnonzero(counts > largest_usual)}


def median_beside(values: np.ndarray, neighbours: int = 4) -> np.ndarray:
    """For each of two or more values in order, the median of the nearest others."""
    places = np.arange(len(values))
    nearest = np.argsort(np.abs(places[:, None] - places), axis=1, kind="stable")[:, 1 : neighbours + 1]
    return np.median(values[nearest], axis=1)
