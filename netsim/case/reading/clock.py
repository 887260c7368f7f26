"""Dates and times as people write them."""

from __future__ import annotations

import re
import warnings
from datetime import datetime, timedelta
from zoneinfo import ZoneInfo

import pandas as pd
from dateutil import parser

from netsim.case.time import Time
from netsim.support.errors import Fault, InputError

_ZONES = {"UTC": 0, "GMT": 0, "Z": 0, "CET": 3600, "CEST": 7200, "MEZ": 3600, "MESZ": 7200}
DATE = re.compile(
    r"\d{1,4}([-./])\w{1,9}\1\d{1,4}|\d{1,2}\.? [A-Za-z]{3,9},? \d{2,4}|[A-Za-z]{3,9}\.? \d{1,2},? \d{4}|^\d{8}[T ]\d"
)


def parse_time(text: str, day_first: bool) -> datetime | None:
    """None if the text is no date in this order. Only day/month/year and month/day/year depend on it."""
    try:
        return datetime.fromisoformat(text)
    except ValueError:
        pass
    midnight = re.search(r"(?<![\d:])24:00", text)
    text = text.replace("24:00", "00:00", 1) if midnight else text
    # Dots are written by those who put the day first, and a leading year is followed by the month.
    numeric = re.match(r"(\d{1,2})([-./])(\d{1,2})\2\d", text)
    day_first = bool(numeric and (day_first or numeric[2] == "."))
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("error")
            # dateutil reads UTC+1 as POSIX does, one hour behind.
            moment = parser.parse(re.sub(r"(?:UTC|GMT)(?=[+-]\d)", "", text), dayfirst=day_first, tzinfos=_ZONES)
    except (ValueError, OverflowError, Warning):
        return None
    if not DATE.search(text) or (numeric and moment.day != int(numeric[1 if day_first else 3])):
        return None
    return moment + timedelta(days=bool(midnight))


def zone(time: Time) -> ZoneInfo | None:
    try:
        return ZoneInfo(time.timezone) if time.timezone else None
    except (KeyError, ValueError, OSError):
        raise InputError(
            Fault(f"'{time.timezone}' is no time zone, such as Europe/Berlin", ("time", "timezone"))
        ) from None


def start_time(time: Time) -> pd.Timestamp | None:
    own = zone(time)
    if time.start is None:
        return None
    moments = {moment for order in (True, False) if (moment := parse_time(time.start, order))}
    if len(moments) != 1:
        cause = "may be read in two ways" if moments else "is no date"
        raise InputError(Fault(f"'{time.start}' {cause}: write it as 2026-01-31 06:00", ("time", "start")))
    start = pd.Timestamp(moments.pop())
    if own is None or start.tzinfo:
        return start.tz_convert(own) if own else start
    if pd.isna(local := start.tz_localize(own, ambiguous="NaT", nonexistent="NaT")):
        raise InputError(Fault(f"the clocks change at {start}: add the offset, as in +01:00", ("time", "start")))
    return local


def step_times(time: Time) -> pd.DatetimeIndex | None:
    """When each step begins, if the case says."""
    if (start := start_time(time)) is None:
        return None
    return pd.date_range(start, periods=time.steps, freq=pd.Timedelta(minutes=time.step_minutes))
