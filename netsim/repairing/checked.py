"""The repair's incumbent: the best schedule that the simulators have judged, and what is to be said of it."""

from __future__ import annotations

from dataclasses import dataclass, field

import numpy as np

from netsim.optimization.incumbent import Incumbent, Merit
from netsim.repairing.attempt import Attempt, any_flawed
from netsim.scheduling.risk import Risk
from netsim.support.method import method
from netsim.support.processes import side_by_side
from netsim.support.progress import Progress
from netsim.support.wording import steps_text
from netsim.validation.findings import Findings
from netsim.validation.verdict import check


@dataclass(frozen=True)
class Repaired:
    findings: list[Findings] = field(default_factory=list)
    """For each scenario, the best schedule as the simulators judge it. Empty if there is none."""
    attempts: list[Attempt] = field(default_factory=list)
    """Those that it came of, which explain it."""
    merit: Merit = field(default_factory=Merit)
    notes: list[str] = field(default_factory=list)
    """What was fed back into the MILP."""
    remarks: list[str] = field(default_factory=list)
    """What failed on the way, as far as it bears on the outcome."""
    why_shed: str = ""
    """Of load that the linear schedule served."""
    stopped: str | None = None


class Checked:
    """Lists have an entry for each scenario."""

    def __init__(self, risk: Risk, progress: Progress, rules: bool) -> None:
        self._risk, self._progress, self._rules = risk, progress, rules
        self._incumbent: Incumbent[tuple[list[Attempt], list[Findings]]] = Incumbent()
        self._latest: list[Attempt] = []

    @property
    def attempts(self) -> list[Attempt]:
        return self._incumbent.solution[0] if self._incumbent.solution else []

    @property
    def holds(self) -> bool:
        return bool(self._incumbent.merit.infeasibility == 0)

    def lacks(self, attempts: list[Attempt]) -> bool:
        """Whether these should hold, and would be the first to. Ones that shed load are only worth it at a deadline."""
        if any((it.point.infeasible | (it.point.conceded > 0)).any() for it in attempts):
            return False
        if self.holds:
            return any_flawed(self.attempts) and not any_flawed(attempts)
        return not any_flawed(attempts) or self._progress.until_deadline_s < np.inf

    def update(self, attempts: list[Attempt]) -> None:
        """Have the simulators judge these, and keep them unless they are worse."""
        self._latest = attempts
        if attempts == self.attempts or all(it.point.failed.all() for it in attempts):
            return
        self._progress.say("check")
        findings = side_by_side(check, [(it.nlp.case, it.schedule(), it.point.states, self._rules) for it in attempts])
        pairs = zip(attempts, findings, strict=True)
        merit = self._risk.merit([it.devices.merit(it.point.x, own.infeasibility) for it, own in pairs])
        # Of two that are as good the later is kept, as its prices rest on fewer columns being held.
        # One on copper plates has no prices, and may owe its last saving to the check's tolerances.
        lacks_prices = any(it.nlp.copper_plates for it in self.attempts) and not attempts[0].nlp.copper_plates
        if not self._incumbent.merit.beats(merit, margin=lacks_prices * method().repair_gap):
            self._incumbent = Incumbent((attempts, findings), merit)
        verdict = "holds" if all(it.holds for it in findings) else "violated"
        self._progress.log(f"check: {verdict}, incumbent {self._incumbent.objective:,.2f}")

    def outcome(self, notes: list[str], remarks: list[str], stopped: str | None) -> Repaired:
        attempts, findings = self._incumbent.solution or ([], [])
        points = [it.point for it in attempts or self._latest]
        failures = {reason: it.failures == reason for it in points for reason in it.failures if reason}
        for reason, steps in failures.items():
            where = steps_text(np.flatnonzero(steps) + 1)
            remarks = [*remarks, f"Ipopt did not converge in {where}: {reason}. That proves nothing about the case."]
        if stopped:
            why_shed = "the repair was cut short before it found a schedule that serves it"
        elif failures or not attempts:
            why_shed = "Ipopt failed to find a schedule that serves it, though one may exist"
        else:
            why_shed = "with these units on, Ipopt's local optimum under the full physics sheds it"
        return Repaired(findings, attempts, self._incumbent.merit, notes, remarks, why_shed, stopped)
