"""The rounds of the repair. The best schedule that the simulators have judged is kept throughout."""

from __future__ import annotations

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import dataclass, field, replace

import numpy as np

from netsim.networks.states import States, overlaid
from netsim.repairing.attempt import Attempt, attempt, look_ahead, obvious
from netsim.repairing.candidate import Candidate
from netsim.repairing.day_ahead import settled
from netsim.repairing.devices import LinearSchedule
from netsim.repairing.feedback import Feedback, reschedule
from netsim.repairing.margins import with_relief
from netsim.scheduling.risk import Risk
from netsim.support.errors import SolverError
from netsim.support.fields import Array
from netsim.support.processes import Workers
from netsim.support.progress import Progress, Stopped
from netsim.support.wording import steps_text
from netsim.validation.findings import Findings

_ROUNDS = 8
_LOOKS_AHEAD = 3
# Of scenarios with one commitment, the look ahead takes only so many: those that break the most steps.
_PILOTS = 2
# Once a schedule passes, further rounds only try to make it cheaper, and end after this many without a gain.
_PATIENCE = 2
# A new commitment is sought for cost alone only if the physics adds this share, and more than the solver's gap.
_WORTH_A_ROUND = 1e-3
# From this many unit-steps on, a MILP that may switch units off takes long, and brings new trouble for the old.
_MANY_UNIT_STEPS = 600
# From this many nodes in all steps on, so does each solve of all steps together.
_MANY_NODES = 4000
# From this many on, it is quicker to find the trouble in each step alone.
_NODES_TO_LOOK_AHEAD = 800
# Up to this many, one unit too many shows in the cost, and rounds are quick. Line limits are widened by these shares.
_FEW_UNIT_STEPS, _RELIEFS = 40, (0.03, 0.15, 1.0)


@dataclass(frozen=True)
class Repaired:
    findings: list[Findings] = field(default_factory=list)
    """For each scenario, the best schedule as the simulators judge it. Empty if there is none."""
    notes: list[str] = field(default_factory=list)
    """What was fed back into the MILP."""
    remarks: list[str] = field(default_factory=list)
    """What failed on the way, as far as it bears on the outcome."""
    why_shed: str = ""
    """Of load that the linear schedule served."""
    stopped: str | None = None
    sources: list[tuple[Attempt, Candidate]] = field(default_factory=list)
    """For each scenario, the best schedule and the attempt with its commitment, which explains it. Or empty."""


class Repair:
    """1. The linear schedule with its losses added is the one to beat, if it passes.
    2. Ipopt finds the best schedule for the commitment. In a large case it first looks at each step alone.
    3. Where that shows trouble, or much cost, the MILP chooses the commitment again with feedback, and 2 follows.
    """

    def __init__(
        self, linear: Sequence[LinearSchedule], probabilities: Array, progress: Progress, workers: Workers, rules: bool
    ) -> None:
        self._first = self._linear = list(linear)
        self._case, self._progress, self._workers, self._rules = linear[0].devices.case, progress, workers, rules
        self._risk = Risk(probabilities / probabilities.sum(), self._case.cvar)
        self._feedback = [Feedback(it) for it in linear]
        self._best: list[Candidate] = []
        self._best_is_first = True
        self._attempts: list[Attempt] = []
        """Those that the best schedule came of, or else the last."""
        self._remarks: list[str] = []
        self._stopped: str | None = None
        self._conceded: list[float] = []
        """In each round so far, the number of contingencies and steps that were not survived."""
        unit_steps = len(linear) * len(linear[0].devices.first_stage)
        nodes = self._case.steps * self._case.network_node_count
        self._is_large = unit_steps >= _MANY_UNIT_STEPS or (unit_steps > 0 and nodes >= _MANY_NODES)
        self._looks_ahead = self._is_large or (unit_steps > 0 and nodes >= _NODES_TO_LOOK_AHEAD)
        self._tried = [self._first]
        lucky = 0 < unit_steps <= _FEW_UNIT_STEPS and self._has_voltages() and not linear[0].near
        self._reliefs = list(_RELIEFS) if lucky else []

    def run(self, before: Sequence[Findings] = ()) -> Repaired:
        """`before` are the findings of the linear schedules, if they were checked."""
        try:
            self._search(before)
        except Stopped:
            self._stopped = self._progress.stopped or "time_limit"
        except SolverError as error:
            self._remarks.append(f"The search for a new commitment ended early: {error}.")
        return self._outcome()

    def _search(self, before: Sequence[Findings]) -> None:
        count, progress = len(self._linear), self._progress
        hints: list[States] = [it.states for it in before] or [{}] * count
        known: Sequence[Candidate | None] = [None] * count
        if before:
            with progress.label("adding the losses"):
                known = self._workers.map(
                    obvious, [(*it, self._rules) for it in zip(self._linear, before, strict=True)]
                )
            self._offer(known)
        if self._linear[0].devices.day_ahead.size:
            self._linear, known = self._settle(self._linear, hints), [None] * count
        ahead: Sequence[Attempt | None] = [None] * count
        if self._looks_ahead and not self._best and self._has_voltages():
            looks = self._look_ahead(hints, before)
            ahead = [looks.get(it) for it in range(count)]
            hints = [it.point.states if it else hint for it, hint in zip(ahead, hints, strict=True)]
        idle_rounds = 0
        for number in range(1, _ROUNDS + 1):
            with progress.label(f"round {number}"):
                jobs = zip(self._linear, hints, [self._rules] * count, known, ahead, strict=True)
                attempts, ahead = self._workers.map(attempt, list(jobs)), [None] * count
                gained = self._offer([it.candidate for it in attempts], attempts)
                idle_rounds = 0 if gained or number == 1 else idle_rounds + 1
                only_add = self._is_large and idle_rounds == 0
                if number == _ROUNDS or not (
                    (
                        self._is_worth_a_round(attempts, idle_rounds)
                        and self._reschedule(dict(enumerate(attempts)), only_add)
                    )
                    or self._try_luck(attempts)
                ):
                    return
                hints, known = [it.point.states for it in attempts], [None] * count
                hints = [
                    overlaid(_without_concessions(hint), _gas_and_heat(linear))
                    for hint, linear in zip(hints, self._linear, strict=True)
                ]

    def _look_ahead(self, hints: Sequence[States], before: Sequence[Findings]) -> dict[int, Attempt]:
        """Add units until no step, taken alone, lacks one. Only the steps that did are looked at again."""
        every, looks = np.ones(self._case.steps, bool), dict[int, Attempt]()
        suspect = [_violated_steps(it, len(every)) for it in before] or [~every] * len(hints)
        pilots = list(range(len(hints)))
        if self._linear[0].devices.has_shared_commitment and not self._case.has_contingencies:
            pilots = sorted(pilots, key=lambda it: -suspect[it].sum())[:_PILOTS]

        def look(secure: bool) -> dict[int, Attempt]:
            jobs = [
                (self._linear[it], last.point.states, every if secure else last.troubled, ~every, secure, last)
                if (last := looks.get(it))
                else (self._linear[it], hints[it], every, suspect[it], secure, None)
                for it in pilots
            ]
            return dict(zip(pilots, self._workers.map(look_ahead, jobs), strict=True))

        for number in range(1, _LOOKS_AHEAD + 1):
            with self._progress.label(f"look-ahead {number}"):
                looks = look(secure=False)
                if not _any_trouble(looks.values()) or not self._reschedule(looks, only_add=True):
                    break
        else:
            looks = {number: replace(it, solved=~every) for number, it in looks.items()}
        if self._case.has_contingencies:
            with self._progress.label("contingencies"):
                return look(secure=True)
        return looks

    def _has_voltages(self) -> bool:
        return any(network.node_state.table == "voltages" for network in self._case.networks.values())

    def _has_trouble(self, attempts: Sequence[Attempt]) -> bool:
        """Once a round. Contingencies that are conceded count only while new commitments make them fewer."""
        self._conceded.append(sum(it.point.conceded.sum() for it in attempts))
        tries = _PATIENCE + 1
        hopeless = self._is_large or min(self._conceded[-tries:]) >= min(self._conceded[:-tries], default=np.inf)
        return any((it.troubled & ~(hopeless & (it.point.conceded > 0))).any() for it in attempts)

    def _offer(self, candidates: Sequence[Candidate | None], attempts: Sequence[Attempt] = ()) -> bool:
        """Keep these schedules if together they are better than the best. Returns whether they are by much."""
        whole = [it for it in candidates if it]
        if not self._best:
            self._attempts = list(attempts)
        if len(whole) < len(candidates):
            return False
        (faults, objective), (old_faults, old) = self._merit(whole), self._merit(self._best)
        if (faults, objective) <= (old_faults, old):
            self._best, self._best_is_first, self._attempts = whole, len(self._tried) == 1, list(attempts)
            verdict = "violated" if faults[0] else "holds"
            self._progress.log(f"{verdict}, objective {objective:,.2f}")
        return (faults, objective + 1e-4 * abs(objective)) < (old_faults, old)

    def _merit(self, candidates: Sequence[Candidate]) -> tuple[tuple[float, ...], float]:
        if not candidates:
            return (np.inf, np.inf), np.inf
        faults = tuple(np.sum([it.faults for it in candidates], axis=0).tolist())
        return faults, self._risk.objective([it.objective for it in candidates])

    def _is_worth_a_round(self, attempts: Sequence[Attempt], idle_rounds: int) -> bool:
        if not any(it.has_choices for it in self._linear) or all(it.point.failed.all() for it in attempts):
            return False
        passes = bool(self._best) and all(it.passes for it in self._best)
        trouble = self._has_trouble(attempts)
        if not trouble and self._conceded[-1]:
            return False
        if trouble or not passes:
            return not passes or idle_rounds < _PATIENCE
        added = self._risk.probabilities @ [it.extra_cost.sum() for it in attempts]
        gross = self._risk.probabilities @ [it.gross for it in self._best]
        # What the physics saves on the first schedule shows that the DC model was in the way. Later it is caution.
        added = abs(added) if len(self._tried) == 1 else added
        return idle_rounds == 0 and added > max(_WORTH_A_ROUND, self._case.solver.gap) * gross

    def _reschedule(self, attempts: Mapping[int, Attempt], only_add: bool) -> bool:
        """Returns whether there is a new commitment. While there is trouble, caution grows until there is.

        A scenario without an attempt takes the margins of the first that has one.
        """
        for tries_left in (2, 1, 0):
            if self._progress.halted:
                raise Stopped
            for number, own in attempts.items():
                self._feedback[number].add(own)
            for feedback in (it for number, it in enumerate(self._feedback) if number not in attempts):
                feedback.follow(self._feedback[next(iter(attempts))])
            with self._progress.label("new commitment"):
                linear = reschedule(self._feedback, self._linear, self._risk.probabilities, only_add, self._progress)
            if not linear:
                self._stopped = self._progress.stopped or self._stopped
                return False
            if any(new.differs_from(old) for new, old in zip(linear, self._tried[-1], strict=True)):
                self._take(linear)
                return True
            if not _any_trouble(attempts.values()):
                break
            only_add = only_add and tries_left > 1
        return False

    def _try_luck(self, attempts: Sequence[Attempt]) -> bool:
        """With wider limits, the MILP may find a commitment that only the full physics allows. Returns whether so."""
        while self._reliefs and not self._progress.halted:
            relief = self._reliefs.pop()
            feedback = [Feedback(it.linear, with_relief(it, relief)) for it in self._attempts or attempts]
            with self._progress.label("commitment with wider limits"):
                linear = reschedule(feedback, self._linear, self._risk.probabilities, False, self._progress)
            if linear and all(any(map(LinearSchedule.differs_from, linear, old)) for old in self._tried):
                self._take(linear)
                return True
        return False

    def _take(self, linear: list[LinearSchedule]) -> None:
        self._tried.append(linear)
        self._linear = self._settle(linear, [{}] * len(linear)) if linear[0].devices.day_ahead.size else linear

    def _settle(self, linear: list[LinearSchedule], hints: Sequence[States]) -> list[LinearSchedule]:
        lead = int(self._risk.probabilities.argmax())
        with self._progress.label("day-ahead powers"):
            return settled(linear, lead, hints[lead])

    def _outcome(self) -> Repaired:
        notes, remarks = [], list(self._remarks)
        if self._best and not self._best_is_first:
            notes.append("That took a new commitment, chosen with the losses and margins that the physics showed.")
            for feedback, first, best in zip(self._feedback, self._first, self._best, strict=True):
                notes += feedback.notes(first.x, best.findings.schedule)
        failures = {
            reason: it.point.failures == reason for it in self._attempts for reason in it.point.failures if reason
        }
        for reason, steps in failures.items():
            where = steps_text(np.flatnonzero(steps) + 1)
            remarks.append(f"Ipopt did not converge in {where}: {reason}. That proves nothing about the case.")
        if self._stopped:
            why_shed = "the repair was cut short before it found a schedule that serves it"
        elif failures or not self._attempts:
            why_shed = "Ipopt failed to find a schedule that serves it, though one may exist"
        else:
            why_shed = "with these units on, Ipopt's local optimum under the full physics sheds it"
        findings, sources = [it.findings for it in self._best], list(zip(self._attempts, self._best, strict=False))
        return Repaired(findings, list(dict.fromkeys(notes)), remarks, why_shed, self._stopped, sources)


def _any_trouble(attempts: Iterable[Attempt]) -> bool:
    return any(it.troubled.any() for it in attempts)


def _violated_steps(findings: Findings, steps: int) -> Array:
    return np.isin(np.arange(steps) + 1, [violation.step for violation in findings.violations])


def _without_concessions(states: States) -> States:
    return {name: table for name, table in states.items() if name != "_conceded"}


def _gas_and_heat(linear: LinearSchedule) -> States:
    """For pipes, the new linear schedule's own states are the better start."""
    return {name: table for name, table in linear.states.items() if name in ("pressures", "mass_flows", "valve_states")}
