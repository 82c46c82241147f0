"""Check counts of fish and tags, and samples of origin."""

import numpy as np

from data.checks.rows import doubts, far_above_the_rest
from data.table import Table

TIMES_THE_REST = 10.0
LEAST_COUNT_DOUBTED = 100.0
LARGEST_PROBABILITY_ERROR = 0.5  # No quantity between 0 and 1 has a greater standard deviation.
LARGEST_LOGIT_ERROR = 5.0
LARGEST_PRIOR_CV = 2.0


def check_counts(table: Table, column: str, counts: np.ndarray, fleet: np.ndarray | None = None) -> list[str]:
    """Notices of counts that look like fractions, or are far above all others.

    Args:
        table: the table checked.
        column: the name of its column of counts.
        counts: that column.
        fleet: each row's fleet, if each is to be compared only with itself.
    """
    fleet = np.zeros(len(counts)) if fleet is None else fleet
    fractions, outliers = {}, {}
    for one in np.unique(fleet):
        rows = np.flatnonzero(fleet == one)
        own = counts[rows]
        if own.max() <= 1 and (own != np.round(own)).any():
            fractions[rows[own.argmax()]] = f"{column} is {own.max():g}, and none like it is above 1"
        for position, usual in far_above_the_rest(own, TIMES_THE_REST).items():
            if own[position] > LEAST_COUNT_DOUBTED:
                outliers[rows[position]] = (
                    f"{column} is {own[position]:,.0f}, where the rest reach {usual:,.0f}"
                )
    notices = doubts(table, fractions, "Give numbers of fish, and not proportions")
    return notices + doubts(table, outliers, "Check that it counts single fish, as the others do")


def check_errors(table: Table, error: np.ndarray, *, on_logit_scale: bool) -> list[str]:
    """A notice of standard errors, from the column SE, that no mean probability could have."""
    largest = LARGEST_LOGIT_ERROR if on_logit_scale else LARGEST_PROBABILITY_ERROR
    scale = "the logit of the probability" if on_logit_scale else "the probability, as a fraction"
    messages = {int(row): f"SE is {error[row]:g}" for row in np.flatnonzero(error > largest)}
    return doubts(table, messages, f"Give the standard error of {scale}")


def check_prior_cvs(table: Table, cv: np.ndarray) -> list[str]:
    """A notice of CVs so large that they are probably in per cent."""
    messages = {int(row): f"CV is {cv[row]:g}" for row in np.flatnonzero(cv > LARGEST_PRIOR_CV)}
    return doubts(table, messages, "Give fractions, such as 0.1 for 10%")


def check_probabilities(
    table: Table, stock: str, probability: np.ndarray, fish: np.ndarray, enters: np.ndarray
) -> list[str]:
    """A notice if most fish are assigned to a stock in the areas that it never enters.

    Args:
        table: the table checked.
        stock: the stock whose probability the table gives.
        probability: each row's mean probability.
        fish: each row's number of fish.
        enters: for each row, whether the stock enters its area.
    """
    rows = np.flatnonzero(~enters)
    if not len(rows):
        return []
    mean = np.average(probability[rows], weights=fish[rows])
    if mean <= 0.5:
        return []
    message = f"starts samples that average {mean:.0%} {stock} in areas that {stock} fish never enter"
    return doubts(table, {rows[0]: message}, "Check that the probability is not that of another stock")
