"""What a run shows on the terminal."""

from __future__ import annotations

import sys
import textwrap
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING

from netsim.support.method import using
from netsim.support.progress import Progress

if TYPE_CHECKING:
    from netsim.results.result import Result

LONGEST_SILENCE_S = 10.0
_VERDICTS = {
    "holds": "holds under the full physics",
    "violated": "violated under the full physics",
    "unchecked": "unchecked: not tried against the full physics",
}


@contextmanager
def live_progress(verbose: bool = False) -> Iterator[Progress]:
    """The state of the work on one line of a terminal, or line by line in a log. Ctrl-C ends the run.

    `verbose` makes it a log, and adds the solvers' own.
    """
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    is_live, latest, logged, ended = console.is_terminal and not verbose, "", time.monotonic(), threading.Event()

    def show(text: str) -> None:
        nonlocal latest
        bar.update(task, description=(latest := text))

    def log(text: str) -> None:
        nonlocal logged
        print(f"{(logged := time.monotonic()) - progress.began:7.1f} s  {text}", file=sys.stderr, flush=True)

    def break_silence() -> None:
        while not ended.wait(LONGEST_SILENCE_S / 10):
            if not is_live and time.monotonic() - logged > LONGEST_SILENCE_S:
                log(latest)

    columns = bars.SpinnerColumn(), bars.TimeElapsedColumn(), bars.TextColumn("{task.description}", markup=False)
    with bars.Progress(*columns, console=console, transient=True, disable=not is_live) as bar:
        task, progress = bar.add_task("", total=None), Progress(show, None if is_live else log)
        threading.Thread(target=break_silence, daemon=True).start()
        try:
            with progress.interruptible(), using(verbose=verbose):
                yield progress
        finally:
            ended.set()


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
