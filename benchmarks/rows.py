"""The rows: a label, netsim's command, and the command that it is compared with."""

from __future__ import annotations

import sys
import tempfile
from collections.abc import Callable, Iterator
from functools import cached_property
from pathlib import Path

import netsim
from benchmarks import systems
from benchmarks.measuring import Command, install_first_release
from benchmarks.regional import regional_day
from benchmarks.systems import OUTSIDE, PGLIB

Row = tuple[str, Command, Command]


def ours(*arguments: object) -> Command:
    return sys.executable, "-m", "netsim", *map(str, arguments)


def side(name: str, *arguments: object) -> Command:
    return sys.executable, "-m", "benchmarks.sides", name, *map(str, arguments)


class Bench:
    def __init__(self, folder: Path) -> None:
        self.folder = folder

    def saved(self, case: netsim.Case | str | Path, **changes: object) -> Path:
        return netsim.save(netsim.load(case, set=changes), tempfile.mkdtemp(dir=self.folder))

    @cached_property
    def first_python(self) -> str:
        return install_first_release(self.folder)

    def against_first(self, label: str, *arguments: object) -> Row:
        command = ours("run", *arguments)
        return f"{label}; first release", command, (self.first_python, *command[1:])


def rts(bench: Bench) -> Iterator[Row]:
    if (case := OUTSIDE / "rts-gmlc-day").exists():
        yield (row := bench.against_first("RTS-GMLC day, gap 1 %", case, "--gap", 0.01))
        yield "The same; Egret, then pandapower's AC OPF for each hour", row[1], side("egret_and_opf", case, 0.01)
        lines = netsim.load(case).networks["electricity"].branches
        keys = {
            f"networks.electricity.lines.{name}.emergency_mva": 1.3 * mva for name, mva in lines["rating_mva"].items()
        }
        secure = bench.saved(case, **keys, **{"networks.electricity.contingencies": "all"})
        yield "RTS-GMLC day; with all contingencies at 130 %", row[1], ours("run", secure, "--gap", 0.01)


def bundled(bench: Bench) -> Iterator[Row]:
    for name in ("ies-6-6-30", "ies-6-6-30/hubs", "ies-6-6-30/risk"):
        yield bench.against_first(f"`{name}`", name)


def distribution(bench: Bench) -> Iterator[Row]:
    from pandapipes.networks import schutterwald_heat

    case = bench.saved(netsim.import_case("pandapipes", schutterwald_heat()))
    # The first release has these values built in, and does not know their keys.
    lines = (settings := case.parent / "heat/network.yaml").read_text().splitlines(keepends=True)
    settings.write_text("".join(it for it in lines if not it.startswith(("friction_law", "viscosity_pa_s"))))
    yield bench.against_first("Schutterwald heat, one step", case)
    if OUTSIDE.exists():
        yield bench.against_first("SimBench low-voltage day", OUTSIDE / "simbench-lv-day")
        week = ours("run", OUTSIDE / "destest-week")
        yield "DESTEST week with `--no-repair`; with repair", (*week, "--no-repair"), week


def linepack(bench: Bench) -> Iterator[Row]:
    if (case := OUTSIDE / "rts24-gaslib40").exists():
        yield bench.against_first("RTS-24 with GasLib-40 and linepack", case, "--set", "networks.gas.linepack=true")


def opf(bench: Bench) -> Iterator[Row]:
    for name in ("1354_pegase", "1888_rte", "2869_pegase"):
        file = PGLIB / "opf" / f"pglib_opf_case{name}.m"
        yield f"PGLib {name}; PYPOWER's AC OPF", side("import_and_run", file), side("pypower", file)


def regional(bench: Bench) -> Iterator[Row]:
    if OUTSIDE.exists():
        day = ours("run", bench.saved(regional_day()), "--gap", 0.005)
        yield "A regional day with `--no-physics`, gap 0.5 %; the whole run", (*day, "--no-physics"), day


def scale(bench: Bench) -> Iterator[Row]:
    days = (bench.saved("ies-6-6-30", **{"time.steps": 24 * n, "profiles": systems.day_profiles(n)}) for n in (1, 10))
    few, many = (ours("run", case, "--gap", 0.005) for case in days)
    yield "`ies-6-6-30`, gap 0.5 %, 24 steps; 240", few, many
    few, many = (ours("run", "ies-6-6-30/risk", "--gap", 0.005, f"--set=uncertainty.scenarios={n}") for n in (2, 20))
    yield "`ies-6-6-30/risk`, gap 0.5 %, 2 scenarios; 20", few, many
    runs = ours("sweep", "ies-6-6-30", "--set", "devices.wind.scale=0.6:1.5:0.1", "--workers")
    yield "A sweep of 10 whole runs on two cores; on one", (*runs, "2"), (*runs, "1")


def gmlc(bench: Bench) -> Iterator[Row]:
    for file in sorted((PGLIB / "uc" / "rts_gmlc").glob("*.json")):
        yield f"RTS-GMLC {file.stem}, gap 0.5 %; Egret", side("commit", file, 0.005), side("egret", file, 0.005)


def ferc(bench: Bench) -> Iterator[Row]:
    file = PGLIB / "uc" / "ferc" / "2015-01-01_lw.json"
    yield "FERC 2015-01-01_lw, gap 1 %; Egret", side("commit", file, 0.01), side("egret", file, 0.01)


def pypsa(bench: Bench) -> Iterator[Row]:
    for label, case in (
        ("118 buses with commitment", systems.grid_day("118_ieee", commitment=True)),
        ("1,354 buses", systems.grid_day("1354_pegase", commitment=False)),
        ("118 buses with all contingencies", systems.secure_day()),
    ):
        systems.write_for_pypsa(case, folder := Path(tempfile.mkdtemp(dir=bench.folder)))
        yield f"{label}; PyPSA", ours("run", bench.saved(case), "--no-physics"), side("pypsa", folder)


GROUPS: dict[str, Callable[[Bench], Iterator[Row]]] = {
    it.__name__: it for it in (rts, bundled, distribution, linepack, opf, regional, scale, gmlc, ferc, pypsa)
}
