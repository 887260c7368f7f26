"""A schedule for a system with an outage, which may have to shed load and give up what it had promised."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np
import pandas as pd

from netsim.case.model import Case, Scenario
from netsim.case.outlook import STOCK, Aim, Outlook
from netsim.case.scenarios import make_scenarios
from netsim.devices.base import DeviceSpec
from netsim.devices.device import Device
from netsim.results.result import Result
from netsim.scheduling.devices import DeviceModel
from netsim.support.fields import Array
from netsim.validation.audit import audit
from netsim.validation.findings import Findings
from netsim.workflows.record import Record, Run
from netsim.workflows.rolling import resume, with_planned_cycles
from netsim.workflows.stages import Stages
from netsim.workflows.summary import make_result

# Energies that differ by less than this share count as the same.
_SAME = 1e-4


class Waiver(IntEnum):
    """What is given up, each with those before it. The first two make way for load, the others for any schedule."""

    NOTHING = 0
    RESERVE_AND_FINAL_LEVELS = 1
    EMISSION_CAP = 2
    LEAST_LEVELS = 3
    DUTIES = 4
    CONSTRAINTS = 5
    FIXED_FLOWS = 6


@dataclass(frozen=True, eq=False)
class Outage:
    first: int
    """The steps before it."""
    planned: Run | None = None
    """For a surprise: what happens in those."""


@dataclass(frozen=True)
class _Prices:
    """For a unit of energy. They rank what is given up, and are no part of the cost."""

    firm_load: float = 0.0
    promise: float = 0.0


def run_outage(case: Case, outage: Outage, stages: Stages) -> tuple[Result, list[str]]:
    """The run of a case with its outage that serves the most, and the kinds of rule that it had to break."""
    stages.progress.set_deadline(case.solver.deadline_s)
    scenarios = make_scenarios(case)
    is_stochastic = scenarios[0].case is not case
    if outage.planned:
        scenarios = with_planned_cycles(scenarios, outage.planned)
    prices, best = _Prices(), None
    applies = {
        Waiver.EMISSION_CAP: case.emissions.cap is not None,
        Waiver.CONSTRAINTS: bool(case.constraints),
        Waiver.FIXED_FLOWS: bool(_fixed_flows(case)),
    }
    for waiver in Waiver:
        if best and (stages.progress.halted or (best[0].cost is not None and not _might_help(waiver, best[0]))):
            break
        if not applies.get(waiver, True):
            continue
        if waiver == Waiver.RESERVE_AND_FINAL_LEVELS:
            prices = _prices(scenarios)
        run = _run(scenarios, outage, waiver, prices, replace(stages, diagnose=False))
        result = make_result(case if is_stochastic else run.records[0].scenario.case, run, stages.progress)
        if not best or best[0].cost is None or _is_better(result, best[0]):
            best = result, _broken(scenarios, run) if waiver else []
    assert best
    return best


def _unserved(result: Result) -> float:
    return sum(result.summary["shed_energy"].values())


def _might_help(waiver: Waiver, result: Result) -> bool:
    return waiver <= Waiver.EMISSION_CAP and (_unserved(result) > 1e-6 or result.verdict == "violated")


def _is_better(new: Result, old: Result) -> bool:
    if new.cost is None or new.verdict != old.verdict:
        return new.verdict == "holds"
    return _unserved(new) < (1 - _SAME) * _unserved(old)


def _run(scenarios: Sequence[Scenario], outage: Outage, waiver: Waiver, prices: _Prices, stages: Stages) -> Run:
    priced = [replace(it, case=_waived(it.case, outage.first, waiver, prices)) for it in scenarios]
    if outage.planned:
        records = [_with_shed(*it) for it in zip(outage.planned.records, priced, strict=True)]
        run = resume(priced, stages, replace(outage.planned, records=records), outage.first)
    else:
        run = stages.run(priced)
    free = (replace(it, case=_waived(it.case, outage.first, waiver, None)) for it in scenarios)
    records = [replace(record, scenario=it) for record, it in zip(run.records, free, strict=True)]
    return replace(run, records=records, bound=None if waiver else run.bound)


def _prices(scenarios: Sequence[Scenario]) -> _Prices:
    """A load without a `shed_cost` goes last. A promise is worth more than any power, and less than any load."""
    devices = DeviceModel(scenarios[0].case)
    power, sheds = devices.dearest_power(with_shed=False) / devices.case.step_h, devices.shed_prices
    firm = max(100 * power, 10 * sheds.max(initial=0))
    return _Prices(firm, min(10 * power, 0.3 * sheds.min(initial=firm)))


def _waived(case: Case, first: int, waiver: Waiver, prices: _Prices | None) -> Case:
    """Without `prices`, only what the case itself puts a price on costs anything."""
    if not waiver:
        return case
    own, during = prices or _Prices(), np.arange(case.steps) >= first
    stranded = _stranded_infeeds(case) if waiver >= Waiver.DUTIES else {}
    if waiver >= Waiver.FIXED_FLOWS:
        case = case.without_networks(_fixed_flows(case))

    def loosened(device: Device) -> DeviceSpec:
        spec = device.spec.sheddable(own.firm_load).with_free_end()
        if device.name in stranded:
            spec = spec.but(available=spec.available * ~(stranded[device.name] & during))
        spec = spec.without_least_level(during) if waiver >= Waiver.LEAST_LEVELS else spec
        return spec.without_duties(during, own.promise * spec.size * case.step_h) if waiver >= Waiver.DUTIES else spec

    aims = {}
    for device in case.devices:
        if ends := device.spec.promised_end:
            # Short of a least level costs the whole price, and above it nothing.
            slopes = (0.0, own.promise) if ends[0] == ends[1] else (-own.promise / 2, own.promise / 2)
            aims[STOCK, device.name] = Aim(ends[0], *slopes)
    missing = case.reserve_shortfall_cost
    if missing is None or prices:
        missing = np.minimum(np.full(case.steps, own.promise), np.inf if missing is None else missing)
    return replace(
        case.with_specs(loosened),
        reserve_shortfall_cost=missing,
        emissions=case.emissions.but(cap=None) if waiver >= Waiver.EMISSION_CAP else case.emissions,
        constraints=() if waiver >= Waiver.CONSTRAINTS else case.constraints,
        outlook=Outlook(aims),
    )


def _stranded_infeeds(case: Case) -> dict[str, Array]:
    """By negative load: the steps in which its island has a surplus and no supply, so that it trips."""
    found: dict[str, Array] = {}
    for carrier, network in case.networks.items():
        numbers = network.island_numbers()
        members = [it for it in case.devices if case.on_network(carrier, it.nodes.get(carrier, ""))]
        islands = {it: numbers[:, network.nodes.index.get_loc(it.nodes[carrier])] for it in members}
        loads = {it: load for it in members if (load := it.spec.load) is not None}
        net = np.zeros(numbers.max() + 1)
        for device, island in islands.items():
            net[island] += np.where(device.spec.available, np.inf, 0) if device.spec.purchase else loads.get(device, 0)
        found |= {it.name: (load < 0) & (net[islands[it]] < 0) for it, load in loads.items() if (load < 0).any()}
    return found


def _fixed_flows(case: Case) -> list[str]:
    """Networks that must stay warm, which they cannot without a source. One node can stand for each that is whole."""
    fixed = {carrier: it for carrier, it in case.networks.items() if it.has_fixed_flows}
    return [carrier for carrier, it in fixed.items() if len(it.islands(it.in_service.min(axis=0))) == 1]


def _with_shed(record: Record, scenario: Scenario) -> Record:
    """A planned record with the column `shed` for the loads that have gained one."""
    names = [f"{it.name}.shed" for it in scenario.case.devices if "shed" in it.spec.column_endings(())]

    def filled(schedule: pd.DataFrame) -> pd.DataFrame:
        return schedule.reindex(columns=schedule.columns.union(names, sort=False), fill_value=0.0)

    def checked(findings: Findings | None) -> Findings | None:
        return findings and replace(findings, schedule=filled(findings.schedule))

    return replace(record, original=filled(record.original), before=checked(record.before), after=checked(record.after))


def _broken(scenarios: Sequence[Scenario], run: Run) -> list[str]:
    found = [
        audit(it.case.with_specs(lambda device: device.spec.sheddable(0.0)), record.schedule)
        for it, record in zip(scenarios, run.records, strict=True)
        if record.schedule is not None
    ]
    lost = scenarios[0].case.networks.keys() - run.records[0].scenario.case.networks.keys() if found else set()
    return sorted({it.quantity for violations in found for it in violations} | {f"{it} network" for it in lost})
