"""What each binding limit adds to the prices of its network's nodes."""

from __future__ import annotations

import numpy as np
from scipy import sparse

from netsim.case.injections import leaders
from netsim.networks import Network
from netsim.optimization.local import largest
from netsim.optimization.saddle import Saddle
from netsim.physics.limits import Limits
from netsim.pricing.multipliers import NetworkMultipliers
from netsim.support.fields import Array

# In each step, only so many limits of a kind are followed: those with the largest multipliers.
_MOST_OF_A_KIND = 15


class Effects:
    """Of one solve, for a network whose steps stand alone.

    A unit of power is sent from a node to the dearest of its island, with the least change in the network's state. Each
    limit is charged for what that presses on it, and these charges add up to the two nodes' difference in price, but
    for the losses. With N for the equations, and a and μ for a limit's slopes and multiplier, that is y at the node in

    u + Nᵀ·y = −μ·a,   N·u = 0,   y = 0 at the dearest node
    """

    def __init__(self, solve: NetworkMultipliers, network: Network, prices: Array) -> None:
        """`prices` is steps × nodes, for the whole horizon."""
        self._solve, optimum = solve, solve.optimum
        local, self._draws = optimum.local, optimum.draws[network.carrier]
        self._free = np.flatnonzero((np.arange(len(local.size)) >= len(optimum.columns)) & ~local.fixed)
        self._rows = np.flatnonzero(optimum.network_rows & local.row_sides.all(axis=0))
        islands = network.during(optimum.steps).island_numbers()
        dearest = leaders(islands, np.nan_to_num(prices[optimum.steps], nan=-np.inf))
        self._stretch = sparse.diags_array(local.size[self._free])
        slopes = local.jacobian[self._rows][:, self._free] @ self._stretch
        self._weight = 1 / np.where((sizes := largest(slopes)) > 0, sizes, 1.0)
        sinks = self._draws[dearest.ravel()][:, self._rows].T.sign()
        matrix = sparse.hstack([sparse.diags_array(self._weight) @ slopes, sinks], format="csr")
        self._width = matrix.shape[1]
        self._system = Saddle(sparse.diags_array(np.where(np.arange(self._width) < len(self._free), 1, 1e-9)), matrix)

    def of(self, limits: Limits) -> dict[int, Array]:
        """The position of some of these limits → what it adds to the price at each node, in its step."""
        local, steps, worth = self._solve.optimum.local, len(self._solve.valid), self._solve.of(limits)
        order = np.lexsort((-abs(worth), limits.step))
        rank = np.arange(len(order)) - np.searchsorted(limits.step[order], limits.step[order])
        chosen, rank = order[rank < _MOST_OF_A_KIND], rank[rank < _MOST_OF_A_KIND]
        # The steps stand alone, so one solve serves a limit of each.
        shape = local.jacobian.shape[limits.on_columns], rank.max() + 1
        given = sparse.csr_array((worth[chosen], (limits.place[chosen], rank)), shape=shape)
        pull = self._stretch @ (given if limits.on_columns else sparse.csr_array(local.jacobian.T @ given))[self._free]
        right = np.pad(-pull.toarray(), ((0, self._width - len(self._free)), (0, 0)))
        effects = self._draws[:, self._rows] @ (self._weight[:, None] * self._system.solve(right)[1])
        if not limits.on_columns:
            effects += (self._draws @ given).toarray()
        by_step = effects.reshape(steps, -1, shape[1])
        return {int(k): by_step[limits.step[k], :, own] for k, own in zip(chosen, rank, strict=True)}
