"""Saving and loading the result of a run."""

from __future__ import annotations

import time
from pathlib import Path

from netsim.case.load import load
from netsim.case.save import save_case
from netsim.results.folder import read_result_table, read_summary, staged
from netsim.results.result import Result
from netsim.support.errors import Fault, InputError
from netsim.support.files import write_csv, write_text

_TEXT = ("scenario", "network", "carrier", "element", "node", "device", "quantity", "unit", "kind", "cause", "verdict")


def save_result(result: Result, folder: Path) -> Path:
    from netsim.report import report_html

    began = time.perf_counter()
    with staged(folder, result.summary, result.case.source.files) as staging:
        for name, table in result.tables.items():
            write_csv(staging / f"{name}.csv", table)
        save_case(result.case, staging / "input")
        write_text(staging / "report.html", report_html(result))
        result.summary["seconds"]["report"] = round(time.perf_counter() - began, 3)
    return folder


def load_result(folder: str | Path) -> Result:
    """Read what `Result.save` or a command wrote."""
    folder = Path(folder)
    summary = read_summary(folder)
    if "verdict" not in summary:
        raise InputError(Fault("holds a study, not a run", file=str(folder)))
    names = [name for name in summary["files"] if name.endswith(".csv") and Path(name).name == name]
    tables = {name.removesuffix(".csv"): read_result_table(folder / name, _TEXT) for name in names}
    return Result(load(folder / "input"), summary, tables)
