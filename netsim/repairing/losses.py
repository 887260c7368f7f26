"""The obvious repair: a schedule with its losses put on the marginal sources. It needs no nonlinear solver."""

from __future__ import annotations

import numpy as np
import pandas as pd

from netsim.case.injections import by_island, scatter
from netsim.optimization.algebra import Affine
from netsim.optimization.highs import LinearSolver
from netsim.repairing.candidate import Candidate
from netsim.repairing.devices import FixedDevices
from netsim.support.fields import Array
from netsim.validation.findings import Findings

_ROUNDS = 4
_ONLY_ENERGY = ("losses", "well", "balance")
# A move costs this share of the price beyond what congestion could earn it, so that nothing moves without need.
_INERTIA = 0.03


def lacks_only_losses(findings: Findings) -> bool:
    return all(violation.quantity in _ONLY_ENERGY for violation in findings.violations)


def with_losses(
    devices: FixedDevices, x: Array, findings: Findings, prices: pd.DataFrame, rules: bool
) -> Candidate | None:
    """`findings` are those of the schedule at `x`. The losses shift with the schedule, so it takes a few rounds."""
    setpoints = findings.schedule.filter(regex=r"\.v_pu$")
    for _ in range(_ROUNDS):
        if not lacks_only_losses(findings) or (moved := _rebalanced(devices, x, findings, prices)) is None:
            return None
        x = moved
        schedule = pd.concat([devices.schedule(x), setpoints], axis=1)
        candidate = Candidate.checked(devices, x, schedule, findings.states, rules)
        if candidate.passes:
            return candidate
        findings = candidate.findings
    return None


def _rebalanced(devices: FixedDevices, x: Array, findings: Findings, prices: pd.DataFrame) -> Array | None:
    """The cheapest small change that gives each island what the simulators found it to need."""
    case, model = devices.case, devices.model
    problem, columns = devices.program(np.arange(devices.group_count), x, devices.shut, on_tangents=True)
    for carrier, injection in model.injections.items():
        change, network = injection.restricted(columns, x) - injection.value(x), case.networks.get(carrier)
        count = len(network.nodes) if network else 0
        problem.constrain(injection[:, count:].restricted(columns, x), 0, 0)
        if network:
            islands = network.island_numbers()
            needed = findings.states["_needed"].reindex(columns=network.labelled(islands, network.nodes.index).columns)
            wanted = by_island(islands, np.nan_to_num(needed.to_numpy(float)))
            total = change[:, :count].reshape(-1).combine(scatter(islands.ravel(), len(wanted)))
            movable = np.diff(total.matrix.indptr) > 0
            problem.constrain(total[movable], wanted[movable], wanted[movable])
        own = np.nan_to_num(prices[[f"{carrier}.{node}" for node in case.nodes[carrier]]].to_numpy())
        inertia = np.ptp(own, axis=1) / 2 + _INERTIA * abs(own).max(axis=1) + 1e-6 * abs(devices.cost).max(initial=0)
        powers = model.columns([f"{it.name}.{carrier}" for it in case.devices if carrier in it.nodes])
        moves = powers.restricted(columns, x) - powers.value(x)
        free = np.diff(moves.matrix.indptr).reshape(moves.shape) > 0
        up, down = problem.variables(int(free.sum())), problem.variables(int(free.sum()))
        problem.constrain(moves[free] - up + down, 0, 0)
        cost: Affine = (inertia[np.nonzero(free)[0]] + 1e-12) * (up + down)
        problem.objective = problem.objective + cost.sum()
    if (found := LinearSolver(case.solver).solve(problem)).x is None:
        return None
    x = x.copy()
    x[columns] = found.x[: len(columns)]
    x[model.curves.y] = x[model.curves.x] ** 2
    return x
