"""Read the tracks of electronic tags, and reduce each to one position a season.

A fish's position in a season is the area where it spent the most time: by the dates of its stays, or else
by the column Days, or else by the number of rows.
"""

import calendar
import datetime
from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import Any

import numpy as np

from data.errors import Findings, InputError
from data.readers.dates import read_dates
from data.readers.dimensions import Dimensions
from data.readers.fishery import within_catch_years
from data.readers.sources import Sources
from data.table import MISSING, Table, header_row, key

LONGEST_GAP = 10  # years between two positions of a track
UNKNOWN = -1  # as the position of a stock, area or age class
MOST_TAGS_NAMED = 5


@dataclass(frozen=True)
class Stay:
    """Time that a fish spent in one area within one season, by one row of the table."""

    row: int
    year: int
    subyear: int
    area: int
    time: float  # in any unit that the whole table shares


def read_tracks(
    sources: Sources, dimensions: Dimensions, values: dict[str, Any], findings: Findings
) -> dict[str, Any]:
    """The schema's variables `position_*`, from the table `Tag_Tracks`.

    Raises:
        InputError: for a track whose meaning is in doubt: its Stock changes or contradicts its areas, or it
            has so long a gap that it may be two fish.
    """
    if "Tag_Tracks" not in sources:
        return {}
    tag_column = _first_present(sources, "Tag", "Tag_ID")
    area_column = _first_present(sources, "Area", "Stock_Area")
    table = sources.table("Tag_Tracks", tag_column, area_column)
    left_out: list[str] = []
    has_area = [cell.lower() not in MISSING for cell in table.texts(area_column)]
    if not all(has_area):
        left_out.append(f"{has_area.count(False):,} rows with no area")
        table.keep(has_area)

    names = table.names(tag_column)
    area = table.positions(area_column, dimensions.areas)
    stock = table.positions("Stock", dimensions.stocks, optional=True)
    age_class = table.positions("Age_class", dimensions.age_classes, optional=True)
    if len(dimensions.age_classes) == 1:
        age_class[:] = 0
    if table.has("Year") and (table.has("Season") or table.has("Quarter")):
        stays = _stays_by_season(table, dimensions, names, area)
    else:
        stays = _stays_by_date(table, values["duration"], area)
    table.finish()
    stays_of_tag: dict[str, list[Stay]] = defaultdict(list)
    for stay in stays:
        stays_of_tag[key(names[stay.row])].append(stay)

    positions: list[Stay] = []
    tied_seasons = 0
    single: list[str] = []
    impossible: list[str] = []
    for tag in sorted(stays_of_tag):
        rows = [stay.row for stay in stays_of_tag[tag]]
        track, ties = _one_a_season(stays_of_tag[tag], age_class)
        tied_seasons += ties
        could_swim = values["enters"][:, [stay.area for stay in track]].all(axis=1)
        if fault := _ambiguity(stays_of_tag[tag], set(stock[rows]) - {UNKNOWN}, could_swim):
            table.fault(min(rows), fault)
        elif len(track) < 2:
            single.append(names[rows[0]])
        elif not could_swim.any():
            impossible.append(names[rows[0]])
        else:
            stock[rows] = stock[rows].max()  # A stock stated in any row holds for the whole track.
            positions += track
    table.finish()

    if tied_seasons:
        left_out.append(f"{tied_seasons:,} seasons in which two areas tie (Days may settle it)")
    if single:
        left_out.append(f"{len(single):,} tags with under two positions ({_some(single)})")
    if impossible:
        left_out.append(
            f"{len(impossible):,} tracks through areas that no one stock enters ({_some(impossible)})"
        )
    if left_out or len(positions) != len(table):
        notice = (
            f"{table.name}: {len(table):,} rows give {len(positions):,} positions of "
            f"{len(stays_of_tag) - len(single) - len(impossible):,} tags, taking for each season the area "
            "where the fish spent most time."
        )
        findings.notices.append(f"{notice} Left out: {'; '.join(left_out)}." if left_out else notice)

    inside = within_catch_years(table, np.array([stay.year for stay in positions]), values["year"], findings)
    positions = [stay for stay, is_inside in zip(positions, inside, strict=True) if is_inside]
    rows = [stay.row for stay in positions]
    if unaged := {key(names[row]) for row in rows if age_class[row] == UNKNOWN}:
        findings.notices.append(
            f"{table.name}: {len(unaged):,} tags have no Age_class. Where movement differs by age, they are "
            "fitted to the mean movement of the classes."
        )
    return {
        "position_tag": np.array([key(names[row]) for row in rows], dtype=str),
        "position_stock": dimensions.stocks.at(stock[rows]),
        "position_age_class": age_class[rows],
        "position_year": np.array([stay.year for stay in positions], dtype=int),
        "position_subyear": dimensions.subyears.at(np.array([stay.subyear for stay in positions], dtype=int)),
        "position_area": dimensions.areas.at(area[rows]),
    }


def _first_present(sources: Sources, *columns: str) -> str:
    """Of the names that a column may have, the first that the table uses; else the first of all."""
    grid = sources.grids["Tag_Tracks"]
    return next((column for column in columns if header_row(grid, [column]) is not None), columns[0])


def _some(names: list[str]) -> str:
    listed = ", ".join(names[:MOST_TAGS_NAMED])
    return f"{listed} and others" if len(names) > MOST_TAGS_NAMED else listed


def _stays_by_season(table: Table, dimensions: Dimensions, names: list[str], area: np.ndarray) -> list[Stay]:
    year = table.years()
    subyear = table.positions("Season" if table.has("Season") else "Quarter", dimensions.subyears)
    time = np.ones(len(table))
    has_repeats = len(set(zip(map(key, names), year, subyear, strict=True))) < len(table)
    if has_repeats and table.has("Days"):
        time = table.numbers("Days")
    return [
        Stay(row=row, year=year[row], subyear=subyear[row], area=area[row], time=time[row])
        for row in range(len(table))
    ]


def _stays_by_date(table: Table, duration: np.ndarray, area: np.ndarray) -> list[Stay]:
    """The seasons are taken to follow one another from 1 January."""
    if table.has("Start_Date") and table.has("End_Date"):
        starts, ends = read_dates(table, "Start_Date", "End_Date")
    elif table.has("Date"):
        [starts] = read_dates(table, "Date")
        ends = starts
    else:
        raise InputError(
            f"{table.place}: has no column of time. Give it Year and Season, or Date, or Start_Date and "
            "End_Date."
        )
    stays = []
    for row, (start, end) in enumerate(zip(starts, ends, strict=True)):
        if end < start or end.year - start.year > LONGEST_GAP:
            table.fault(row, f"ends before it starts, or lasts over {LONGEST_GAP} years. Correct its dates")
            continue
        for (year, subyear), days in Counter(_season_of_each_day(start, end, duration)).items():
            stays.append(Stay(row=row, year=year, subyear=subyear, area=area[row], time=days))
    return stays


def _season_of_each_day(
    start: datetime.date, end: datetime.date, duration: np.ndarray
) -> Iterator[tuple[int, int]]:
    """Its year and subyear. Each month counts as a twelfth, so that a quarter starts with a month."""
    season_ends = np.cumsum(duration)[:-1].tolist()
    for ordinal in range(start.toordinal(), end.toordinal() + 1):
        day = datetime.date.fromordinal(ordinal)
        days_in_month = calendar.monthrange(day.year, day.month)[1]
        share_of_year = (day.month - 1 + (day.day - 0.5) / days_in_month) / 12
        yield day.year, sum(share_of_year > season_end for season_end in season_ends)


def _one_a_season(stays: list[Stay], age_class: np.ndarray) -> tuple[list[Stay], int]:
    """A tag's positions in order of time, and how many seasons have none because two areas tie."""
    by_season: dict[tuple[int, int], list[Stay]] = defaultdict(list)
    for stay in stays:
        by_season[stay.year, stay.subyear].append(stay)
    track = []
    for season in sorted(by_season):
        time_in_area: dict[int, float] = defaultdict(float)
        for stay in by_season[season]:
            time_in_area[stay.area] += stay.time
        longest = max(time_in_area.values())
        areas = [area for area, time in time_in_area.items() if time >= longest * (1 - 1e-9)]
        if len(areas) == 1:
            there = [stay for stay in by_season[season] if stay.area == areas[0]]
            # A fish may change class within a season. The older one is taken, whatever the order of rows.
            track.append(max(there, key=lambda stay: age_class[stay.row]))
    return track, len(by_season) - len(track)


def _ambiguity(stays: list[Stay], stated_stocks: set[int], could_swim: np.ndarray) -> str:
    """Why the meaning of a track is in doubt, if it is. `could_swim` is by stock."""
    if len(stated_stocks) > 1:
        return "starts a track whose Stock changes. Give all its rows the same"
    if could_swim.any() and not could_swim[list(stated_stocks)].all():
        return (
            "starts a track through an area that its stock never enters, though another stock does. Correct "
            "its Stock or Area, or allow it in Stock_areas"
        )
    years = sorted(stay.year for stay in stays)
    if any(later - earlier > LONGEST_GAP for earlier, later in pairwise(years)):
        return f"starts a track with a gap of over {LONGEST_GAP} years, as of two fish. Correct Tag or Year"
    return ""
