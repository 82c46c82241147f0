"""Check abundance indices and their CVs."""

import numpy as np

from data.checks.rows import doubts, median_beside
from data.table import Table

# How many times its neighbours a value may be: four of the series' own deviations, within these bounds.
DEVIATIONS_ALLOWED, LEAST_RISE_DOUBTED, GREATEST_RISE_ALLOWED = 4, 7.0, 20.0
# A bad year can take an index near zero: one of ICCAT's values is 1/36 of its neighbours.
GREATEST_FALL_ALLOWED = 50.0
SD_PER_MEDIAN_DEVIATION = 1.48  # of a normal distribution
USUAL_CV = (0.005, 2.0)  # for the median of a series
CV_TIMES_MEDIAN = 20.0
MASTER_TIMES_MEDIAN = 100.0


def check_series(
    table: Table, name: str, rows: np.ndarray, year: np.ndarray, value: np.ndarray, cv: np.ndarray
) -> list[str]:
    """Notices of values and CVs that are out of scale with the rest of their series.

    Args:
        table: the table that holds the series.
        name: its name.
        rows: the positions of its values in the table, two or more.
        year: the table's column of years.
        value: its column of values.
        cv: its column of CVs, NaN where missing.
    """
    rows = rows[np.argsort(year[rows])]
    value_remedy = "Check that the whole series is in one unit"
    cv_remedy = "A CV is the standard error over the index, such as 0.25 for 25%"
    notices = doubts(table, _odd_values(rows, year, value), value_remedy, name)
    return notices + doubts(table, _odd_cvs(rows[~np.isnan(cv[rows])], cv), cv_remedy, name)


def _odd_values(rows: np.ndarray, year: np.ndarray, value: np.ndarray) -> dict[int, str]:
    """Where a series changes its unit for good, the value on the high side of the change stands out."""
    log_value = np.log(value[rows])
    log_ratio = log_value - median_beside(log_value)
    deviation = SD_PER_MEDIAN_DEVIATION * np.median(np.abs(log_ratio))
    log_allowed = np.clip(
        DEVIATIONS_ALLOWED * deviation,
        np.log(LEAST_RISE_DOUBTED),
        np.log(GREATEST_RISE_ALLOWED),
    )
    messages = {}
    for row, log_times in zip(rows, log_ratio, strict=True):
        stated = f"the value of {year[row]}, {value[row]:g}, is"
        if log_times > log_allowed:
            messages[row] = f"{stated} {np.exp(log_times):,.0f} times those of the nearest years"
        elif -log_times > np.log(GREATEST_FALL_ALLOWED):
            messages[row] = f"{stated} 1/{np.exp(-log_times):,.0f} of those of the nearest years"
    return messages


def _odd_cvs(rows: np.ndarray, cv: np.ndarray) -> dict[int, str]:
    # A CV of zero says that none is known, and leaves the error to the fit.
    rows = rows[cv[rows] > 0]
    if not len(rows):
        return {}
    median = np.median(cv[rows])
    if not USUAL_CV[0] <= median <= USUAL_CV[1]:
        return {rows[0]: f"starts CVs whose median is {median:.2g}"}
    too_large = cv[rows] > min(CV_TIMES_MEDIAN * median, max(USUAL_CV[1], 3 * median))
    too_small = cv[rows] < median / CV_TIMES_MEDIAN
    return {
        row: f"the CV is {cv[row]:g}, and their median {median:.2g}" for row in rows[too_large | too_small]
    }


def check_master_catch_rates(
    table: Table, fleet: np.ndarray, area: np.ndarray, rate: np.ndarray
) -> list[str]:
    """Notices of rates far from the others of their fleet and area. The arrays are the table's columns."""
    messages = {}
    for one_fleet, one_area in set(zip(fleet, area, strict=True)):
        rows = np.flatnonzero((fleet == one_fleet) & (area == one_area) & ~np.isnan(rate))
        if not len(rows):
            continue
        median = np.median(rate[rows])
        for row in rows[np.abs(np.log(rate[rows] / median)) > np.log(MASTER_TIMES_MEDIAN)]:
            messages[row] = f"the rate is {rate[row]:g}, and the median of its fleet and area {median:.3g}"
    return doubts(table, messages, "Check that each fleet's rates are in one unit")
