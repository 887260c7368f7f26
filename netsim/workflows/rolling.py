"""A long horizon as a chain of overlapping windows, and a schedule that is redone from some step on."""

from __future__ import annotations

import math
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace

import numpy as np

from netsim.case.model import Scenario
from netsim.support.fields import Array
from netsim.support.progress import Stopped
from netsim.validation.audit import audit
from netsim.workflows.guide import Guide, guide_steps, make_guide
from netsim.workflows.record import Record, Run
from netsim.workflows.stages import Stages
from netsim.workflows.stitching import Piece, kept, schedule_so_far, stitched
from netsim.workflows.windows import after, with_cycles_at

# A window without a schedule grows to this multiple of its length, or to the whole horizon if that is small.
_MOST_GROWTH = 8
# The guide is made again whenever only this share of its steps is left, and so with ever shorter steps.
_LEFT_FOR_NEW_GUIDE = 0.5


@dataclass(frozen=True, eq=False)
class _Start:
    """Where a window may begin."""

    first: int
    """The steps that are over."""
    rests: list[Scenario]
    guide: Guide
    windows: int
    """How many came before."""


@dataclass(frozen=True, eq=False)
class _Window:
    pieces: list[Piece]
    run: Run
    """Without its records."""


def roll(scenarios: Sequence[Scenario], stages: Stages, window: int, overlap: int) -> Run:
    """Each window is scheduled, checked and repaired, and all but its overlap is kept."""
    run = (rolling := _Roll(scenarios, stages, window, overlap)).run()
    if rolling.is_whole or not (run.has_schedule and run.has_linear and any(map(_is_pieced_together, run.records))):
        return run
    with stages.progress.label("linear schedule"):
        linear = _Roll(scenarios, replace(stages, repair=False, plain=True), window, overlap).run()
    if not (linear.has_schedule and all(it.before for it in linear.records)):
        records = [replace(it, original=it.schedule, before=it.findings, after=None) for it in run.records]
        return replace(run, records=records, bound=None, has_linear=False, stopped=run.stopped or linear.stopped)
    records = []
    for own, final in zip(linear.records, run.records, strict=True):
        explanations = final.explanations | {"binding_limits": own.explanations["binding_limits"]}
        records.append(replace(own, after=final.findings, explanations=explanations))
    return replace(run, records=records)


def _is_pieced_together(record: Record) -> bool:
    """Each window begins where the repair left the one before, so their linear schedules need not fit each other."""
    case = record.scenario.case
    if record.after is None or record.original is None:
        return False
    return any(it.stores_energy for it in case.networks.values()) or bool(audit(case, record.original))


def resume(scenarios: Sequence[Scenario], stages: Stages, begun: Run, done: int) -> Run:
    """The first `done` steps happen as in `begun`, and the others are scheduled anew. No store may be cyclic."""
    rests = _advanced(scenarios, begun, done)
    run = replace(stages, rules=False).run(rests)
    if not run.has_schedule:
        return _failure(run, scenarios, done, [])
    return _joined([_window(begun, scenarios, 0, done), _window(run, scenarios, done, rests[0].case.steps)], stages)


def with_planned_cycles(scenarios: Sequence[Scenario], planned: Run) -> list[Scenario]:
    """Cyclic stores begin and end as they do in a run of these scenarios."""
    ends = [record.schedule.iloc[-1] for record in planned.records if record.schedule is not None]
    return [replace(it, case=with_cycles_at(it.case, end)) for it, end in zip(scenarios, ends, strict=True)]


class _Roll:
    def __init__(self, scenarios: Sequence[Scenario], stages: Stages, window: int, overlap: int) -> None:
        self._scenarios, self._stages, self._length, self._overlap = scenarios, stages, window, overlap
        self._steps, self._progress = scenarios[0].case.steps, stages.progress
        self._longest = max(_MOST_GROWTH * window, guide_steps(scenarios, window))
        self.is_whole = False
        """Whether it gave up the windows."""
        self._windows: list[_Window] = []
        self._starts: list[_Start] = []
        """The latest ones, to go back to."""
        self._limits: list[dict[str, tuple[Array, Array]]] = []
        """For each scenario, those of its stocks."""

    def run(self) -> Run:
        try:
            return self._roll()
        except Stopped:
            bare = Run("no_solution", [Record(it) for it in self._scenarios], stopped=self._progress.stopped)
            return _failure(bare, self._scenarios, 0, self._windows)

    def _roll(self) -> Run:
        guide = self._guide(self._scenarios, 0)
        if guide.is_exact and guide.status == "infeasible":
            return self._whole("Not even the linear relaxation of the horizon has a schedule")
        rests = [
            replace(it, case=with_cycles_at(it.case, guide.last_levels(k))) for k, it in enumerate(self._scenarios)
        ]
        self._limits = [
            {it.name: it.spec.stock_limits(rest.case.step_h) for it in rest.case.devices if it.spec.stock}
            for rest in rests
        ]
        self._starts = [_Start(0, rests, guide, 0)]
        while True:
            latest = start = self._starts[-1]
            failed = run = self._solve(start, length := self._length, self._stages)
            for start, length in self._longer(latest) if not (run.has_schedule or run.stopped) else ():
                if length == self._steps:
                    return self._whole(f"The window from step {latest.first + 1} had no schedule")
                run = self._solve(start, length, replace(self._stages, diagnose=False))
                if run.has_schedule or run.stopped:
                    break
            if not run.has_schedule:
                return _failure(replace(failed, stopped=run.stopped), self._scenarios, latest.first, self._windows)
            is_last = start.first + length >= self._steps
            steps = self._steps - start.first if is_last else length - self._overlap
            self._windows[start.windows :] = [_window(run, self._scenarios, start.first, steps)]
            if is_last:
                return self._with_cycle_checked(_joined(self._windows, self._stages, guide))
            self._advance(start, run, steps)

    def _with_cycle_checked(self, run: Run) -> Run:
        """Without given pressures, linepack must end as it began. No window has seen both ends of the horizon."""
        repeats = any(it.repeats for it in self._scenarios[0].case.networks.values())
        if not (repeats and all(it.findings and it.findings.holds for it in run.records)):
            return run
        finals = [replace(it, original=it.schedule) for it in run.records]
        whole = [it.before for it in self._stages.check(finals, [it.states for it in run.records])]
        why = "The windows' schedule does not bring the linepack back to where it began"
        if self._stages.repair and self._steps <= self._longest and not all(it and it.holds for it in whole):
            return self._whole(why)
        pairs = zip(run.records, whole, strict=True)
        records = [replace(it, after=own) if it.after else replace(it, before=own) for it, own in pairs]
        advice = [] if all(it and it.holds for it in whole) else [f"{why}: give the gas nodes a `p_initial_bar`."]
        return replace(run, records=records, remarks=run.remarks + advice)

    def _longer(self, latest: _Start) -> Iterator[tuple[_Start, int]]:
        """Windows around one that failed. What it had to leave to later steps was a guess, as was what it was left."""
        reach, tried = self._length, (latest.first, min(latest.first + self._length, self._steps))
        while reach <= 2 * self._longest:
            earlier = (it for it in reversed(self._starts) if it.first <= latest.first + self._length - reach)
            start, end = next(earlier, self._starts[0]), min(latest.first + self._length + reach, self._steps)
            if (start.first, end) != tried and end - start.first <= self._longest:
                yield start, end - start.first
            reach, tried = 2 * reach, (start.first, end)

    def _guide(self, rests: Sequence[Scenario], first: int) -> Guide:
        progress = self._progress
        with progress.stage("schedule", f"guide from step {first + 1}"), progress.limit(progress.until_deadline_s / 4):
            return make_guide(rests, first, self._length, progress)

    def _solve(self, start: _Start, length: int, stages: Stages) -> Run:
        if self._progress.halted:
            raise Stopped
        heads = [
            replace(it, case=start.guide.window(k, it.case, length, self._limits[k]))
            for k, it in enumerate(start.rests)
        ]
        left = 1 + max(math.ceil((self._steps - start.first - length) / (self._length - self._overlap)), 0)
        label = f"steps {start.first + 1}-{min(start.first + length, self._steps)}"
        with self._progress.label(label), self._progress.limit(None, share_of_deadline=1 / (left + 1)):
            return replace(stages, rules=False).run(_centred(heads))

    def _advance(self, start: _Start, run: Run, steps: int) -> None:
        first, rests, guide = start.first + steps, _advanced(start.rests, run, steps), start.guide
        if self._length < self._steps - first <= _LEFT_FOR_NEW_GUIDE * (self._steps - guide.first):
            new = self._guide(_centred(rests), first)
            guide = new if new.status == "solved" else guide
        recent = [it for it in self._starts if first - self._longest <= it.first <= start.first]
        self._starts = [*recent, _Start(first, rests, guide, len(self._windows))]

    def _whole(self, why: str) -> Run:
        run, self.is_whole = self._stages.run(self._scenarios), True
        return replace(run, remarks=[f"{why}, so all steps were solved together."] * run.has_schedule + run.remarks)


def _centred(scenarios: Sequence[Scenario]) -> list[Scenario]:
    """What the other steps cost on average is left out, as it would loosen the solver's relative gap."""
    cases = [it.case for it in scenarios]
    costs = [it.outlook.cost + (it.robust.at_worst(it.outlook.rises) if it.robust else 0.0) for it in cases]
    mean = float(np.mean(costs))
    return [
        replace(it, case=replace(case, outlook=replace(case.outlook, cost=case.outlook.cost - mean)))
        for it, case in zip(scenarios, cases, strict=True)
    ]


def _advanced(scenarios: Sequence[Scenario], run: Run, done: int) -> list[Scenario]:
    pairs = zip(scenarios, run.records, strict=True)
    return [replace(it, case=after(it.case, record.schedule, record.states, done)) for it, record in pairs]


def _window(run: Run, scenarios: Sequence[Scenario], first: int, steps: int) -> _Window:
    pieces = [kept(record, whole, first, steps) for record, whole in zip(run.records, scenarios, strict=True)]
    remarks = [f"In the window from step {first + 1}: {it}" for it in run.remarks]
    return _Window(pieces, replace(run, records=[], remarks=remarks))


def _joined(windows: Sequence[_Window], stages: Stages, guide: Guide | None = None) -> Run:
    runs, by_scenario = [it.run for it in windows], zip(*(it.pieces for it in windows), strict=True)
    with stages.progress.stage("validate"):
        records = [stitched(own, guide.constraint_prices(k) if guide else {}) for k, own in enumerate(by_scenario)]
    has_linear, stops = all(it.has_linear for it in runs), [it.stopped for it in runs if it.stopped]
    return Run(
        "feasible",
        records,
        guide.bound if guide and has_linear else None,
        stops[-1] if stops else None,
        list(dict.fromkeys(note for it in runs for note in it.notes)),
        [remark for it in runs for remark in it.remarks],
        has_linear,
    )


def _failure(run: Run, scenarios: Sequence[Scenario], first: int, windows: Sequence[_Window]) -> Run:
    """A window without a schedule proves nothing of the whole: an earlier one may have chosen badly."""
    records = [piece.record for piece in _window(run, scenarios, first, scenarios[0].case.steps).pieces]
    remarks = list(run.remarks)
    for number, record in enumerate(records if windows else ()):
        partial = schedule_so_far([it.pieces[number] for it in windows])
        partial.insert(0, "step", np.arange(1, len(partial) + 1))
        record.explanations["partial_schedule"] = partial
    if windows:
        remarks.append(f"The windows got as far as step {len(partial)}: see partial_schedule.csv.")
    return Run("no_solution", records, stopped=run.stopped, remarks=remarks)
