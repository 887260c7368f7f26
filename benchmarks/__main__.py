"""Runs the rows and prints their medians as a Markdown table. Linux only, for the memory figures."""

from __future__ import annotations

import argparse
import json
import math
import statistics
import subprocess
import sys
import tempfile
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import netsim
from benchmarks import systems

Side = tuple[str, dict[str, Any]]
Row = tuple[str, float, Side, Side]
"""A label, the gap, our side and the other."""


def side(name: str, case: Any, **more: Any) -> Side:
    return name, {"case": str(case), **more}


def command(folder: Path, *arguments: Any) -> Side:
    return "command", {"arguments": list(map(str, arguments)), "out": tempfile.mkdtemp(dir=folder)}


def saved(folder: Path, case: Any, **changes: Any) -> Path:
    return netsim.save(netsim.load(case, set=changes), tempfile.mkdtemp(dir=folder))


def gas(folder: Path) -> Iterator[Row]:
    yield "`ies-6-6-30`; 8 chords", 1e-4, side("ours", "ies-6-6-30"), side("chords", "ies-6-6-30")
    proving = saved(folder, "ies-6-6-30", **{"solver.prove": 5e-4})
    yield "The same with `--prove 0.0005`; 8 chords", 1e-4, side("ours", proving), side("chords", "ies-6-6-30")


def rts24(folder: Path) -> Iterator[Row]:
    if systems.RTS24.exists():
        yield "RTS-24 with GasLib-40; 8 chords", 1e-3, side("ours", systems.RTS24), side("chords", systems.RTS24)


def gmlc(folder: Path) -> Iterator[Row]:
    for day in ("04-03", "07-06", "09-20", "12-23"):
        file = systems.PGLIB / "uc" / "rts_gmlc" / f"2020-{day}.json"
        yield (
            f"RTS-GMLC {day}; Egret",
            5e-3,
            side("ours", saved(folder, netsim.import_case("pglib-uc", file))),
            side("egret", file),
        )


def pypsa(folder: Path) -> Iterator[Row]:
    for label, name, commitment in (
        ("118 buses with commitment", "118_ieee", True),
        ("1,354 buses", "1354_pegase", False),
    ):
        systems.write_for_pypsa(case := systems.grid_day(name, commitment), folder / name)
        yield (
            f"{label}; PyPSA",
            1e-4,
            command(folder, "run", saved(folder, case), "--no-physics"),
            side("pypsa", folder / name),
        )
    systems.write_for_pypsa(systems.power_only(), folder / "six")
    yield (
        "`netsim run ies-6-6-30`; PyPSA on its grid alone",
        1e-4,
        command(folder, "run", "ies-6-6-30"),
        side("pypsa", folder / "six"),
    )


def hub(folder: Path) -> Iterator[Row]:
    yield "`ev-hub`; its paper's equations", 5e-4, side("ours", "ev-hub"), side("printed", "ev-hub")


def _days(folder: Path, count: int) -> Path:
    return saved(folder, "ies-6-6-30", **{"time.steps": 24 * count, "profiles": systems.day_profiles(count)})


def scale(folder: Path) -> Iterator[Row]:
    yield "24 steps; 240", 5e-3, side("ours", _days(folder, 1)), side("ours", _days(folder, 10))
    few, many = (saved(folder, "ies-6-6-30/risk", **{"uncertainty.scenarios": count}) for count in (2, 20))
    yield "2 scenarios; 20", 5e-3, side("ours", few), side("ours", many)
    few, many = (saved(folder, systems.grid_day(name, False)) for name in ("118_ieee", "1354_pegase"))
    yield "118 buses; 1,354", 5e-3, side("ours", few), side("ours", many)


def year(folder: Path) -> Iterator[Row]:
    yield (
        "36 days in windows; 365",
        5e-3,
        side("ours", _days(folder, 36), window=36),
        side("ours", _days(folder, 365), window=36),
    )


def sweep(folder: Path) -> Iterator[Row]:
    runs = ["sweep", "ies-6-6-30", "--set", "devices.wind.scale=0.55:1.5:0.05", "--no-repair", "--workers"]
    yield "A sweep of 20 checked runs on two cores; on one", 1e-4, command(folder, *runs, 2), command(folder, *runs, 1)


GROUPS: dict[str, Callable[[Path], Iterator[Row]]] = {
    it.__name__: it for it in (gas, rts24, gmlc, pypsa, hub, scale, year, sweep)
}


def measure(name: str, arguments: dict[str, Any], solver: dict[str, Any]) -> dict[str, Any]:
    began, call = time.perf_counter(), [name, json.dumps(arguments | {"solver": solver})]
    done = subprocess.run([sys.executable, "-m", "benchmarks.sides", *call], capture_output=True, text=True)
    if done.returncode:
        sys.exit(f"{name} failed:\n{done.stderr[-2000:]}")
    return {"seconds": time.perf_counter() - began} | json.loads(done.stdout.rpartition("ANSWER")[2])


def median(runs: list[dict[str, Any]], key: str) -> float:
    return statistics.median(math.inf if run.get(key) is None else run[key] for run in runs)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"of {', '.join(GROUPS)}; default: all")
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--limit", type=float, default=600, help="seconds for each solve")
    options = parser.parse_args()
    print(
        "| Work; against | Gap | Seconds | Ratio | Outside the solver, s | Peak MB | Cost | Bound |\n"
        + "|---" * 8
        + "|"
    )
    with tempfile.TemporaryDirectory() as folder:
        for label, gap, *sides in (row for group in options.groups or GROUPS for row in GROUPS[group](Path(folder))):
            solvers = [
                {"gap": gap, "threads": 1, "seed": seed, "time_limit_s": options.limit} for seed in range(options.seeds)
            ]
            both = [
                list(runs) for runs in zip(*([measure(*it, solver) for it in sides] for solver in solvers), strict=True)
            ]
            cells = [
                "; ".join(f"{value:{form}}" if math.isfinite(value := median(runs, key)) else "–" for runs in both)
                for key, form in (
                    ("seconds", ".1f"),
                    ("outside", ".2f"),
                    ("megabytes", ".0f"),
                    ("cost", ",.1f"),
                    ("bound", ",.1f"),
                )
            ]
            ratio = median(both[1], "seconds") / median(both[0], "seconds")
            print(f"| {label} | {100 * gap:g} % | {cells[0]} | {ratio:.2f} | {' | '.join(cells[1:])} |", flush=True)


if __name__ == "__main__":
    main()
