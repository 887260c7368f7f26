"""One nonlinear problem over all steps: the devices with their discrete choices fixed, on the exact networks."""

from __future__ import annotations

import numpy as np
import pandas as pd

from netsim.case.injections import Injections
from netsim.case.model import Case
from netsim.networks.states import States, joined
from netsim.optimization import ipopt
from netsim.optimization.algebra import Affine
from netsim.optimization.program import Program
from netsim.physics.base import Equations
from netsim.physics.gas import GasEquations, LinepackEquations
from netsim.physics.heat import HeatEquations
from netsim.physics.power import PowerEquations
from netsim.scheduling.networks import FLOWS, Flow
from netsim.scheduling.plan import Dispatch
from netsim.support.fields import Array
from netsim.support.progress import Progress

_EQUATIONS: dict[str, type[Equations]] = {
    "power": PowerEquations,
    "gas": GasEquations,
    "linepack": LinepackEquations,
    "heat": HeatEquations,
}
# A missed balance costs this many times the dearest power, so that it is the last resort.
_PENALTY = 50
_ATTEMPTS = 4
# A balance that is missed by less than this share of its network's throughput is met.
NOISE = 1e-6


class Redispatch:
    """`case` is the true one: the dispatch may come from one with margins, which the exact equations do not need."""

    def __init__(self, case: Case, dispatch: Dispatch, progress: Progress) -> None:
        self.case, self.dispatch, self._devices = case, dispatch, dispatch.model.devices
        self.program = program = Program()
        penalty = self._add_devices()
        self.equations: dict[str, Equations] = {}
        self._linear: list[Flow] = []
        for carrier, injection in self._devices.injections.items():
            count = 0
            if network := case.networks.get(carrier):
                count = len(network.nodes)
                if network.physics in _EQUATIONS:
                    injections = Injections(case, carrier, dispatch.schedule, self._devices.table)
                    self.equations[carrier] = _EQUATIONS[network.physics](program, injections, dispatch.states, penalty)
                else:
                    first = program.column_count
                    self._linear.append(FLOWS[network.physics](program, case, network, injection[:, :count]))
                    program.guess(np.arange(first, program.column_count), 0.0, 10.0)
            program.constrain(injection[:, count:], 0, 0)
        self.dearest = penalty / _PENALTY
        """The highest price of power among the devices."""
        self.converged, self.x, self.prices = self._solve(progress)
        if self.converged and self.missed().any():
            # A limit can be worth more than the penalty. Only a far higher one shows that it cannot be met.
            program.objective = 300 * program.objective - 299 * self._devices.problem.objective
            converged, x, _ = self._solve(progress)
            self.x = x if converged else self.x

    def _add_devices(self) -> float:
        """Returns the price of a missed balance."""
        program, devices = self.program, self._devices
        program.objective = program.include(devices.problem)
        x, curves = self.dispatch.point.x[: program.column_count].copy(), devices.curves
        discrete = np.flatnonzero(self.dispatch.model.problem.discrete[: program.column_count])
        program.fix(discrete, x[discrete].round())
        pairs = devices.exclusives
        pairs.settle(program, x, np.maximum(x[pairs.first], x[pairs.second]) > 1e-6)
        off = x[curves.on] < 0.5
        program.fix(curves.y[off], 0)
        x[curves.y] = x[curves.x] ** 2
        rows = program.constrain(Affine.of(curves.y[~off]), 0, 0)
        program.add_terms(rows, [Affine.of(curves.x[~off])], lambda value: -value * value)
        typical = float(np.quantile(abs(self.dispatch.schedule).max(), 0.9)) or 1.0
        size = np.minimum(np.maximum(-program.lower, program.upper), np.maximum(abs(x), typical))
        size[size <= 0] = size[curves.x] = size[curves.y] = 1.0
        program.guess(np.arange(len(x)), x, size)
        free = program.lower < program.upper
        per_power = abs(program.cost) * np.where(np.isin(np.arange(len(x)), curves.y), 1 / typical, 1)
        return _PENALTY * (float(per_power[free].max(initial=0)) or 1.0)

    def _solve(self, progress: Progress) -> tuple[bool, Array, Array]:
        def keep_going(iteration: int) -> bool:
            progress.say(f"nonlinear problem, iteration {iteration}")
            return True

        pairs = self._devices.exclusives
        for attempt in range(1, _ATTEMPTS + 1):
            answer = ipopt.solve(self.program, keep_going, warm=attempt > 1)
            x = ipopt.snapped_to_bounds(self.program, answer.x)
            broken, sharpened = pairs.broken(x), [equations.sharpen(x) for equations in self.equations.values()]
            if not answer.converged or not (broken.any() or any(sharpened)):
                break
            pairs.settle(self.program, x, broken | (attempt == _ATTEMPTS - 1))
            self.program.guess(np.arange(len(x)), answer.x, self.program.start_and_size()[1])
        own = self._devices.problem.column_count
        return answer.converged, np.concatenate([x[:own], answer.x[own:]]), answer.prices

    def missed(self) -> Array:
        """The steps in which a balance is not met."""
        gaps = [it.extra for it in self.equations.values()]
        gaps += [it.missing_reactive for it in self.equations.values() if isinstance(it, PowerEquations)]
        return np.any([np.zeros(self.case.steps), *(abs(it.value(self.x)).max(axis=1) > NOISE for it in gaps)], axis=0)

    @property
    def objective(self) -> float:
        return float(self._devices.problem.objective.value(self.x))

    def states(self) -> States:
        networks: list[Equations | Flow] = [*self.equations.values(), *self._linear]
        return joined([it.states(self.x) for it in networks])

    def schedule(self) -> pd.DataFrame:
        columns: dict[str, Array] = {}
        for equations in self.equations.values():
            if isinstance(equations, PowerEquations):
                controllers, reactive = (
                    equations.injections.controllers,
                    equations.reactive.value(self.x) * equations.unit,
                )
                voltages = np.where(controllers.running, equations.voltage.value(self.x)[:, controllers.bus], np.nan)
                for number, name in enumerate(controllers.names):
                    columns |= {f"{name}.reactive": reactive[:, number], f"{name}.v_pu": voltages[:, number]}
        schedule = self._devices.schedule(self.x)
        return pd.concat([schedule, pd.DataFrame(columns, schedule.index).round(9) + 0.0], axis=1)
