"""The repair's last solve of each step, and the devices' rows as the case has them, as one local problem."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from scipy import sparse

from netsim.devices.base import RESERVE_DOWN
from netsim.optimization.algebra import Affine
from netsim.optimization.local import Local, largest, sides
from netsim.optimization.saddle import linked
from netsim.repairing.devices import FixedDevices
from netsim.repairing.nlp import Nlp
from netsim.repairing.optimum import Optimum
from netsim.scheduling.devices import DeviceModel
from netsim.support.fields import Array

# A device this near to a bound is on it, in units of its size. Ipopt stays further from a bound that is worth little.
_ON_BOUND = 3e-5

Entries = tuple[Array, Array, Array]
"""Of a sparse matrix: values, rows and columns."""


class Part:
    """What one solve adds: its networks, in those of its steps that are `valid`.

    `rows` and `columns` give the joint problem's number for each of its own, or −1.
    """

    def __init__(self, optimum: Optimum, valid: Array, nlp: Nlp, first: tuple[int, int]) -> None:
        self.optimum, self.valid, local = optimum, valid, optimum.local
        rows, own = optimum.network_rows, np.arange(len(local.size)) >= len(optimum.columns)
        if not valid.all():
            balances = np.zeros(len(rows), bool)
            for shifts in optimum.draws.values():
                balances[shifts[np.repeat(valid, shifts.shape[0] // len(valid))].indices] = True
            pattern = sparse.diags_array(rows * 1.0) @ local.jacobian.sign() @ sparse.diags_array(~local.fixed * 1.0)
            rows, columns = linked(pattern, balances, np.zeros(len(own), bool))
            own &= columns | local.fixed
        self.has_row, self.has_column = rows, own
        self.rows, self.columns = (
            np.where(kept, start + np.cumsum(kept) - 1, -1) for kept, start in zip((rows, own), first, strict=True)
        )
        current = np.isin(nlp.column_group[optimum.columns], nlp.step_group[optimum.steps[valid]])
        self.columns[: len(current)] = np.where(current, optimum.columns, -1)


class Joint:
    """The devices' rows and columns come first. Those that are `held` cannot move. `optima` has each step's solve."""

    def __init__(self, devices: FixedDevices, nlp: Nlp, x: Array, held: Array, optima: Array) -> None:
        self._model, self.x = devices.model, _unmerged(devices, x)
        own, self._lossless = _devices_alone(devices, self.x, held)
        self._shape = own.jacobian.shape
        self.parts: list[Part] = []
        for optimum in filter(None, dict.fromkeys(optima)):
            self.parts.append(part := Part(optimum, optima[optimum.steps] == optimum, nlp, self._shape))
            self._shape = self._shape[0] + int(part.has_row.sum()), self._shape[1] + int(part.has_column.sum())
        for part in self.parts:
            columns = part.columns[: len(part.optimum.columns)]
            # A bound that the presolve made of a row is that row's to keep.
            bounds = np.array([self._model.problem.lower, self._model.problem.upper])[:, columns]
            is_own = bounds == np.array([nlp.problem.lower, nlp.problem.upper])[:, columns]
            own.column_sides[:, columns[columns >= 0]] |= (part.optimum.pressed & is_own)[:, columns >= 0]
        self.cost = np.pad(nlp.problem.cost, (0, self._shape[1] - len(x)))
        self.draws = {carrier: self._draws(carrier) for carrier in self._model.injections}
        """Carrier → (steps · nodes) × rows, as `Equations.draws` has it."""
        self.local = self._joined(
            own, left_out=~np.isin(np.arange(len(x)), np.concatenate([it.columns for it in self.parts]))
        )

    def _draws(self, carrier: str) -> sparse.csr_array:
        rows, injection = self._lossless[carrier], self._model.injections[carrier]
        places, count = np.arange(injection.size).reshape(injection.shape), injection.shape[1] - rows.shape[1]
        entries = [(np.ones(rows.size), places[:, count:].ravel(), rows.ravel())]
        for part in self.parts if count else ():
            targets = np.where(part.valid[:, None], places[part.optimum.steps, :count], -1)
            entries.append(_moved(part.optimum.draws[carrier], targets.ravel(), part.rows))
        return _total(entries, (places.size, self._shape[0]))

    def _joined(self, own: Local, left_out: Array) -> Local:
        (height, width), first = self._shape, own.jacobian.shape[0]
        rows, columns = np.arange(height), np.arange(len(self.x))
        slopes = [_moved(own.jacobian, rows, columns)]
        slopes += [_moved(it.optimum.local.jacobian, it.rows, it.columns) for it in self.parts]
        # The solves lack the columns that the presolve had fixed. Where a constraint did that, they bear on its worth.
        for carrier, injection in self._model.injections.items():
            fed = self.draws[carrier].T @ injection.matrix
            slopes.append(_moved(fed, np.where(rows >= first, rows, -1), np.where(left_out, columns, -1)))
        bends = [_moved(it.optimum.local.hessian, it.columns, it.columns) for it in self.parts]
        parts = [(it.optimum.local, it.has_row, it.has_column) for it in self.parts]
        return Local(
            _total(slopes, self._shape),
            _total(bends, (width, width)),
            np.hstack([own.size, *(it.size[kept] for it, _, kept in parts)]),
            np.hstack([own.row_sides, *(it.row_sides[:, kept] for it, kept, _ in parts)]),
            np.hstack([own.column_sides, *(it.column_sides[:, kept] for it, _, kept in parts)]),
            np.hstack([own.fixed, *(it.fixed[kept] for it, _, kept in parts)]),
        )

    def listed(self) -> tuple[Array, Array]:
        """Masks of the rows and columns whose worth is reported."""
        model = self._model
        rows, columns = (np.zeros(count + 1, bool) for count in self._shape)
        for numbers in _shared_rows(model):
            rows[numbers] = True
        for device in model.case.devices:
            for bound in device.spec.bounds:
                own = model.variables[device.name, bound.variable]
                columns[own[(bound.limit > 0) & np.isclose(self.x[own], bound.limit, 1e-4)]] = True
        for part in self.parts:
            for on_columns, places in _limit_places(part.optimum):
                (columns if on_columns else rows)[(part.columns if on_columns else part.rows)[places]] = True
        return rows[:-1], columns[:-1]


def _shared_rows(model: DeviceModel) -> Iterator[Array]:
    yield from (rows for (_, rule), (_, rows) in model.rules.items() if rule in ("constraint", RESERVE_DOWN))
    yield from (rows for rows in (model.reserve_rows, model.cap_row) if rows is not None)


def _limit_places(optimum: Optimum) -> Iterator[tuple[bool, Array]]:
    yield from ((it.on_columns, it.place) for _, it in optimum.limits)
    if optimum.flows:
        local = optimum.local
        yield False, np.flatnonzero(np.logical_xor(*local.row_sides))
        yield True, len(optimum.columns) + np.flatnonzero(np.logical_xor(*local.column_sides)[len(optimum.columns) :])


def _unmerged(devices: FixedDevices, x: Array) -> Array:
    """Each flow of an exclusive pair in its own column again."""
    pairs, x = devices.model.exclusives, x.copy()
    x[pairs.first], x[pairs.second] = x[pairs.first].clip(0), x[pairs.second] - x[pairs.first].clip(None, 0)
    return x


def _devices_alone(devices: FixedDevices, x: Array, held: Array) -> tuple[Local, dict[str, Array]]:
    """The devices' rows, their curves, and the balances of nodes without a network, with the numbers of those."""
    model, problem = devices.model, devices.model.problem.copy()
    pairs, curves, size = model.exclusives, model.curves, devices.size.copy()
    size[pairs.second] = np.where(devices.problem.upper[pairs.second] > 0, size[pairs.second], size[pairs.first])
    fixed = held | (problem.lower == problem.upper)
    fixed[curves.y[x[curves.on] < 0.5]] = fixed[pairs.switch] = True
    runs = x > _ON_BOUND * size
    fixed[pairs.first[runs[pairs.second]]] = fixed[pairs.second[runs[pairs.first]]] = True
    switched = np.flatnonzero(abs(problem.matrix[:, pairs.switch]).sum(axis=1))
    problem.row_lower[switched], problem.row_upper[switched] = -np.inf, np.inf
    curves = curves[x[curves.on] > 0.5]
    problem.constrain(Affine.of(curves.y) - 2 * x[curves.x] * Affine.of(curves.x), *[-(x[curves.x] ** 2)] * 2)
    lossless = {}
    for carrier, injection in model.injections.items():
        network = model.case.networks.get(carrier)
        lossless[carrier] = problem.constrain(injection[:, len(network.nodes) if network else 0 :], 0, 0)
    matrix = problem.matrix
    row_size = largest(matrix @ sparse.diags_array(size * ~fixed))
    row_sides = sides(matrix @ x, problem.row_lower, problem.row_upper, _ON_BOUND * row_size)
    column_sides = sides(x, problem.lower, problem.upper, _ON_BOUND * size)
    return Local(matrix, sparse.csr_array((len(x), len(x))), size, row_sides, column_sides, fixed), lossless


def _moved(matrix: sparse.sparray, rows: Array, columns: Array) -> Entries:
    """With new numbers for its rows and columns. Those of −1 are dropped."""
    entries = matrix.tocoo()
    rows, columns = rows[entries.row], columns[entries.col]
    kept = (rows >= 0) & (columns >= 0) & (entries.data != 0)
    return entries.data[kept], rows[kept], columns[kept]


def _total(parts: list[Entries], shape: tuple[int, int]) -> sparse.csr_array:
    values, rows, columns = map(np.concatenate, zip(*parts, strict=True))
    return sparse.csr_array((values, (rows, columns)), shape=shape)
