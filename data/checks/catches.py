"""Check catches, for a last year that is only partly reported and for rows in another unit."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass

import numpy as np
from jaxtyping import Float, Int

from data.checks.rows import doubts
from data.errors import ATTENTION
from data.table import Table

YEARS_COMPARED = 3  # before the last year, or on each side of another
# Shares of a region's catch. A large fleet, season or area is missed if it has nearly none, and a smaller
# one if it has none at all. The smallest may come and go.
LARGE_PART, SMALLEST_PART = 0.05, 0.01
NEARLY_NONE = 0.2  # of a part's usual catch
STEEPEST_FALL = 0.7  # the least that a region's catch may be of its usual one, without a notice
REGION_SPIKE, PART_SPIKE, PART_DIP = 3, 20, 100  # times the years around
SMALLEST_SPIKE = 0.25  # of the region's catch
FEWEST_TONNES = 100  # in the year of the largest catch


@dataclass(frozen=True)
class Part:
    """Some of the rows of a table of catches, such as those of one fleet in one region."""

    name: str
    rows: Int[np.ndarray, " row"]
    annual: Float[np.ndarray, " year"]  # tonnes


def check_catches(
    table: Table, year: np.ndarray, tonnes: np.ndarray, region: np.ndarray, labels: Mapping[str, np.ndarray]
) -> list[str]:
    """Notices of catches that are probably missing, or in another unit than tonnes.

    Args:
        table: the table of catches, whose years are unbroken.
        year: each row's year.
        tonnes: each row's catch.
        region: each row's TAC region, or an empty name if there are none.
        labels: each row's fleet, and its season and area if it has them, under those words.
    """
    catches = _Catches(table=table, year=year, tonnes=tonnes, labels=labels)
    notices = []
    if np.bincount(year - year.min(), tonnes).max() < FEWEST_TONNES:
        largest = {int(tonnes.argmax()): f"the largest catch is {tonnes.max():g}"}
        notices += doubts(table, largest, "Check that catches are in tonnes, and not thousands of tonnes")
    for name in np.unique(region):
        whole = catches.part(str(name), np.flatnonzero(region == name))
        notices += catches.last_year(whole)
        remedy = "Check that all catches are in tonnes, and that none is left out"
        notices += doubts(table, catches.spikes(whole) | catches.dips(whole), remedy)
    return notices


@dataclass(frozen=True)
class _Catches:
    table: Table
    year: Int[np.ndarray, " row"]
    tonnes: Float[np.ndarray, " row"]
    labels: Mapping[str, np.ndarray]

    def part(self, name: str, rows: np.ndarray) -> Part:
        annual = np.bincount(self.year[rows] - self.year.min(), self.tonnes[rows], np.ptp(self.year) + 1)
        return Part(name=name, rows=rows, annual=annual)

    def parts(self, region: Part, kinds: Sequence[str]) -> Iterator[Part]:
        """A region's catch, divided by all of these kinds of label at once."""
        rows_by_name: dict[str, list[int]] = {}
        for row in region.rows:
            name = ", ".join(f"{kind} {self.labels[kind][row]}" for kind in kinds)
            rows_by_name.setdefault(name, []).append(row)
        for name in sorted(rows_by_name):
            yield self.part(name, np.array(rows_by_name[name]))

    def last_year(self, region: Part) -> list[str]:
        """A notice if a fleet, season or area of the region went missing, or its catch fell steeply."""
        missing = [
            f"{part.name} has {part.annual[-1]:,.0f} t after {_usual_before_last(part):,.0f} t"
            for kind in self.labels
            for part in _gone_missing(list(self.parts(region, [kind])), region)
        ]
        fell_steeply = region.annual[-1] < STEEPEST_FALL * min(region.annual[-2], _usual_before_last(region))
        if not missing and not fell_steeply:
            return []
        last = self.year.max()
        whose = f"The {region.name} catch" if region.name else "The catch"
        detail = f" Against their usual catch, {'; '.join(missing)}." if missing else ""
        return [
            f"{ATTENTION}{self.table.name}: {last} may be only partly reported. {whose} is "
            f"{region.annual[-1]:,.0f} t, after {region.annual[-2]:,.0f} t in {last - 1}.{detail} Fits, TACs "
            f"and advice rest on that year: complete it, or remove its rows, unless the fall is real."
        ]

    def spikes(self, region: Part) -> dict[int, str]:
        """The largest row of each year in which a region, fleet or stratum is far above the years around."""
        region_around = _largest_around(region.annual)
        messages: dict[int, str] = {}
        for part in [*self.parts(region, ["fleet"]), *self.parts(region, list(self.labels))]:
            around = _largest_around(part.annual)
            stands_out = (part.annual > PART_SPIKE * around) & (part.annual > SMALLEST_SPIKE * region_around)
            # If the catch was only filed under another label, the region's total does not rise with it.
            adds_to_region = region.annual - _median_around(region.annual) > part.annual / 2
            messages |= self._describe(part, stands_out & adds_to_region & (region_around > 0), around)
        region_stands_out = (region.annual > REGION_SPIKE * region_around) & (region_around > 0)
        return messages | self._describe(region, region_stands_out, region_around)

    def dips(self, region: Part) -> dict[int, str]:
        """The same for a region or large fleet with almost no catch in one year between two with much."""
        messages: dict[int, str] = {}
        for part in [*self.parts(region, ["fleet"]), region]:
            beside = _least_beside(part.annual)
            is_large = beside > SMALLEST_SPIKE * _least_beside(region.annual)
            lowers_region = _least_beside(region.annual) - region.annual > beside / 2
            messages |= self._describe(
                part, (PART_DIP * part.annual < beside) & is_large & lowers_region, beside
            )
        return messages

    def _describe(self, part: Part, is_odd: np.ndarray, usual: np.ndarray) -> dict[int, str]:
        messages: dict[int, str] = {}
        for position in np.flatnonzero(is_odd):
            year = self.year.min() + position
            rows = part.rows[self.year[part.rows] == year]
            if not len(rows):  # Point to where the rows would follow.
                rows = part.rows[self.year[part.rows] == year - 1]
            whose = f" for {part.name}" if part.name else ""
            messages[int(rows[self.tonnes[rows].argmax()])] = (
                f"the catch of {year}{whose} is {part.annual[position]:,.0f} t, against "
                f"{usual[position]:,.0f} t in the years around it"
            )
        return messages


def _gone_missing(parts: list[Part], region: Part) -> list[Part]:
    """Of the fleets, seasons or areas of a region, those that have all but vanished in the last year."""
    missing = []
    new_tonnes = 0.0
    for part in parts:
        usual = _usual_before_last(part)
        last = part.annual[-1]
        if usual < NEARLY_NONE * last:
            new_tonnes += last
        is_large = usual > LARGE_PART * _usual_before_last(region)
        is_regular = part.annual[-1 - YEARS_COMPARED : -1].min() > SMALLEST_PART * _usual_before_last(region)
        if (is_large and last < NEARLY_NONE * usual) or (is_regular and last == 0):
            missing.append(part)
    # Where new ones take about as much, the catch has only been filed under other labels.
    is_relabelled = new_tonnes > sum(map(_usual_before_last, missing)) / 2
    return [] if is_relabelled else missing


def _usual_before_last(part: Part) -> float:
    """A median, so that a gap in the year before the last does not hide one in the last."""
    return float(np.median(part.annual[-1 - YEARS_COMPARED : -1]))


def _around(annual: np.ndarray) -> np.ndarray:
    """(year, other year): the catches of the years on each side, NaN past the ends."""
    padded = np.pad(annual, YEARS_COMPARED, constant_values=np.nan)
    windows = np.lib.stride_tricks.sliding_window_view(padded, 2 * YEARS_COMPARED + 1)
    return np.delete(windows, YEARS_COMPARED, axis=1)


def _largest_around(annual: np.ndarray) -> np.ndarray:
    return np.nanmax(_around(annual), axis=1)


def _median_around(annual: np.ndarray) -> np.ndarray:
    return np.nanmedian(_around(annual), axis=1)


def _least_beside(annual: np.ndarray) -> np.ndarray:
    """The smaller of the catches of the year before and the year after, and 0 at the ends."""
    return np.minimum(np.append(0, annual[:-1]), np.append(annual[1:], 0))
