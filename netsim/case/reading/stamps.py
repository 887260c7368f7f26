"""Matching a table's time stamps to a case's steps. A stamp marks the start of its row's interval."""

from __future__ import annotations

from datetime import UTC, datetime

import numpy as np
import pandas as pd
from scipy import sparse

from netsim.case.reading.clock import DATE, parse_time, start_time, zone
from netsim.case.reading.numbers import readings
from netsim.case.reading.tables import Table, fold
from netsim.case.time import Time
from netsim.support.errors import Fault, InputError
from netsim.support.fields import Array


def stamps(table: Table) -> pd.Series | None:
    """The text of each row's date and time, which may stand in two columns. None for a table without dates."""
    first = table.cells.iloc[0] if len(table.cells) else pd.Series()
    date = next(
        (
            header
            for header, text in first.items()
            if DATE.search(text) and not readings(text) and (parse_time(text, True) or parse_time(text, False))
        ),
        None,
    )
    if date is None:
        return None
    texts = table.cells[date]
    if texts.is_unique and len(texts) > 1:
        return texts
    days = texts.str.removesuffix(" 00:00:00")
    for header, text in first.drop(date).items():
        if ":" in text and not DATE.search(text):
            return days + " " + table.cells[header]
        if fold(header) == "hour" and ":" not in days.iloc[0] and table.cells[header].str.fullmatch(r"\d{1,2}").all():
            hours = table.cells[header].astype(int)
            return days + " " + (hours - (hours.min() == 1)).astype(str) + ":00"
    return texts


def step_weights(texts: pd.Series, time: Time, file: str) -> sparse.csr_array:
    """Steps × rows: the share of each step that each row covers. Finer rows are averaged, and coarser ones held."""
    orders = [[parse_time(text, day_first) for text in texts] for day_first in (True, False)]
    if orders[0] == orders[1]:
        orders.pop()
    results, errors = [], []
    for moments in sorted(orders, key=lambda moments: moments.count(None)):
        try:
            results.append(_weights(_seconds(moments, texts, time, file), texts, time, file))
        except InputError as error:
            errors.append(error)
    if not results:
        raise errors[0]
    if len(results) == 2 and (results[0] != results[1]).nnz:
        message = f"'{texts.iloc[0]}' may have the day or the month first: write dates as 2026-01-31"
        raise InputError(Fault(message, file=file, line=texts.index[0]))
    return results[0]


def _seconds(moments: list[datetime | None], texts: pd.Series, time: Time, file: str) -> Array:
    """From the case's start or, without one, from the earliest stamp."""
    start, own = start_time(time), zone(time)
    known = [moment for moment in moments if moment]
    if len(known) < len(moments):
        row = moments.index(None)
        raise InputError(Fault(f"'{texts.iloc[row]}' is no date and time", file=file, line=texts.index[row]))
    local = own or (start.tzinfo if start is not None else None) or next((it.tzinfo for it in known if it.tzinfo), UTC)
    counts, seen, seconds = pd.Series([it.replace(tzinfo=None) for it in known]).value_counts(), set(), []
    for moment, (line, text) in zip(known, texts.items(), strict=True):
        if moment.tzinfo is None:
            early, late = (moment.replace(tzinfo=local, fold=k).timestamp() for k in (0, 1))
            if early > late or (early < late and counts[moment] != 2):
                cause = "does not exist" if early > late else "happens twice"
                raise InputError(Fault(f"'{text}' {cause} in {local}: add offsets, as in +01:00", file=file, line=line))
            seconds.append(late if moment in seen else early)
            seen.add(moment)
        else:
            seconds.append(moment.timestamp())
    if start is not None and start.tzinfo is None:
        start = start.tz_localize(local)
    return np.array(seconds) - (min(seconds) if start is None else start.timestamp())


def _weights(seconds: Array, texts: pd.Series, time: Time, file: str) -> sparse.csr_array:
    order, step_s = np.argsort(seconds, kind="stable"), time.step_minutes * 60
    begins, span = seconds[order], time.steps * step_s
    gaps = np.diff(begins)
    width = float(pd.Series(gaps[gaps > 0]).mode().iloc[0]) if gaps.any() else step_s

    def fault(position: int, cause: str) -> InputError:
        row = order[position]
        return InputError(Fault(f"'{texts.iloc[row]}' {cause}", file=file, line=texts.index[row]))

    needed = (begins[1:] > 0) & (begins[:-1] + width < span) | (gaps == 0) & (begins[1:] >= 0) & (begins[1:] < span)
    for position in np.flatnonzero((abs(gaps - width) > 1) & needed).tolist():
        advice = "" if time.timezone else "; if the clocks change here, set time.timezone"
        gap = f"comes {gaps[position] / 60:g} minutes after the row before, and the others {width / 60:g}"
        raise fault(position + 1, (gap if gaps[position] else "is given twice") + advice)
    if begins[0] > 1:
        raise fault(0, "is the earliest row, but the case starts before it")
    if begins[-1] + width < span - 1 or (time.start is None and begins[-1] + width > span + 1):
        covered = f"the rows cover {(begins[-1] + width) / 3600:g} h and the case {span / 3600:g} h"
        raise fault(-1, f"is the last row: {covered}" + ("" if time.start else "; set time.start to use a part"))
    edges = np.unique(np.concatenate([begins.clip(0, span), np.arange(time.steps + 1) * step_s]).round(3))
    middles = (edges[1:] + edges[:-1]) / 2
    places = (middles // step_s).astype(int), order[np.searchsorted(begins, middles) - 1]
    return sparse.csr_array((np.diff(edges) / step_s, places), shape=(time.steps, len(seconds)))
