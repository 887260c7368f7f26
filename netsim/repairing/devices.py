"""A linear schedule's devices, with their discrete choices fixed."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse

from netsim.case.injections import Injections
from netsim.networks.states import States
from netsim.optimization.algebra import Affine, Problem
from netsim.optimization.decomposition import Coupling
from netsim.optimization.incumbent import Merit
from netsim.optimization.presolve import presolve
from netsim.scheduling.devices import DeviceModel, by_step
from netsim.scheduling.plan import Dispatch
from netsim.support.fields import Array


@dataclass(frozen=True, eq=False)
class LinearSchedule:
    """What the repair needs of one scenario's dispatch. It holds no solver, so it can be sent to another process."""

    devices: DeviceModel
    x: Array
    """The devices' columns."""
    discrete: Array
    states: States
    prices: dict[str, Array]
    """Carrier → steps × its network's nodes, for each unit of power in a step."""
    near: bool = False
    """Whether the objective is first of all the distance to a given schedule."""
    anchor_price: float | None = None
    """What it costs to move a unit of day-ahead power. None if that is fixed."""

    @staticmethod
    def of(dispatch: Dispatch, near: bool = False, prices: dict[str, Array] | None = None) -> LinearSchedule:
        """`prices` of a like schedule spare the LP for its own."""
        model, width = dispatch.model, dispatch.model.devices.problem.column_count
        if prices is None:
            # The price of a slack says nothing of the devices.
            duals = dispatch.sensitivities.duals * (not model.is_elastic)
            prices = {carrier: flow.marginal_costs(duals) for carrier, flow in model.flows.items()}
        x, discrete = dispatch.point.x[:width], model.problem.discrete[:width]
        return LinearSchedule(model.devices, x, discrete, dispatch.states, prices, near)

    @property
    def merit(self) -> Merit:
        return _merit(self.devices, self.x, 0.0)

    @property
    def has_choices(self) -> bool:
        """Whether a MILP could choose otherwise."""
        problem = self.devices.problem
        return bool(self.devices.day_ahead.size or (self.discrete & (problem.lower < problem.upper)).any())

    def differs_from(self, other: LinearSchedule, discrete_only: bool = False) -> bool:
        """In what the repair holds fixed: its discrete choices, and its day-ahead powers."""
        change, ahead = abs(self.x - other.x), self.devices.day_ahead
        moved = change[ahead] > 1e-6 * (1 + abs(self.x[ahead]))
        chosen = self.devices.problem.discrete
        return bool((moved.any() and not discrete_only) or (change[chosen] > 0.5).any())


def _merit(devices: DeviceModel, x: Array, infeasibility: float) -> Merit:
    objective = devices.problem.objective
    scale = abs(devices.problem.cost * x).sum() + abs(objective.constant)
    return Merit(infeasibility, float(objective.value(x)), float(scale))


class FixedDevices:
    """`problem` has the bounds and rows that are left for the continuous columns, with the balances of lone nodes."""

    shut: Array

    def __init__(self, linear: LinearSchedule) -> None:
        self.linear, self.model, self.case = linear, linear.devices, linear.devices.case
        devices, self.x, self.problem = self.model, linear.x.copy(), (whole := linear.devices.problem.copy())
        # The distance is in columns that belong to no device, and most of those are moves of power.
        others = np.delete(whole.cost, np.concatenate([np.zeros(0, int), *devices.variables.values()]))
        self.move_price = float(np.median(others[others > 0])) if linear.near and (others > 0).any() else 0.0
        """What it costs to move a unit of power away from a given schedule."""
        self.x[linear.discrete] = self.x[linear.discrete].round()
        whole.fix(np.flatnonzero(linear.discrete), self.x[linear.discrete])
        self._free_pairs(whole, linear.discrete)
        self._hold_day_ahead()
        self.curves = devices.curves[self.x[devices.curves.on] > 0.5]
        whole.fix(np.setdiff1d(devices.curves.y, self.curves.y), 0)
        self.x[devices.curves.y] = self.x[devices.curves.x] ** 2
        for carrier, injection in devices.injections.items():
            network = self.case.networks.get(carrier)
            whole.constrain(injection[:, len(network.nodes) if network else 0 :], 0, 0)
        self.size = devices.sizes(whole, self.x)
        whole.lower[:], whole.upper[:], needed = presolve(whole, self.size)
        whole.row_lower[~needed], whole.row_upper[~needed] = -np.inf, np.inf
        self.x = np.clip(self.x, whole.lower, whole.upper)
        self.column_step = np.pad(devices.column_steps, (0, len(self.x) - len(linear.x)), constant_values=-1)
        schedule = devices.schedule(linear.x)
        self.injections = {it: Injections(self.case, it, schedule, devices.table) for it in self.case.networks}
        self.shed = {
            carrier: by_step(
                devices.columns([name for it in own.devices if (name := f"{it.name}.shed") in devices.names])
            )
            for carrier, own in self.injections.items()
        }

    def _hold_day_ahead(self) -> None:
        ahead, problem, price = self.model.day_ahead, self.problem, self.linear.anchor_price
        if price is None:
            return problem.fix(ahead, self.x[ahead])
        moves = problem.variables((2, len(ahead)))
        problem.constrain(Affine.of(ahead) - moves[0] + moves[1], self.x[ahead], self.x[ahead])
        problem.objective = problem.objective + price * moves.sum()
        self.x, self.shut = (np.pad(it, (0, moves.size)) for it in (self.x, self.shut))

    def coupling(self, step_group: Array, x: Array) -> Coupling:
        """Of these groups of steps."""
        return Coupling(self.problem, np.append(step_group, -1)[self.column_step], x)

    def merit(self, x: Array, infeasibility: float) -> Merit:
        return _merit(self.model, x[: len(self.linear.x)], infeasibility)

    def _free_pairs(self, whole: Problem, discrete: Array) -> None:
        """Both flows of an exclusive pair stay open, as losses may turn a sale into a purchase.

        Only where the MILP needed a binary is one of them `shut`. Two flows that are exact opposites become one of
        either sign, or they could grow together without end.
        """
        pairs, x, matrix = self.model.exclusives, self.x, whole.matrix
        switched = np.flatnonzero(abs(matrix[:, pairs.switch]).sum(axis=1))
        whole.row_lower[switched], whole.row_upper[switched] = -np.inf, np.inf
        whole.fix(pairs.switch, 0)
        others = np.setdiff1d(np.arange(whole.row_count), switched)
        effects = Affine.join(
            [Affine(matrix[others], np.zeros(len(others))), self.model.table, self.model.problem.objective]
        )
        effect = sparse.csc_array(effects.restricted(np.arange(len(x)), x).matrix)
        together = abs(effect[:, pairs.first] + effect[:, pairs.second]).sum(axis=0)
        opposite = together <= 1e-12 * abs(effect[:, pairs.first]).sum(axis=0)
        self._merged = first, second = pairs.first[opposite], pairs.second[opposite]
        whole.lower[first], x[first], x[second] = -whole.upper[second], x[first] - x[second], 0
        whole.fix(second, 0)
        self.pairs = np.array([pairs.first[~opposite], pairs.second[~opposite]])
        """2 × pairs: the columns of the others."""
        self.shut = np.zeros(len(x), bool)
        binary, forwards = discrete[pairs.switch[~opposite]], x[pairs.switch[~opposite]] > 0.5
        forwards = np.where(np.max(x[self.pairs], axis=0) > 0, x[self.pairs[0]] > x[self.pairs[1]], forwards)
        self.shut[np.where(forwards, self.pairs[1], self.pairs[0])[binary]] = True

    def schedule(self, x: Array) -> pd.DataFrame:
        x, (first, second) = x.copy(), self._merged
        x[first], x[second] = x[first].clip(0), (-x[first]).clip(0)
        return self.model.schedule(x)
