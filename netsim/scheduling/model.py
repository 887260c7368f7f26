"""The whole scheduling problem of one scenario: devices, networks and the nodes without a network."""

from __future__ import annotations

from collections.abc import Mapping

import numpy as np
import pandas as pd

from netsim.case.model import Case
from netsim.networks import Network
from netsim.networks.states import States, joined
from netsim.optimization.algebra import Affine
from netsim.optimization.bounds import narrowed
from netsim.optimization.curves import PiecewiseCurves
from netsim.scheduling.devices import DeviceModel
from netsim.scheduling.networks import FLOWS, Flow
from netsim.support.fields import Array

# Convex costs start with tangents that are this close, as a fraction of the cost at full output.
CURVE_ERROR = 2e-5
# Times the most expensive power.
_GAP_PRICE = 20


class Model:
    """`problem` holds every linear row. What ties y to x in the two-sided `curves` is left to each pass."""

    def __init__(
        self,
        devices: DeviceModel,
        case: Case | None = None,
        gaps: bool = False,
        flows: Mapping[str, type[Flow]] = FLOWS,
    ) -> None:
        """`case` may differ from the devices' in its networks' margins and its solver.

        With `gaps`, the balances of networks whose rows only stand in for their physics may be missed, at a high price.
        """
        self.devices, self.has_gaps = devices, gaps
        self.case = case or devices.case
        self.keeps_rules = True
        """False once the devices' rules may be missed, so that nothing follows from them."""
        self.problem = devices.problem.copy()
        self.flows: dict[str, Flow] = {}
        self._lossless_rows: dict[str, Array] = {}
        for carrier, injection in devices.injections.items():
            count = 0
            if network := self.case.networks.get(carrier):
                count = len(network.nodes)
                fed = injection[:, :count]
                if gaps and network.linear_is_stand_in:
                    fed = fed + self._gaps(fed, network)
                self.flows[carrier] = flows[network.physics](self.problem, self.case, network, fed, devices)
            self._lossless_rows[carrier] = self.problem.constrain(injection[:, count:], 0, 0)
        curves = PiecewiseCurves.join([devices.curves, *(flow.curves for flow in self.flows.values())])
        self.convex = curves[~curves.two_sided]
        self.convex.add_hull(self.problem, CURVE_ERROR, most=6)
        self.curves = curves[curves.two_sided]
        if len(self.curves):
            self.curves = narrowed(self.problem, self.curves)

    def _gaps(self, injection: Affine, network: Network) -> Affine:
        problem = self.problem
        least, most = injection.range(problem.lower, problem.upper)
        # A gap at an idle node would set the water moving in a heat pipe that stands, and so add losses.
        idle = network.stagnates & (least == 0) & (most == 0)
        room = np.where(idle, 0, 10 * sum(device.spec.size for device in self.case.devices))
        fed, taken = problem.variables(room.shape, 0, room), problem.variables(room.shape, 0, room)
        prices = abs(self.devices.problem.cost)
        prices[self.devices.problem.discrete] = prices[self.devices.curves.y] = 0
        problem.objective = problem.objective + _GAP_PRICE * (prices.max(initial=0) or 1.0) * (fed + taken).sum()
        return fed - taken

    def add_broken_limits(self, x: Array) -> bool:
        return any([flow.add_broken_limits(self.problem, x) for flow in self.flows.values()])  # noqa: C419

    def strays(self, x: Array) -> bool:
        return any([flow.strays(x) for flow in self.flows.values()])  # noqa: C419

    def likely_states(self, x: Array) -> tuple[Array, Array]:
        """The columns of the networks' switches, and the values that the flows in a relaxed `x` suggest."""
        own = [(np.zeros(0, int), np.zeros(0)), *(it for flow in self.flows.values() for it in flow.likely_states(x))]
        return np.concatenate([it for it, _ in own]), np.concatenate([it for _, it in own])

    def objective(self, x: Array) -> float:
        """With the convex costs on their exact curves."""
        exact = x[: self.problem.column_count].copy()
        exact[self.convex.y] = x[self.convex.x] ** 2
        return float(self.problem.objective.value(exact))

    def states(self, x: Array) -> States:
        return joined([flow.states(x) for flow in self.flows.values()])

    def prices(self, duals: Array) -> pd.DataFrame:
        """Per unit of energy, with a column CARRIER.NODE for each node."""
        costs, names = [], []
        for carrier, nodes in self.case.nodes.items():
            costs += [self.flows[carrier].marginal_costs(duals)] if carrier in self.flows else []
            costs.append(duals[self._lossless_rows[carrier]])
            names += [f"{carrier}.{node}" for node in nodes]
        return pd.DataFrame((np.hstack(costs) / self.case.step_h).round(9) + 0.0, columns=names)
