"""What a run shows on the terminal."""

from __future__ import annotations

import sys
import textwrap
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from netsim.support.progress import Progress

if TYPE_CHECKING:
    from netsim.results.result import Result

_VERDICTS = {
    "holds": "holds under the full physics",
    "violated": "violated under the full physics",
    "unchecked": "unchecked: not tried against the full physics",
}


@contextmanager
def live_progress() -> Iterator[Progress]:
    """Stage, gap and time on one line of a terminal, or a line for each stage in a log. Ctrl-C ends the run."""
    from rich import progress as bars
    from rich.console import Console

    def log(text: str) -> None:
        print(f"{time.monotonic() - progress.began:7.1f} s  {text}", file=sys.stderr, flush=True)

    console = Console(stderr=True)
    columns = bars.SpinnerColumn(), bars.TimeElapsedColumn(), bars.TextColumn("{task.description}", markup=False)
    with bars.Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=None)
        progress = Progress(lambda text: bar.update(task, description=text), None if console.is_terminal else log)
        with progress.interruptible():
            yield progress


def print_summary(result: Result, folder: Path) -> None:
    from netsim.support.wording import number

    summary, units = result.summary, result.summary["units"]
    lines = {"verdict": f"no schedule ({summary['status']})"}
    if summary["cost"] is not None:
        currency, energy, risk = units["currency"], f"{units['power']}h", summary["risk"]
        lines["verdict"] = _VERDICTS[summary["verdict"]]
        lines["cost"] = f"{summary['cost']:,.2f} {currency}" + (" expected" if risk else "")
        if summary["repair"]:
            lines["cost"] += ", after repair"
        if risk:
            lines["risk"] = f"VaR {risk['var']:,.2f} and CVaR {risk['cvar']:,.2f} at {risk['alpha']:g}"
            lines["risk"] += "" if risk["vss"] is None else f"; the stochastic solution saves {risk['vss']:,.2f}"
        if abs(summary["objective"] - summary["cost"]) >= 0.005:
            lines["objective"] = f"{summary['objective']:,.2f} {currency}"
        lines["curtailed"] = f"{number(round(summary['curtailed_energy'], 3))} {energy}"
        if summary["emissions"]:
            lines["emissions"] = f"{number(summary['emissions'])} t"
        if summary["gap"] is not None:
            linear = f"{summary['linear']['cost']:,.2f} {currency} before repair, " if summary["repair"] else ""
            lines["linear"] = f"{linear}proven within {summary['gap']:.3%} of the linear model's optimum"
        elif summary["repair"]:
            lines["before"] = f"{summary['linear']['cost']:,.2f} {currency}"
    if summary["stopped"]:
        lines["stopped"] = summary["stopped"].replace("_", " ")
    print(summary["name"])
    for label, text in lines.items():
        print(f"  {label:10} {text}")
    for sentence in summary["findings"]:
        print(textwrap.fill(sentence, 110, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False))
    print(f"Results are in {folder}; start with report.html.")
