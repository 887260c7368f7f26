"""Repair with the commitment fixed and, where that is not enough, schedule again with what was learnt."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, field, replace

import numpy as np
import pandas as pd

from netsim.case.model import Scenario
from netsim.repairing.feedback import learn, troubled_steps
from netsim.repairing.redispatch import Redispatch
from netsim.scheduling.plan import Plan, plan
from netsim.support.progress import Progress
from netsim.validation.findings import Findings
from netsim.validation.verdict import check

_ROUNDS = 7
# Once a schedule holds, further rounds only try to shed less, and end after this many without a gain.
_PATIENCE = 2


@dataclass(frozen=True)
class Repaired:
    findings: list[Findings] = field(default_factory=list)
    """For each scenario, the best schedule as the simulators judge it."""
    notes: list[str] = field(default_factory=list)
    rank: tuple[float, float] = (np.inf, np.inf)
    """The number of violations, then the objective."""


def repair(
    scenarios: Sequence[Scenario],
    linear: Plan,
    progress: Progress,
    near: Sequence[pd.DataFrame] | None = None,
    rules: bool = True,
) -> Repaired:
    best, taught, idle_rounds = Repaired(), list(scenarios), 0
    notes: list[str] = []
    for number in range(1, _ROUNDS + 1):
        with progress.label(f"round {number}"):
            attempts = [
                Redispatch(it.case, dispatch, progress)
                for it, dispatch in zip(scenarios, linear.dispatches, strict=True)
            ]
            progress.say("full physics")
            findings = [check(it.case, it.schedule(), hint=it.states(), rules=rules) for it in attempts]
            objective = sum(it.probability * attempt.objective for it, attempt in zip(scenarios, attempts, strict=True))
            rank = (sum(len(it.violations) for it in findings), objective)
            gained = (rank[0], objective + 1e-4 * abs(objective)) < best.rank
            if gained:
                best = Repaired(findings, list(dict.fromkeys(notes)), rank)
            idle_rounds = 0 if gained else idle_rounds + 1
            troubled = [troubled_steps(attempt) for attempt in attempts]
            given_up = number == _ROUNDS or progress.interrupted or (best.rank[0] == 0 and idle_rounds >= _PATIENCE)
            if given_up or not np.any(troubled):
                break
            taught = [
                replace(it, case=learn(it.case, attempt, steps, number, notes)) if attempt.converged else it
                for it, attempt, steps in zip(taught, attempts, troubled, strict=True)
            ]
            if not any(attempt.converged for attempt in attempts):
                break
            if not (linear := plan(taught, progress, near, thorough=False)).dispatches:
                break
    return best
