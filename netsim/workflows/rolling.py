"""A long horizon as a chain of overlapping windows, and a schedule that is redone from some step on."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import pandas as pd

from netsim.case.model import Scenario
from netsim.networks.states import States
from netsim.validation.audit import audit
from netsim.validation.findings import Findings
from netsim.workflows.record import Record, Run
from netsim.workflows.stages import Stages
from netsim.workflows.windows import after, head


def roll(
    scenarios: Sequence[Scenario], stages: Stages, window: int, overlap: int, begun: Run | None = None, done: int = 0
) -> Run:
    """Each window is scheduled, checked and repaired, and all but its overlap is kept.

    With `begun`, its first `done` steps are kept, and the windows start after them.
    """
    steps, inner = scenarios[0].case.steps, replace(stages, rules=False)
    pieces: list[list[Record]] = []
    notes: list[str] = []
    remarks: list[str] = []
    stopped, rest, first = None, list(scenarios), 0
    while first < steps:
        if begun and done and not first:
            run, kept = begun, done
        else:
            length = window
            while True:
                with stages.progress.label(f"steps {first + 1}-{min(first + length, steps)}"):
                    heads = [
                        replace(it, case=head(it.case, length, whole.case))
                        for it, whole in zip(rest, scenarios, strict=True)
                    ]
                    run = inner.run(heads)
                # The levels at which a window must end are a guess. A longer window has more room to meet them.
                if run.has_schedule or run.stopped or first + length >= steps or length >= 4 * window:
                    break
                length *= 2
            kept = steps - first if first + length >= steps else length - overlap
        if not run.has_schedule:
            return _failure(run, scenarios, first)
        pieces.append([_kept(record, whole, first, kept) for record, whole in zip(run.records, scenarios, strict=True)])
        remarks += [f"In the window from step {first + 1}: {it}" for it in run.remarks]
        notes, stopped, first = notes + run.notes, stopped or run.stopped, first + kept
        if first < steps:
            rest = [_advanced(it, record, kept) for it, record in zip(rest, run.records, strict=True)]
    with stages.progress.stage("validate"):
        records = [_stitched(parts) for parts in zip(*pieces, strict=True)]
    return Run("feasible", records, stopped=stopped, notes=list(dict.fromkeys(notes)), remarks=remarks)


def _advanced(scenario: Scenario, record: Record, done: int) -> Scenario:
    assert record.schedule is not None
    return replace(scenario, case=after(scenario.case, record.schedule, record.states, done))


def _failure(run: Run, scenarios: Sequence[Scenario], first: int) -> Run:
    """A window without a schedule proves nothing of the whole: an earlier one may have chosen badly."""
    records = [
        _kept(record, whole, first, whole.case.steps) for record, whole in zip(run.records, scenarios, strict=True)
    ]
    return Run("no_solution", records, stopped=run.stopped, remarks=run.remarks)


def _kept(record: Record, whole: Scenario, first: int, kept: int) -> Record:
    """The first `kept` steps of a window's record, numbered as steps of the whole horizon."""

    def rows(table: pd.DataFrame | None) -> pd.DataFrame | None:
        return None if table is None else table.iloc[:kept].copy()

    def states(tables: States) -> States:
        return {name: table.iloc[:kept].copy() for name, table in tables.items() if not name.startswith("_")}

    def findings(it: Findings | None) -> Findings | None:
        if it is None:
            return None
        violations = [replace(one, step=one.step + first) for one in it.violations if one.step <= kept]
        share = min(kept / len(it.schedule), 1)
        unscheduled = {carrier: energy * share for carrier, energy in it.unscheduled.items()}
        return Findings(rows(it.schedule), violations, states(it.states), unscheduled)

    explanations = {
        name: table[table["step"] <= kept].assign(step=lambda it: it["step"] + first)
        for name, table in record.explanations.items()
    }
    return Record(
        whole,
        rows(record.original),
        states(record.linear_states),
        findings(record.before),
        findings(record.after),
        rows(record.prices),
        explanations,
    )


def _stitched(parts: Sequence[Record]) -> Record:
    """The networks were checked window by window. The devices' rules are audited here, over the whole horizon."""

    def tables(items: Sequence[dict[str, pd.DataFrame]]) -> dict[str, pd.DataFrame]:
        return {name: _chained([item[name] for item in items if name in item]) for name in items[0]}

    def findings(items: Sequence[Findings | None]) -> Findings:
        known = [item for item in items if item]
        carriers = {carrier for item in known for carrier in item.unscheduled}
        return Findings(
            _chained([item.schedule for item in known]),
            [violation for item in known for violation in item.violations],
            tables([item.states for item in known]),
            {carrier: sum(item.unscheduled.get(carrier, 0.0) for item in known) for carrier in sorted(carriers)},
        )

    record = Record(
        parts[0].scenario,
        _chained([part.original for part in parts]),
        tables([part.linear_states for part in parts]),
        findings([part.before for part in parts]) if parts[-1].before else None,
        findings([part.findings for part in parts]) if any(part.after for part in parts) else None,
        _chained([part.prices for part in parts]),
        tables([part.explanations for part in parts]),
    )
    if final := record.findings:
        final.violations.extend(audit(record.scenario.case, final.schedule))
    return record


def _chained(tables: Sequence[pd.DataFrame]) -> pd.DataFrame:
    return pd.concat([table for table in tables if len(table)] or tables[:1], ignore_index=True)
