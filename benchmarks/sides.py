"""One side of one row, in a process of its own: `python -m benchmarks.sides NAME ARGUMENTS_AS_JSON`.

Each returns its cost and bound. `seconds` runs from a case in memory to the answer, without imports.
"""

from __future__ import annotations

import json
import sys
import time
from typing import Any

Answer = dict[str, Any]


def ours(case: str, solver: dict[str, Any], window: int | None = None) -> Answer:
    import highspy

    import netsim

    inside, run = [0.0], highspy.Highs.run

    def timed(highs: Any) -> Any:
        began = time.perf_counter()
        status = run(highs)
        inside[0] += time.perf_counter() - began
        return status

    highspy.Highs.run = timed  # type: ignore[method-assign, assignment]
    loaded, schedule = netsim.load(case, set={"solver": solver}), netsim.schedule
    began = time.perf_counter()
    summary = schedule(loaded, window=window).summary
    seconds = time.perf_counter() - began
    return {
        "seconds": seconds,
        "outside": seconds - inside[0],
        "cost": summary["cost"],
        "bound": summary["linear"]["bound"],
    }


def chords(case: str, solver: dict[str, Any]) -> Answer:
    """The same devices and lines, with each pipe as 8 chords in the incremental form with binaries."""
    import numpy as np

    import netsim
    from netsim.optimization.algebra import Affine
    from netsim.optimization.highs import OFF_BY_DEFAULT, solve_milp
    from netsim.scheduling.devices import DeviceModel
    from netsim.scheduling.model import Model
    from netsim.support.progress import Progress

    loaded, progress = netsim.load(case, set={"solver": solver}), Progress()
    began = time.perf_counter()
    model = Model(DeviceModel(loaded))
    problem, pipes, knots = model.problem, model.flows["gas"].curves, np.linspace(-1, 1, 9)
    model.curves[~model.curves.signed].add_hull(problem, 1e-5, 4)
    model.flows["electricity"].add_limits(problem, loaded.networks["electricity"].in_service)  # type: ignore[attr-defined]
    filled, full = problem.variables((len(pipes), 8), 0, 1), problem.variables((len(pipes), 7), 0, 1, integer=True)
    problem.constrain(filled[:, :-1] - full, lower=0)
    problem.constrain(full - filled[:, 1:], lower=0)
    for columns, values in ((pipes.x, knots), (pipes.y, knots * abs(knots))):
        problem.constrain(Affine.of(columns) - filled.combine(np.diff(values)[:, None])[:, 0], -1, -1)
    defaults = dict.fromkeys(OFF_BY_DEFAULT, True)
    with progress.limit(loaded.solver.time_limit_s):
        found = solve_milp(problem, loaded.solver, progress, "", tuning=defaults)
    return {"seconds": time.perf_counter() - began, "cost": found.objective, "bound": found.bound}


def _highs_options(solver: dict[str, Any]) -> dict[str, Any]:
    return {
        "mip_rel_gap": solver["gap"],
        "threads": 1,
        "random_seed": solver["seed"],
        "time_limit": float(solver["time_limit_s"]),
    }


def _through_pyomo(build: Any, solver: dict[str, Any]) -> Answer:
    from pyomo.contrib.appsi.solvers import Highs

    began, highs = time.perf_counter(), Highs()
    highs.config.load_solution, highs.highs_options = False, _highs_options(solver)
    found = highs.solve(build())
    return {
        "seconds": time.perf_counter() - began,
        "cost": found.best_feasible_objective,
        "bound": found.best_objective_bound,
    }


def printed(case: str, solver: dict[str, Any]) -> Answer:
    import netsim
    from benchmarks.printed_hub import PrintedHub

    loaded = netsim.load(case)
    return _through_pyomo(lambda: PrintedHub(loaded).model, solver)


def egret(case: str, solver: dict[str, Any]) -> Answer:
    from egret.models.unit_commitment import create_tight_unit_commitment_model
    from egret.parsers.pglib_uc_parser import create_ModelData

    data = create_ModelData(case)
    return _through_pyomo(lambda: create_tight_unit_commitment_model(data, "copperplate_power_flow"), solver)


def pypsa(case: str, solver: dict[str, Any]) -> Answer:
    """Timed as a whole process, as is `command`."""
    import pypsa

    net = pypsa.Network(case)
    net.optimize(solver_name="highs", solver_options=_highs_options(solver), io_api="direct")
    net.export_to_csv_folder(f"{case}-results")
    return {"cost": net.objective}


def command(arguments: list[str], solver: dict[str, Any], out: str) -> Answer:
    from netsim.cli import app

    app(
        [*arguments, "--out", out, *(f"--set=solver.{key}={value}" for key, value in solver.items())],
        standalone_mode=False,
    )
    with open(f"{out}/summary.json") as file:
        summary = json.load(file)
    return {"cost": summary.get("cost"), "bound": summary.get("linear", {}).get("bound")}


if __name__ == "__main__":
    answer = globals()[sys.argv[1]](**json.loads(sys.argv[2]))
    with open("/proc/self/status") as status:
        answer["megabytes"] = next(int(line.split()[1]) for line in status if line.startswith("VmHWM")) / 1024
    print("\nANSWER", json.dumps(answer))
