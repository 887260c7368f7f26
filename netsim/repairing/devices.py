"""A linear schedule's devices with their discrete choices fixed, and the groups into which that splits the steps."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.csgraph import connected_components

from netsim.networks.states import States
from netsim.optimization.algebra import Affine
from netsim.optimization.presolve import presolve
from netsim.optimization.program import Program
from netsim.scheduling.devices import DeviceModel
from netsim.scheduling.plan import Dispatch
from netsim.support.fields import Array

# From this many nodes in all steps, solving them together takes longer than solving some of them twice.
_MANY_NODES = 1500


@dataclass(frozen=True, eq=False)
class LinearSchedule:
    """What the repair needs of one scenario's dispatch. It holds no solver, so it can be sent to another process."""

    devices: DeviceModel
    x: Array
    """The devices' columns."""
    discrete: Array
    states: States
    """With `_prices`, for each unit of power in a step."""
    near: bool = False
    """Whether the objective is first of all the distance to a given schedule."""
    has_gaps: bool = False
    """Whether the linear networks' balances could be missed."""
    anchor_price: float | None = None
    """What it costs to move a unit of day-ahead power. None if that is fixed."""

    @staticmethod
    def of(dispatch: Dispatch, near: bool = False) -> LinearSchedule:
        model, width = dispatch.model, dispatch.model.devices.problem.column_count
        prices = model.prices(dispatch.sensitivities.duals) * model.case.step_h
        # The price of a gap says nothing of the devices.
        prices = 0 * prices if model.is_elastic else prices
        states = dispatch.states | {"_prices": prices}
        return LinearSchedule(
            model.devices, dispatch.point.x[:width], model.problem.discrete[:width], states, near, model.is_elastic
        )

    @property
    def has_choices(self) -> bool:
        """Whether a MILP could choose otherwise."""
        problem = self.devices.problem
        return bool(self.devices.day_ahead.size or (self.discrete & (problem.lower < problem.upper)).any())

    def differs_from(self, other: LinearSchedule) -> bool:
        """In what the repair holds fixed: its discrete choices, and its day-ahead powers."""
        change, ahead = abs(self.x - other.x), self.devices.day_ahead
        moved = change[ahead] > 1e-6 * (1 + abs(self.x[ahead]))
        return bool(moved.any() or (change[self.discrete & other.discrete] > 0.5).any())


class FixedDevices:
    """Bounds and rows for the devices' continuous columns.

    In a large case, limits that tie steps together, such as ramps, are held back until `tie` finds them broken.
    With `apart` they always are, and what a store, a pipe or a moved load does stays as it is.
    """

    def __init__(self, linear: LinearSchedule, apart: bool = False) -> None:
        self.model = devices = linear.devices
        self.case, self.x = devices.case, linear.x.copy()
        whole = Program()
        whole.include(devices.problem)
        self.cost = devices.problem.cost
        # The distance is in columns that belong to no device, and most of those are moves of power.
        own = np.concatenate([np.zeros(0, int), *devices.variables.values()])
        others = np.delete(self.cost, own)
        self.move_price = float(np.median(others[others > 0])) if linear.near and (others > 0).any() else 0.0
        """What it costs to move a unit of power away from a given schedule."""
        self.x[linear.discrete] = self.x[linear.discrete].round()
        whole.fix(np.flatnonzero(linear.discrete), self.x[linear.discrete])
        self._linear = linear
        if linear.anchor_price is None:
            whole.fix(devices.day_ahead, self.x[devices.day_ahead])
        self._free_pairs(whole, linear.discrete)
        curves = devices.curves
        whole.fix(curves.y[self.x[curves.on] < 0.5], 0)
        self.x[curves.y] = self.x[curves.x] ** 2
        self._step = np.full(len(self.x), -1)
        for columns in (it for it in devices.variables.values() if len(it) == self.case.steps):
            self._step[columns] = np.arange(self.case.steps)
        has_storing_pipes = any(network.stores_energy for network in self.case.networks.values())
        self._pipes_tie = has_storing_pipes and not apart
        self.is_exact = not (apart and (self._untie(whole) | has_storing_pipes))
        """Whether nothing was given up that `tie` cannot bring back."""
        self.size = self._sizes(whole)
        whole.lower[:], whole.upper[:], _ = presolve(whole, self.size)
        known = whole.lower[curves.x] == whole.upper[curves.x]
        whole.fix(curves.y[known], whole.lower[curves.x[known]] ** 2)
        self.lower, self.upper, needed = presolve(whole, self.size)
        self.curves = curves[~known & (self.x[curves.on] > 0.5)]
        self.x = np.clip(self.x, self.lower, self.upper)
        self._rows = Affine(whole.matrix[needed], np.zeros(needed.sum()))
        self._row_bounds = whole.row_lower[needed], whole.row_upper[needed]
        nodes = self.case.steps * self.case.network_node_count
        self._held_back = np.zeros(self._rows.size, bool)
        if apart or nodes >= _MANY_NODES:
            self.hold_back()
        else:
            self._find_groups()

    def hold_back(self) -> None:
        """The inequalities whose free columns each belong to a step, but not all to the same."""
        first, last = self._least_and_most(self._step)
        self._held_back = (first >= 0) & (first < last) & np.less(*self._row_bounds)
        self._find_groups()

    def _least_and_most(self, labels: Array) -> tuple[Array, Array]:
        """For each row, of the labels of its free columns."""
        entries, (least, most) = self._rows.matrix.tocoo(), np.full((2, self._rows.size), [[len(labels)], [-1]])
        free = (self.lower < self.upper)[entries.col]
        np.minimum.at(least, entries.row[free], labels[entries.col[free]])
        np.maximum.at(most, entries.row[free], labels[entries.col[free]])
        return least, most

    def tie(self, x: Array | None) -> Array:
        """Take up the held-back limits that `x` breaks, or else all. Returns the steps whose groups have grown."""
        broken = self._held_back.copy()
        if x is not None:
            values, noise = self._rows.value(x), 1e-8 * (abs(self._rows.matrix) @ self.size)
            broken &= abs(values - values.clip(*self._row_bounds)) > noise
        sizes = np.bincount(self.step_group)[self.step_group]
        if broken.any():
            self._held_back &= ~broken
            self._find_groups()
        return np.bincount(self.step_group)[self.step_group] > sizes

    def _free_pairs(self, whole: Program, discrete: Array) -> None:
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

    def _untie(self, whole: Program) -> bool:
        """Returns whether it took more than to hold back limits."""
        step, entries = self._step, whole.matrix.tocoo()
        free = (whole.lower < whole.upper)[entries.col] & (entries.data != 0)
        rows, columns = entries.row[free], entries.col[free]

        def span(owners: Array, first: Array, last: Array, count: int) -> tuple[Array, Array]:
            earliest, latest = np.full(count, self.case.steps), np.full(count, -1)
            np.minimum.at(earliest, owners[last >= 0], first[last >= 0])
            np.maximum.at(latest, owners, last)
            return earliest, latest

        # A column of no step of its own, such as a peak, belongs to all the steps of its rows.
        first, last = span(rows, step[columns], step[columns], whole.row_count)
        reached = span(columns, first[rows], last[rows], whole.column_count)
        first, last = (np.where(step < 0, it, step)[columns] for it in reached)
        first, last = span(rows, first, last, whole.row_count)
        ties = first < last
        held = np.unique(columns[(ties & (whole.row_lower == whole.row_upper))[rows]])
        if not held.size and (step[columns[ties[rows]]] >= 0).all():
            return False
        whole.fix(held, self.x[held])
        whole.row_lower[ties], whole.row_upper[ties] = -np.inf, np.inf
        return True

    def _sizes(self, whole: Program) -> Array:
        """What feeds or draws is sized by its carrier's peak, as one case may have GW of power and kW of heat."""
        x, size = self.x, np.full(whole.column_count, np.inf)
        for injection in self.model.injections.values():
            entries = injection.matrix.tocoo()
            peak = (abs(injection.matrix) @ abs(x[: injection.matrix.shape[1]])).max(initial=0)
            peak = max(peak, abs(injection.constant).max(initial=0))
            if peak > 0:
                np.minimum.at(size, entries.col, peak / np.maximum(abs(entries.data), 1e-9))
        typical = float(np.quantile(abs(self.model.table.value(x)).max(axis=0, initial=0), 0.9)) or 1.0
        size = np.minimum(
            np.maximum(-whole.lower, whole.upper), np.maximum(abs(x), np.where(np.isinf(size), typical, size))
        )
        size[size <= 0] = size[self.model.curves.x] = size[self.model.curves.y] = 1.0
        return size

    def _find_groups(self) -> None:
        """The connected parts of the graph of steps, rows and free columns."""
        steps, curves, free = self.case.steps, self.curves, self.lower < self.upper
        free[curves.x] = free[curves.y] = True
        rows, count = self._rows.matrix.tocoo(), len(free)
        kept = ~self._held_back[rows.row]
        edges = [(rows.col[kept], count + steps + rows.row[kept]), (curves.x, curves.y)]
        for injection in self.model.injections.values():
            entries = injection.matrix.tocoo()
            edges.append((entries.col, count + entries.row // injection.shape[1]))
        edges = [(column[free[column]], other[free[column]]) for column, other in edges]
        if self._pipes_tie:
            edges.append((count + np.arange(steps - 1), count + np.arange(1, steps)))
        start, end = (np.concatenate(it) for it in zip(*edges, strict=True))
        size = count + steps + self._rows.size
        labels = connected_components(sparse.csr_array((np.ones(len(start)), (start, end)), (size, size)), False)[1]
        number = np.full(size, -1)
        used = np.unique(labels[count : count + steps])
        number[used] = np.arange(len(used))
        self.column_group, self.step_group, self._row_group = np.split(number[labels], [count, count + steps])
        """−1 for columns that are fixed, or that no network's balance can feel."""
        self.group_count = len(used)
        first, last = self._least_and_most(self.column_group)
        if (self._held_back & (first < 0)).any():  # such a column would never be solved for
            self._held_back &= first >= 0
            return self._find_groups()
        inside = self._held_back & (first == last)
        self._row_group[inside], self._held_back[inside] = first[inside], False

    def program(self, groups: Array, x: Array, shut: Array, on_tangents: bool = False) -> tuple[Program, Array]:
        """For some groups, started at `x`, and the devices' columns that its first ones stand for."""
        columns, rows = (np.flatnonzero(np.isin(it, groups)) for it in (self.column_group, self._row_group))
        program, position = Program(), np.full(len(x), -1)
        position[columns] = np.arange(len(columns))
        upper = np.where(shut, self.lower, self.upper)
        own = program.unknowns(x[columns], self.lower[columns], upper[columns], self.size[columns])
        program.objective = (self.cost[columns] * own).sum()
        program.constrain(self._rows[rows].restricted(columns, x), *(it[rows] for it in self._row_bounds))
        if (price := self._linear.anchor_price) is not None:
            anchored = np.isin(columns, self.model.day_ahead)
            planned = self._linear.x[columns[anchored]]
            program.constrain(own[anchored] + program.mismatch(np.ones(len(planned), bool), price), planned, planned)
        curves = self.curves[position[self.curves.x] >= 0]
        own_x, own_y, at = Affine.of(position[curves.x]), Affine.of(position[curves.y]), x[curves.x]
        if on_tangents:
            program.constrain(own_y - 2 * at * own_x + at**2, 0, 0)
        else:
            program.add_terms(program.constrain(own_y, 0, 0), [own_x], lambda value: -value * value)
        return program, columns

    def both_ways(self, x: Array) -> Array:
        """Of each pair that runs both ways, the column of its smaller flow."""
        flows = x[self.pairs]
        smaller = np.where(flows[0] < flows[1], *self.pairs)
        return smaller[x[smaller] > 1e-7 * (self.size[smaller] + flows.max(axis=0))]

    def started_from(self, x: Array, steps: Array) -> Array:
        """This schedule, but as near to another's `x` as it can be in the steps of a mask."""
        chosen = np.append(steps, False)[self._step]
        return np.where(chosen, x.clip(self.lower, self.upper), self.x)

    def by_step(self, values: Array) -> Array:
        """The sum in each step of a value for each column."""
        return np.bincount(self._step + 1, values, self.case.steps + 1)[1:]

    def objective(self, x: Array) -> float:
        return float(self.model.problem.objective.value(x))

    def schedule(self, x: Array) -> pd.DataFrame:
        x, (first, second) = x.copy(), self._merged
        x[first], x[second] = x[first].clip(0), (-x[first]).clip(0)
        return self.model.schedule(x)
