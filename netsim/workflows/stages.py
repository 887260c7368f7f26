"""One pass through the stages, for scenarios that are scheduled together."""

from __future__ import annotations

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace

import pandas as pd

from netsim.case.model import Scenario
from netsim.explain.congestion import binding_limits
from netsim.explain.curtailment import after_repair, curtailment_causes
from netsim.explain.infeasibility import shortfalls
from netsim.explain.obstacles import shed_load
from netsim.networks.states import States
from netsim.scheduling.plan import Dispatch, Plan, plan
from netsim.support.progress import Progress
from netsim.workflows.record import Record, Run


@dataclass(frozen=True)
class Stages:
    progress: Progress
    physics: bool = True
    repair: bool = True
    rules: bool = True
    """False leaves the audit of device rules to a later check of the whole schedule."""

    def run(self, scenarios: Sequence[Scenario]) -> Run:
        with self.progress.stage("schedule"):
            linear = plan(scenarios, self.progress)
            if not linear.dispatches:
                return self.failure(scenarios, linear)
        records = [Record(it, d.schedule, d.states) for it, d in zip(scenarios, linear.dispatches, strict=True)]
        run = Run(linear.status, records, linear.bound if math.isfinite(linear.bound) else None, linear.stopped)
        if self.physics:
            run = replace(run, records=[self.check(record, record.linear_states) for record in records])
            if self.repair and needs_repair(run):
                run = self.mend(run, linear)
        with self.progress.stage("schedule"):
            self.progress.say("prices and causes")
            records = [_explained(record, it) for record, it in zip(run.records, linear.dispatches, strict=True)]
        return replace(run, records=records)

    def failure(self, scenarios: Sequence[Scenario], linear: Plan) -> Run:
        if linear.stopped:
            return Run(linear.status, [Record(scenario) for scenario in scenarios], stopped=linear.stopped)
        with self.progress.stage("finding what is in the way"):
            tables = shortfalls(scenarios, self.progress)
        records = [Record(it, explanations={"shortfalls": table}) for it, table in zip(scenarios, tables, strict=True)]
        return Run(linear.status, records)

    def check(self, record: Record, hint: States | None) -> Record:
        from netsim.validation.verdict import check

        assert record.original is not None
        with self.progress.stage("validate"):
            self.progress.say("full physics")
            return replace(record, before=check(record.scenario.case, record.original, hint=hint, rules=self.rules))

    def mend(self, run: Run, linear: Plan, near: Sequence[pd.DataFrame] | None = None) -> Run:
        from netsim.repairing import repair

        scenarios = [record.scenario for record in run.records]
        with self.progress.stage("repair"):
            repaired = repair(scenarios, linear, self.progress, near, self.rules)
        held = all(record.before and record.before.holds for record in run.records)
        if not repaired.findings or (held and not all(findings.holds for findings in repaired.findings)):
            return run
        records = [replace(record, after=it) for record, it in zip(run.records, repaired.findings, strict=True)]
        return replace(run, records=records, notes=repaired.notes)


def needs_repair(run: Run) -> bool:
    """Whether a limit is broken, or losses are missing from the schedule."""
    return any(it.before and (it.before.violations or any(it.before.unscheduled.values())) for it in run.records)


def _explained(record: Record, dispatch: Dispatch) -> Record:
    assert record.schedule is not None
    limits = binding_limits(dispatch)
    causes = curtailment_causes(dispatch, limits)
    explanations = {
        "binding_limits": limits,
        "curtailment": after_repair(record.scenario.case, causes, record.schedule) if record.after else causes,
        "shortfalls": shed_load(dispatch, limits, record.schedule),
    }
    return replace(record, prices=dispatch.model.prices(dispatch.sensitivities.duals), explanations=explanations)
