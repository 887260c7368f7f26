"""ev-hub in the equations of Jordehi et al. (2021), as they are printed."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

import pyomo.environ as pyo


class PrintedHub:
    def __init__(self, case: Any) -> None:
        self.model, self.hours = pyo.ConcreteModel(), range(case.steps)
        self.model.x, self.model.rows = pyo.VarList(), pyo.ConstraintList()
        self.costs: list[Any] = []
        self.into: dict[tuple[str, int], Any] = defaultdict(int)
        for device in case.devices:
            getattr(self, f"_{device.spec.type}")(device.spec)
        for (carrier, _), net in self.into.items():
            self.model.rows.add(net == 0 if carrier == "gas" else net >= 0)
        self.model.cost = pyo.Objective(expr=sum(self.costs))

    def _new(self, most: float | None = None, least: float = 0, binary: bool = False) -> Any:
        variable = self.model.x.add()
        variable.domain, variable.bounds = pyo.Binary if binary else pyo.Reals, (least, most)
        return variable

    def _switched(self, least: float, most: float) -> tuple[Any, Any]:
        power, on = self._new(), self._new(1, binary=True)
        self.model.rows.add(least * on <= power)
        self.model.rows.add(power <= most * on)
        return power, on

    def _spill(self, spec: Any) -> None:
        """The paper's balances are inequalities."""

    def _supply(self, spec: Any) -> None:
        for t in self.hours:
            self.into[spec.carrier, t] += spec.efficiency[t] * (bought := self._new(spec.max[t]))
            self.costs.append(spec.price[t] * bought)

    def _renewable(self, spec: Any) -> None:
        for t in self.hours:
            self.into[spec.carrier, t] += spec.potential[t]

    def _demand(self, spec: Any) -> None:
        shifted = 0
        for t, load in enumerate(spec.load):
            self.into[spec.carrier, t] -= load
            if spec.shift:
                (up, rising), (down, falling) = (
                    self._switched(0, spec.shift.up[t] * load),
                    self._switched(0, spec.shift.down[t] * load),
                )
                self.model.rows.add(rising + falling <= 1)
                self.into[spec.carrier, t] += (shed := self._new(load)) + down - up
                self.costs.append(spec.shed_cost[t] * shed + spec.shift.cost[t] * (up + down))
                shifted += up - down
        if spec.shift:
            self.model.rows.add(shifted == 0)

    def _converter(self, spec: Any) -> None:
        was_on, before = 1, {}  # type: tuple[Any, dict[str, Any]]
        for t in self.hours:
            on, start, stop = (self._new(1, binary=True) for _ in range(3))
            running = 0
            for mode in spec.all_modes:
                power, active = self._switched(mode.range.min[t], mode.range.max[t])
                if t and mode.range.ramp_up:
                    self.model.rows.add(power - before[mode.name] <= mode.range.ramp_up)
                before[mode.name], running = power, running + active
                for carrier, ratio in {mode.input: -1, **{name: it[t] for name, it in mode.outputs.items()}}.items():
                    self.into[carrier, t] += power * ratio / mode.outputs[mode.first][t]
            for row in (running == on, start - stop == on - was_on, start + stop <= 1):
                self.model.rows.add(row)
            self.costs.append(spec.commitment.startup_cost[0].cost * start + spec.commitment.shutdown_cost * stop)
            was_on = on

    def _storage(self, spec: Any) -> None:
        before = spec.energy.start
        for t in self.hours:
            (charge, filling), (discharge, emptying) = (
                self._switched(it.min[t], it.max[t]) for it in (spec.charge, spec.discharge)
            )
            level, stored = (
                self._new(spec.energy.max[t], spec.energy.min[t]),
                spec.charge.efficiency[t] * charge - discharge / spec.discharge.efficiency[t],
            )
            self.model.rows.add(filling + emptying <= spec.available[t])
            self.model.rows.add(level == before + stored - spec.loss_per_h * (level + before) / 2)
            self.into[spec.charge_carrier, t] -= charge
            self.into[spec.discharge_carrier, t] += discharge
            self.costs.append(spec.charge.cost[t] * charge + spec.discharge.cost[t] * discharge)
            before = level
        self.model.rows.add(before == spec.energy.end)
