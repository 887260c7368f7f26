"""What is timed besides netsim's commands: `python -m benchmarks.sides NAME ARGUMENTS --out DIR`.

Each returns a summary. Where that has `solving_s`, it counts in place of the time of the whole process.
"""

from __future__ import annotations

import io
import json
import re
import sys
import time
import warnings
from pathlib import Path
from typing import Any

Summary = dict[str, Any]


def commit(file: str, gap: str) -> Summary:
    """From a case in memory to the answer, on one thread."""
    import netsim

    case = netsim.load(netsim.import_case("pglib-uc", file), set={"solver": {"gap": float(gap), "threads": 1}})
    schedule, began = netsim.schedule, time.perf_counter()
    result = schedule(case)
    return {"solving_s": time.perf_counter() - began, "cost": result.cost, "status": result.status}


def _solve_with_egret(data: Any, flow: str, gap: str) -> tuple[Any, Summary]:
    from egret.models.unit_commitment import create_tight_unit_commitment_model
    from pyomo.contrib.appsi.solvers import Highs

    began, highs = time.perf_counter(), Highs()
    highs.highs_options = {"mip_rel_gap": float(gap), "threads": 1}
    found = highs.solve(model := create_tight_unit_commitment_model(data, flow))
    summary = {"cost": found.best_feasible_objective, "status": found.termination_condition.name}
    return model, summary | {"solving_s": time.perf_counter() - began}


def egret(file: str, gap: str) -> Summary:
    from egret.parsers.pglib_uc_parser import create_ModelData

    return _solve_with_egret(create_ModelData(file), "copperplate_power_flow", gap)[1]


def egret_and_opf(folder: str, gap: str) -> Summary:
    """The RTS-GMLC day. The cost is that of the commitment, as the hours' optima ignore ramps and reserve."""
    import netsim
    from benchmarks.assembled import egret_data, hourly_opf

    case = netsim.load(folder)
    model, summary = _solve_with_egret(egret_data(case), "btheta_power_flow", gap)
    running = {(name, step - 1) for (name, step), on in model.UnitOn.items() if on.value > 0.5}
    return {"cost": summary["cost"], "status": f"{hourly_opf(case, running)} of {case.steps} hours converge"}


def import_and_run(file: str) -> Summary:
    import netsim

    result = netsim.run(netsim.import_case("matpower", file))
    return {"cost": result.cost, "verdict": result.verdict}


def in_memory(folder: str, stages: str) -> Summary:
    """From a case in memory to the result. `stages` is run or schedule."""
    import netsim

    case, job = netsim.load(folder), getattr(netsim, stages)
    began = time.perf_counter()
    return job(case).summary | {"solving_s": time.perf_counter() - began}


def without(heuristic: str, *arguments: str) -> Summary:
    """Another side, with a heuristic switched off."""
    from netsim.support.method import Heuristic, using

    with using(off=frozenset([Heuristic[heuristic]])):
        return globals()[arguments[0]](*arguments[1:])


def scip(folder: str, limit_s: str) -> Summary:
    import netsim
    from benchmarks.scip import solve

    return solve(netsim.load(folder), float(limit_s))


def _matpower(file: str) -> Any:
    import numpy as np

    text = Path(file).read_text(encoding="utf-8")
    tables = re.findall(r"^mpc\.(bus|gen|branch|gencost) = \[(.*?)\];", text, re.MULTILINE | re.DOTALL)
    case: Any = {name: np.loadtxt(io.StringIO(rows.replace(";", "")), comments="%") for name, rows in tables}
    # With fewer columns, PYPOWER takes the case for an old format and drops the angle limits.
    case["gen"] = np.pad(case["gen"], ((0, 0), (0, 21 - case["gen"].shape[1])))
    return case | {"version": "2", "baseMVA": 100.0}


def _opf(case: Any) -> Any:
    from pypower.api import ppoption, runopf

    return runopf(case, ppoption(VERBOSE=0, OUT_ALL=0))


def pypower(file: str) -> Summary:
    found = _opf(_matpower(file))
    return {"cost": found["f"], "status": "converged"} if found["success"] else {"status": "not converged"}


def pypower_day(file: str, folder: str, hours: str) -> Summary:
    """Some evenly spaced hours of a day from `days.pglib_day`, without its stores. The time is scaled up to 24."""
    import numpy as np

    import netsim
    from benchmarks.days import load_shape

    farms, seconds, converged = [it for it in netsim.load(folder).devices if it.spec.potential is not None], 0.0, 0
    for step in range(24 // int(hours) // 2, 24, 24 // int(hours)):
        case, wind = _matpower(file), np.zeros((len(farms), 21))
        case["bus"][:, 2:4] *= np.where(case["bus"][:, 2:3] > 0, load_shape(0.8)[step], 1)
        case["gen"][:, 9] = case["gen"][:, 9].clip(None, 0)
        wind[:, [0, 8]] = [(int(it.nodes["electricity"]), np.asarray(it.spec.potential)[step]) for it in farms]
        wind[:, 5:8] = 1, 100, 1
        case["gen"] = np.vstack([case["gen"], wind])
        case["gencost"] = np.vstack([case["gencost"], np.tile([2, 0, 0, 3, 0, 0, 0], (len(farms), 1))])
        began = time.perf_counter()
        converged += bool(_opf(case)["success"])
        seconds += time.perf_counter() - began
    return {"solving_s": seconds * 24 / int(hours), "status": f"{converged} of {hours} hours converge"}


def pypsa_example(folder: str, stages: str) -> Summary:
    """`optimize`, and for `run` the power flow too, as in PyPSA's own example for SciGRID-DE."""
    import pypsa

    net = pypsa.Network(folder)
    began = time.perf_counter()
    net.optimize(solver_name="highs")
    if stages == "run":
        net.optimize.fix_optimal_dispatch()
        net.generators["control"] = "PV"
        net.pf()
    return {"solving_s": time.perf_counter() - began, "cost": net.objective, "status": "optimal"}


def pypsa(folder: str) -> Summary:
    import pypsa

    net = pypsa.Network(folder)
    options: dict[str, Any] = {"solver_name": "highs", "solver_options": {"mip_rel_gap": 1e-4}, "io_api": "direct"}
    if outages := net.meta["contingencies"]:
        net.optimize.optimize_security_constrained(branch_outages=outages, **options)
    else:
        net.optimize(**options)
    net.export_to_csv_folder(f"{folder}-results")
    return {"cost": net.objective, "status": "optimal"}


if __name__ == "__main__":
    warnings.simplefilter("ignore")
    name, *arguments, _, out = sys.argv[1:]
    answer = globals()[name](*arguments)
    Path(out).mkdir()
    (Path(out) / "summary.json").write_text(json.dumps(answer))
