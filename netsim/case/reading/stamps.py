"""From the stamps of a table to the interval in UTC that each row covers."""

from __future__ import annotations

import math
from dataclasses import dataclass
from datetime import timedelta, tzinfo

import numpy as np
import pandas as pd

from netsim.case.reading.clock import DAY_S, EPOCH, clock_s, parse_stamp
from netsim.case.reading.time_columns import Dated, TimeColumns
from netsim.support.fields import Array


@dataclass(frozen=True, eq=False)
class Stamps:
    """As in `Stamp`, for each row."""

    wall_s: Array
    offset_s: Array
    repeated: Array

    @staticmethod
    def of(texts: pd.Series, day_first: bool, after_s: Array | float = 0.0, repeated: Array | bool = False) -> Stamps:
        codes, distinct = pd.factorize(texts)
        wall_s, offset_s, marked = np.array([parse_stamp(text, day_first) for text in distinct], float)[codes].T
        return Stamps(wall_s + after_s, offset_s, (marked > 0) | repeated)


@dataclass(frozen=True, eq=False)
class Intervals:
    begins_s: Array
    ends_s: Array
    skipped: Array
    """Rows in the hour that the clocks skip."""
    unsure: Array
    """Rows in the hour that happens twice, of which nothing tells which."""
    marks: str


def usual_gap_s(seconds: Array) -> float | None:
    gaps = np.diff(np.unique(seconds)).round(3)
    return float(pd.Series(gaps).mode().iloc[0]) if gaps.size else None


def instants(wall_s: Array, zone: tzinfo) -> tuple[Array, Array]:
    """The first and the last time that the zone's clocks show this. The first is the later where they never do."""
    distinct, codes = np.unique(wall_s, return_inverse=True)
    moments = [EPOCH + timedelta(seconds=it) for it in distinct.tolist()]
    offsets = [[(zone.utcoffset(it.replace(fold=k)) or timedelta()).total_seconds() for it in moments] for k in (0, 1)]
    return wall_s - np.array(offsets[0])[codes], wall_s - np.array(offsets[1])[codes]


def _located(stamps: Stamps, zone: tzinfo, shift_s: float = 0.0) -> tuple[Array, Array, Array]:
    """The instant of each stamp less `shift_s` on the clock, and which are skipped and unsure."""
    wall_s, naive = stamps.wall_s - shift_s, np.isnan(stamps.offset_s)
    early, late = instants(wall_s, zone)
    twice = early < late
    second, unsure = np.zeros(len(wall_s), bool), np.zeros(len(wall_s), bool)
    if stamps.repeated.any() and twice[stamps.repeated].all():
        second = stamps.repeated
    else:
        # The order of the rows tells the two apart, if the rows before and after show which way it runs.
        for wall in np.unique(wall_s[twice & naive]):
            twins = np.flatnonzero(wall_s == wall)
            near = np.flatnonzero((abs(wall_s - wall) <= 3 * 3600) & ~twice)
            order = np.sign(wall_s[near] - wall)[:, None] * np.sign(near[:, None] - twins)
            rising = (order > 0).all() and (np.diff(wall_s[near]) >= 0).all()
            falling = (order < 0).all() and (np.diff(wall_s[near]) <= 0).all()
            unsure[twins] = len(twins) == 1 or (len(twins) == 2 and not (rising or falling))
            second[twins[-1 if rising else 0]] = True
    seconds = np.where(naive, np.where(second, late, early), wall_s - stamps.offset_s)
    return seconds, naive & (early > late), naive & unsure


def intervals(
    dated: Dated, columns: TimeColumns, stamps: Stamps, zone: tzinfo, day_first: bool, step_s: float
) -> Intervals:
    marks = (columns.ends is None and columns.counts != "periods" and dated.keys.stamps) or columns.marks or "start"
    given_s = 60 * dated.keys.interval_minutes if dated.keys.interval_minutes else columns.length_s
    length_s = given_s or usual_gap_s(stamps.wall_s - np.nan_to_num(stamps.offset_s * _all_aware(stamps))) or step_s
    seconds, skipped, unsure = _located(stamps, zone)
    if marks == "end":
        # At a clock change some write the end as the clock then shows it, and some as start plus length.
        by_start = _located(stamps, zone, length_s)
        if by_start[1].sum() + by_start[2].sum() <= skipped.sum() + unsure.sum():
            seconds, skipped, unsure = by_start
        else:
            seconds = seconds - length_s
    if columns.counts:
        counted, from_midnight = _counted(dated, columns, stamps, zone, length_s * (marks == "end"))
        seconds, skipped = np.where(counted, from_midnight, seconds), skipped & ~counted
        unsure = unsure & ~counted | np.isnan(seconds)
        seconds = np.where(np.isnan(seconds), instants(stamps.wall_s, zone)[0], seconds)
    if columns.ends is not None:
        lengths_s = _lengths_s(columns.ends, stamps, seconds, zone, day_first, length_s)
    elif length_s >= DAY_S and not given_s and marks == "start" and not _all_aware(stamps):
        # Days and months are as long as the calendar makes them.
        starts = pd.to_datetime(stamps.wall_s, unit="s")
        monthly = 28 * DAY_S <= length_s <= 31 * DAY_S and (starts.day == 1).all()
        calendar_s = starts.days_in_month.to_numpy() * DAY_S if monthly else length_s
        lengths_s = instants(stamps.wall_s + calendar_s, zone)[0] - seconds
    else:
        lengths_s = np.full(len(seconds), length_s)
    return Intervals(seconds, seconds + lengths_s, skipped, unsure, marks)


def _all_aware(stamps: Stamps) -> bool:
    return not np.isnan(stamps.offset_s).any()


def _counted(dated: Dated, columns: TimeColumns, stamps: Stamps, zone: tzinfo, shift_s: float) -> tuple[Array, Array]:
    """Which rows count the time since midnight and not the clock's hours, and when they begin: NaN if unsure.

    Periods always do. Hours do on a long day that has a 25th, and on a short one that lacks its last.
    """
    days_s, after_s = stamps.wall_s - columns.after_s, np.asarray(columns.after_s) - shift_s
    midnights = instants(days_s, zone)[0]
    counted, begins = np.full(len(days_s), columns.counts == "periods"), midnights + after_s
    day_lengths_s = instants(days_s + DAY_S, zone)[0] - midnights
    for day in np.unique(days_s[day_lengths_s != DAY_S]) if columns.counts == "hours" else ():
        rows = np.flatnonzero(days_s == day)
        extra = after_s[rows] >= DAY_S
        if day_lengths_s[rows[0]] < DAY_S:
            counted[rows] = after_s[rows].max() // 3600 == 22 and len(set(after_s[rows] // 3600)) == 23
        elif extra.any():
            counted[rows] = True
            # Some markets call the repeated hour 25, so only its place among the rows can tell.
            if (np.diff(after_s[rows]) < 0).any() or "opr" in columns.headers[-1].lower():
                begins[rows] = math.nan
    return counted, begins


def _lengths_s(ends: pd.Series, stamps: Stamps, begins_s: Array, zone: tzinfo, day_first: bool, usual: float) -> Array:
    clocks_s = ends.map({text: clock_s(text) for text in ends.unique()}).to_numpy(float)
    own = Stamps.of(ends.where(np.isnan(clocks_s), ""), day_first)
    on_clock = np.where(np.isnan(clocks_s), own.wall_s - stamps.wall_s, (clocks_s - stamps.wall_s) % DAY_S)
    on_clock = np.nan_to_num(on_clock)
    # An end at 00:59 or 00:59:59 is the last minute or second that belongs to the interval.
    on_clock += np.select([on_clock % 300 == 240, on_clock % 60 == 59], [60, 1]) * (on_clock > 240)
    exact = on_clock - (own.offset_s - stamps.offset_s)
    before, after = (instants(stamps.wall_s + it, zone)[0] - it for it in (-2 * 3600, on_clock + 2 * 3600))
    # Near a clock change an end is written in too many ways to trust, so a short row is as long as its neighbours.
    long = instants(stamps.wall_s + on_clock, zone)[0] - begins_s
    lengths = np.where(before == after, on_clock, np.where(on_clock > 2 * 3600, long, np.nan))
    # Nor is an hour too many in a Sunday night, in a table whose zone has not been given. 4 January 1970 was a Sunday.
    lengths[(on_clock == usual + 3600) & ((stamps.wall_s - 3 * DAY_S) % (7 * DAY_S) < 3 * 3600)] = np.nan
    lengths = pd.Series(np.where(np.isnan(exact), lengths, exact)).iloc[np.argsort(begins_s, kind="stable")]
    return lengths.where(lengths > 0).ffill().bfill().fillna(usual).sort_index().to_numpy()
