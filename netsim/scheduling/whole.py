"""The scheduling MILP with all its lazy constraints, and with a name for each column and row."""

from __future__ import annotations

from collections.abc import Iterable, Sequence
from dataclasses import dataclass

import numpy as np

from netsim.case.model import Scenario
from netsim.optimization.algebra import Affine, Problem
from netsim.scheduling.devices import DeviceModel
from netsim.scheduling.model import CURVE_ERROR, Model
from netsim.scheduling.networks.power import PowerFlow
from netsim.scheduling.risk import Risk
from netsim.support.fields import Array

# The search adds tangents where its solution lies. A file must have them all beforehand.
_TANGENTS = 40


@dataclass(frozen=True, eq=False)
class NamedProblem:
    problem: Problem
    columns: list[str]
    rows: list[str]


def whole_problem(scenarios: Sequence[Scenario]) -> NamedProblem:
    """Each curve stands as its convex envelope, so where there are any the optimum is a lower bound."""
    models = [Model(DeviceModel(scenario.case)) for scenario in scenarios]
    for model in models:
        _complete(model)
    case, probabilities = models[0].case, np.array([scenario.probability for scenario in scenarios])
    risk = Risk(probabilities / probabilities.sum(), case.cvar, [model.devices.shared for model in models])
    joint, _ = risk.join([model.problem for model in models])
    columns: list[str] = []
    rows: list[str] = []
    for scenario, model in zip(scenarios, models, strict=True):
        prefix = f"scenario_{scenario.name}." * (len(scenarios) > 1)
        columns += [prefix + name for name in _column_names(model)]
        rows += [name and prefix + name for name in _row_names(model)]
    columns += [f"cvar({number})" for number in range(joint.column_count - len(columns))]
    rows += [""] * (joint.row_count - len(rows))
    # A row without a name of its own, such as a tangent, is named after its last column.
    matrix = joint.matrix
    for row in (row for row, name in enumerate(rows) if not name):
        used = matrix.indices[matrix.indptr[row] : matrix.indptr[row + 1]]
        rows[row] = f"{columns[used.max()]}.row{row}" if used.size else f"row{row}"
    return NamedProblem(joint, columns, rows)


def _complete(model: Model) -> None:
    problem = model.problem
    problem.integer[model.devices.exclusives.switch] = True
    for flow in model.flows.values():
        if isinstance(flow, PowerFlow):
            flow.add_limits(problem, flow.network.in_service & (flow._rows < 0))
            flow.contingencies.add_all(problem)
    for curves in (model.convex, model.curves):
        curves.add_envelope(problem, CURVE_ERROR, _TANGENTS)


def _label(names: Array, numbers: Array, name: str, steps: Iterable[int] | None = None) -> None:
    """NAME(step), with steps counted from 1."""
    names[numbers] = [f"{name}({step + 1})" for step in (range(len(numbers)) if steps is None else steps)]


def _label_table(names: Array, numbers: Array, name: str, elements: Iterable[object]) -> None:
    """Of steps × elements, where −1 stands for none."""
    for element, own in zip(elements, numbers.T, strict=True):
        _label(names, own[own >= 0], f"{name}.{element}", np.flatnonzero(own >= 0))


def _column_names(model: Model) -> list[str]:
    devices, steps = model.devices, model.case.steps
    names = np.array([f"auxiliary{number}" for number in range(model.problem.column_count)], object)
    for carrier, flow in model.flows.items():
        for name, columns in (("curve_x", flow.curves.x), ("curve_y", flow.curves.y), ("curve_on", flow.curves.on)):
            names[columns] = [f"{carrier}.{name}{number + 1}" for number in range(len(columns))]
        # A network's other variables are named after the attributes that hold them, and numbered as its elements.
        for name, value in vars(flow).items():
            plain = isinstance(value, Affine) and (np.diff(value.matrix.indptr) == 1).all()
            if plain and len(value.shape) == 2 and len(value.columns) == steps:
                _label_table(names, value.columns, f"{carrier}.{name.strip('_')}", range(1, value.shape[1] + 1))
    for (device, variable), columns in devices.variables.items():
        _label(names, columns, f"{device}.{variable}")
    for kind, columns in devices.reserve_shortfalls.items():
        _label(names, columns, f"{kind}.shortfall")
    names[devices.exclusives.switch] = [f"{name}.allowed" for name in names[devices.exclusives.first]]
    return names.tolist()


def _row_names(model: Model) -> list[str]:
    devices, names = model.devices, np.full(model.problem.row_count, "", object)
    for (owner, rule), (steps, rows) in devices.rules.items():
        _label(names, rows, f"{owner}.{rule}", steps)
    if devices.reserve_rows is not None:
        _label(names, devices.reserve_rows, "reserve")
    if devices.cap_row is not None:
        names[devices.cap_row] = "emission_cap"
    for carrier, nodes in model.case.nodes.items():
        rows = model.lossless_rows[carrier]
        _label_table(names, rows, f"{carrier}.balance", nodes[len(nodes) - rows.shape[1] :])
    for carrier, flow in model.flows.items():
        # The buses of an island share one balance, which is named after the first.
        _label_table(names, flow.balance_rows[:, ::-1], f"{carrier}.balance", flow.network.nodes.index[::-1])
        for rule, (elements, rows) in flow.rules.items():
            _label_table(names, rows, f"{carrier}.{rule}", elements)
        if isinstance(flow, PowerFlow):
            _label_table(names, flow._rows, f"{carrier}.line_flow", flow.network.branches.index)
            after, lines = flow.contingencies, flow.network.branches.index
            triples = zip(after.steps, lines[after.lines], lines[after.lost], strict=True)
            names[after.rows] = [f"{carrier}.line_flow.{line}.without.{lost}({t + 1})" for t, line, lost in triples]
    return names.tolist()
