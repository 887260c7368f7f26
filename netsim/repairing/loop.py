"""The repair, as generalised Benders decomposition (Geoffrion). The best schedule that was checked is always kept."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace
from itertools import zip_longest

import numpy as np

from netsim.optimization.incumbent import Incumbent, Merit
from netsim.repairing.attempt import Attempt, any_flawed, attempt_for, with_steps_joined
from netsim.repairing.checked import Checked, Repaired
from netsim.repairing.day_ahead import settled
from netsim.repairing.devices import LinearSchedule
from netsim.repairing.master import Master, Proposal
from netsim.repairing.outage_cuts import OutageCuts, outage_cuts
from netsim.scheduling.risk import Risk
from netsim.support.errors import SolverError
from netsim.support.fields import Array
from netsim.support.method import Heuristic, method
from netsim.support.processes import side_by_side
from netsim.support.progress import Progress, Stopped

# The rounds end after so many in a row without a better point.
_PATIENCE = 2
_REPRESENTATIVES = 2
# Once the MILP has been solved, its new commitment is tried for this share of the gain that would have asked for it.
_OF_TOLERANCE = 0.1


class Repair:
    """Lists have an entry for each scenario."""

    def __init__(self, linear: Sequence[LinearSchedule], probabilities: Array, progress: Progress, rules: bool) -> None:
        self._first, self._case, self._progress = list(linear), linear[0].devices.case, progress
        self._risk = Risk(probabilities / probabilities.sum(), self._case.cvar)
        self._master, self._checked = Master(self._risk, progress), Checked(self._risk, progress, rules)
        self._tried: list[list[LinearSchedule]] = []
        self._expected = self._risk.merit([it.merit for it in linear]).objective
        """What the MILP took the latest schedules to cost."""
        self._remarks: list[str] = []
        self._stopped: str | None = None

    def run(self) -> Repaired:
        try:
            self._repair()
        except Stopped:
            self._stopped = self._progress.stopped or "time_limit"
        return self._checked.outcome(
            self._master.notes(self._first, self._checked.attempts), self._remarks, self._stopped
        )

    def _repair(self) -> None:
        """Find the commitment, then keep the contingencies too, then join the steps that are tied."""
        proposal: Proposal | None = self._from_representatives() or Proposal(self._first, self._expected)
        while proposal:
            best = self._benders(proposal, [], secure=not self._case.has_contingencies)
            if self._case.has_contingencies:
                with self._progress.label("N-1"):
                    best = self._benders(Proposal([it.linear for it in best], self._expected, False), best, secure=True)
            joined = self._joined(best)
            # Only now have pipes that store energy had their say.
            is_open = best[0].nlp.copper_plates and any_flawed(joined)
            proposal = self._propose(joined, [outage_cuts(it) for it in joined], joined) if is_open else None

    def _benders(self, proposal: Proposal | None, attempts: list[Attempt], secure: bool) -> list[Attempt]:
        """Solve the NLP, check, keep the best, and cut the MILP, until that has nothing better. Returns the best."""
        best: Incumbent[list[Attempt]] = Incumbent()
        idle = 0
        while proposal:
            self._expected, self._tried = proposal.objective, self._tried + [proposal.schedules] * proposal.is_new
            with self._progress.label(f"round {len(self._tried)}"):
                attempts = self._attempts(proposal, attempts, secure)
                outages, merit = [outage_cuts(it) for it in attempts], self._merit(attempts)
                merit = replace(merit, infeasibility=merit.infeasibility + sum(len(it.cuts) for it in outages))
                idle = 0 if best.update(attempts, merit) else idle + 1
                if secure and not idle and self._checked.lacks(attempts):
                    self._checked.update(attempts)
                proposal = self._propose(attempts, outages, best.solution or attempts) if idle < _PATIENCE else None
        return best.solution or attempts

    def _joined(self, attempts: list[Attempt]) -> list[Attempt]:
        with self._progress.label("tied steps together"):
            improved = iter(side_by_side(with_steps_joined, [(it,) for it in attempts if not it.is_final]))
            joined = [it if it.is_final else next(improved) for it in attempts]
            self._checked.update(joined)
            if not self._checked.holds and any(it.point.infeasible.any() for it in joined):
                self._checked.update([it.with_infeasible_as_linear() for it in joined])
        return joined

    def _attempts(self, proposal: Proposal, earlier: Sequence[Attempt], secure: bool) -> list[Attempt]:
        linear = proposal.schedules
        if proposal.is_new and linear[0].devices.day_ahead.size:
            with self._progress.label("day-ahead powers"):
                linear = settled(linear, int(self._risk.probabilities.argmax()))
        # Once the worst is mended, steps that a store ties are as quick together, if they are not too many.
        joins = len(self._tried) > 1 and not self._case.has_contingencies
        attempts = side_by_side(attempt_for, [(*it, secure, joins) for it in zip_longest(linear, earlier)])
        counts = {
            "steps infeasible or shedding": sum(it.flawed.sum() for it in attempts),
            "contingencies conceded": sum(it.point.conceded.sum() for it in attempts),
        }
        flaws = "".join(f", {what}: {count:.0f}" for what, count in counts.items() if count)
        self._progress.log(f"NLP: objective {self._merit(attempts).objective:,.2f}, MILP {self._expected:,.2f}{flaws}")
        return attempts

    def _from_representatives(self) -> Proposal | None:
        """A commitment that all scenarios share is first tried in the likeliest. If it fails there, it fails."""
        first, chosen = self._first, np.argsort(-self._risk.probabilities, kind="stable")[:_REPRESENTATIVES].tolist()
        applies = len(first) > len(chosen) and first[0].has_choices and first[0].devices.has_shared_commitment
        if not (applies and method().uses(Heuristic.REPRESENTATIVES)) or first[0].devices.day_ahead.size:
            return None
        with self._progress.label(Heuristic.REPRESENTATIVES):
            attempts = side_by_side(attempt_for, [(first[it], None, False) for it in chosen])
            if not any_flawed(attempts):
                return None
            self._tried.append(first)
            for number, attempt in zip(chosen, attempts, strict=True):
                self._master.add_cuts(number, attempt)
            around = [attempts[chosen.index(it) if it in chosen else 0] for it in range(len(first))]
            return self._solve_master(first, around, only_add=True)

    def _merit(self, attempts: Sequence[Attempt]) -> Merit:
        return self._risk.merit([it.merit for it in attempts])

    def _tolerance(self, attempts: Sequence[Attempt]) -> float:
        return max(method().repair_gap, self._case.solver.gap) * (float(self._merit(attempts).scale) or 1.0)

    def _propose(self, latest: list[Attempt], outages: list[OutageCuts], best: list[Attempt]) -> Proposal | None:
        """With the cuts of the `latest` attempts: the MILP's new schedules, if they are worth a round."""
        # What is too large to be joined gets one more dispatch from the MILP, which now knows the losses and prices.
        moves_stores = any(it.too_large(it.joined_groups()).any() for it in best)
        moves_stores &= len(self._tried) == 1 or any_flawed(best)
        has_choices = moves_stores or any(it.linear.has_choices for it in best)
        if not has_choices or len(self._tried) >= method().rounds or all(it.point.failed.all() for it in best):
            return None
        flawed = any_flawed(best)
        if any(it.hopeless for it in outages) and not flawed:
            return None
        flawed |= any(it.cuts or own.point.conceded.any() for it, own in zip(outages, best, strict=True))
        # A cost below the MILP's shows that its limits were in the way. Without the contingencies it shows nothing.
        is_as_expected = abs(float(self._merit(best).objective - self._expected)) <= self._tolerance(best)
        if not flawed and (is_as_expected or not best[0].nlp.secure):
            return None
        for number, (attempt, more) in enumerate(zip(latest, outages, strict=True)):
            self._master.add_cuts(number, attempt, more.cuts)
        # A cut knows little of a unit that runs, so a free choice may mend one flaw with the next. Adding cannot.
        for only_add in (True, False) if flawed else (False,):
            if (proposal := self._solve_master([it.linear for it in best], best, only_add)) is None:
                return None
            gain = (self._merit(best).objective - proposal.objective) / self._tolerance(best)
            is_new = all(any(map(LinearSchedule.differs_from, proposal.schedules, old)) for old in self._tried)
            if (is_new and (flawed or gain > _OF_TOLERANCE)) or (moves_stores and (flawed or gain > 1)):
                return proposal
        return None

    def _solve_master(self, linear: list[LinearSchedule], around: list[Attempt], only_add: bool) -> Proposal | None:
        if self._progress.halted:
            raise Stopped
        try:
            with self._progress.label("new commitment"):
                proposal = self._master.solve(linear, around, only_add)
        except SolverError as error:
            self._remarks.append(f"The search for a new commitment ended early: {error}.")
            return None
        self._stopped = self._stopped if proposal else self._progress.stopped
        return proposal
