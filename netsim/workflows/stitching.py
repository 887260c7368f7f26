"""The records of a rolling run's windows, joined into one for the whole horizon."""

from __future__ import annotations

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from netsim.case.constraints import OVER_HORIZON
from netsim.case.model import Scenario
from netsim.networks.states import States
from netsim.validation.audit import audit, constraint_totals
from netsim.validation.findings import Findings
from netsim.workflows.record import Record

# Windows meet a limit on a total only nearly. Within this share of it, it is listed as binding.
_NEARLY = 0.01
_LIMITS = ("binding_limits", "final_binding_limits")


@dataclass(frozen=True, eq=False)
class Piece:
    """What is kept of one scenario's window. Tables of steps are indexed by their places in the whole horizon."""

    record: Record
    totals: dict[str, pd.DataFrame]
    """The rows of each table of binding limits that hold over the horizon, and so belong to no step."""


def kept(record: Record, whole: Scenario, first: int, steps: int) -> Piece:
    """The first steps of a window that began after `first` steps."""

    def rows(table: pd.DataFrame | None) -> pd.DataFrame | None:
        return None if table is None else table.iloc[:steps].set_axis(first + np.arange(len(table))[:steps]).copy()

    def states(tables: States) -> States:
        return {name: rows(table) for name, table in tables.items() if not name.startswith("_")}

    def findings(it: Findings | None) -> Findings | None:
        if it is None:
            return None
        violations = [replace(one, step=one.step + first) for one in it.violations if one.step <= steps]
        share = min(steps / len(it.schedule), 1)
        unscheduled = {carrier: energy * share for carrier, energy in it.unscheduled.items()}
        return Findings(rows(it.schedule), violations, states(it.states), unscheduled)

    tables, totals = dict(record.explanations), {}
    for name in (name for name in _LIMITS if name in tables):
        is_total = tables[name]["quantity"].isin(OVER_HORIZON)
        tables[name], totals[name] = tables[name][~is_total], tables[name][is_total]
    part = replace(
        record,
        scenario=whole,
        original=rows(record.original),
        linear_states=states(record.linear_states),
        before=findings(record.before),
        after=findings(record.after),
        prices=rows(record.prices),
        explanations={
            name: it[it["step"] <= steps].assign(step=lambda own: own["step"] + first) for name, it in tables.items()
        },
    )
    return Piece(part, totals)


def schedule_so_far(pieces: Sequence[Piece]) -> pd.DataFrame:
    return _common([piece.record.schedule for piece in pieces])


def stitched(pieces: Sequence[Piece], total_prices: Mapping[str, float]) -> Record:
    """The networks were checked window by window. The devices' rules are audited here, over the whole horizon.

    A table that some window lacks, such as the prices of one without a linear schedule, is empty in its steps.
    """
    parts = [piece.record for piece in pieces]
    case = parts[0].scenario.case

    def by_step(tables: Sequence[pd.DataFrame | None]) -> pd.DataFrame | None:
        known = [table for table in tables if table is not None]
        return pd.concat(known).reindex(range(case.steps)) if known else None

    def states(items: Sequence[States]) -> States:
        names = dict.fromkeys(name for item in items for name in item)
        return {name: by_step([item.get(name) for item in items]) for name in names}

    def findings(items: Sequence[Findings | None]) -> Findings:
        known = [item for item in items if item]
        carriers = {carrier for item in known for carrier in item.unscheduled}
        return Findings(
            by_step([item.schedule for item in known]),
            [violation for item in known for violation in item.violations],
            states([item.states for item in known]),
            {carrier: sum(item.unscheduled.get(carrier, 0.0) for item in known) for carrier in sorted(carriers)},
        )

    is_checked = all(part.before for part in parts)
    names = dict.fromkeys(name for part in parts for name in part.explanations)
    record = Record(
        parts[0].scenario,
        _common([part.original for part in parts]) if is_checked else schedule_so_far(pieces),
        states([part.linear_states for part in parts]),
        findings([part.before for part in parts]) if is_checked else None,
        findings([part.findings for part in parts]) if is_checked and any(part.after for part in parts) else None,
        by_step([part.prices for part in parts]),
        {name: _chained([part.explanations.get(name) for part in parts]) for name in names},
    )
    for name in (name for name in _LIMITS if name in names):
        totals = _binding_totals(record, _chained([piece.totals.get(name) for piece in pieces]), total_prices)
        record.explanations[name] = _chained([record.explanations[name], totals])
    if final := record.findings:
        final.violations.extend(audit(case, final.schedule))
    return record


def _binding_totals(record: Record, rows: pd.DataFrame, prices: Mapping[str, float]) -> pd.DataFrame:
    """One row for each limit that the windows' `rows` name and the whole schedule reaches, at the guide's price."""
    if rows.empty:
        return rows
    case = record.scenario.case
    rows = rows.sort_values("shadow_price", kind="stable").drop_duplicates(["element", "quantity"])
    guided = rows["element"].map(prices).astype(float).abs()
    rows = rows.assign(
        step=case.steps,
        value=rows["element"].map(constraint_totals(case, record.schedule)),
        shadow_price=guided.where(guided > 1e-9, rows["shadow_price"]),
        shared_price=lambda it: it["shadow_price"],
        rent=lambda it: it["shadow_price"] * it["limit"].abs(),
    )
    return rows[np.isclose(rows["value"], rows["limit"], _NEARLY, 1e-6)]


def _common(schedules: Sequence[pd.DataFrame]) -> pd.DataFrame:
    """Without the columns that the physics has added to only some."""
    return pd.concat(schedules, join="inner", ignore_index=True)


def _chained(tables: Sequence[pd.DataFrame | None]) -> pd.DataFrame:
    known = [table for table in tables if table is not None]
    return pd.concat([table for table in known if len(table)] or known[:1], ignore_index=True)
