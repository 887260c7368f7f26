"""SCIP on the equations of netsim's scheduling model: DC power flow, exact gas flow, and binary station states."""

from __future__ import annotations

import time
from typing import Any

import numpy as np
from pyscipopt import Model as Scip
from pyscipopt import quicksum

from netsim.case.model import Case
from netsim.scheduling.devices import DeviceModel
from netsim.scheduling.model import Model
from netsim.support.method import using


def solve(case: Case, limit_s: float) -> dict[str, Any]:
    """The friction must not follow the Reynolds number."""
    with using(eager_line_limits=10**9):
        model, scip = Model(DeviceModel(case)), Scip()
    problem, matrix = model.problem, model.problem.matrix
    assert not model.curves.reynolds.any()

    def finite(value: float) -> float | None:
        return float(value) if np.isfinite(value) else None

    columns = zip(problem.lower, problem.upper, problem.integer, problem.cost, strict=True)
    x = [scip.addVar(lb=finite(a), ub=finite(b), vtype="I" if whole else "C", obj=c) for a, b, whole, c in columns]
    scip.addObjoffset(float(problem.objective.constant))
    for row, (low, high) in enumerate(zip(problem.row_lower, problem.row_upper, strict=True)):
        own = slice(matrix.indptr[row], matrix.indptr[row + 1])
        body = quicksum(value * x[column] for value, column in zip(matrix.data[own], matrix.indices[own], strict=True))
        if np.isfinite([low, high]).any():
            scip.addCons(low <= (body <= high))
    for curves in (model.curves, model.convex):
        for flow, drop, signed in zip(curves.x, curves.y, curves.signed, strict=True):
            scip.addCons(x[drop] == x[flow] * (abs(x[flow]) if signed else x[flow]))
    scip.hideOutput()
    scip.setParam("limits/time", limit_s)
    began = time.perf_counter()
    scip.optimize()
    cost = scip.getObjVal() if scip.getNSols() else None
    return {"solving_s": time.perf_counter() - began, "cost": cost, "status": scip.getStatus()}
