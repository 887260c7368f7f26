"""What a run shows on the terminal."""

from __future__ import annotations

import textwrap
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
    """Stage, gap and time on one line of a terminal, and nothing in a pipe. Ctrl-C keeps the best schedule."""
    from rich import progress as bars
    from rich.console import Console

    console = Console(stderr=True)
    columns = bars.SpinnerColumn(), bars.TimeElapsedColumn(), bars.TextColumn("{task.description}", markup=False)
    with bars.Progress(*columns, console=console, transient=True, disable=not console.is_terminal) as bar:
        task = bar.add_task("", total=None)
        progress = Progress(lambda text: bar.update(task, description=text))
        with progress.interruptible():
            yield progress


def print_summary(result: Result, folder: Path) -> None:
    from netsim.support.wording import number

    summary, units = result.summary, result.summary["units"]
    lines = {"status": summary["status"]}
    if summary["cost"] is not None:
        currency, energy, risk = units["currency"], f"{units['power']}h", summary["risk"]
        if summary["gap"] is not None:
            lines["status"] += f", proven within {summary['gap']:.3%} of the linear model's optimum"
        lines["verdict"] = _VERDICTS[summary["verdict"]]
        lines["cost"] = f"{summary['cost']:,.2f} {currency}" + (" expected" if risk else "")
        if summary["repair"]:
            lines["cost"] += f" ({summary['linear']['cost']:,.2f} before repair)"
        if risk:
            lines["risk"] = f"VaR {risk['var']:,.2f} and CVaR {risk['cvar']:,.2f} at {risk['alpha']:g}"
            lines["risk"] += "" if risk["vss"] is None else f"; the stochastic solution saves {risk['vss']:,.2f}"
        if abs(summary["objective"] - summary["cost"]) >= 0.005:
            lines["objective"] = f"{summary['objective']:,.2f} {currency}"
        lines["curtailed"] = f"{number(round(summary['curtailed_energy'], 3))} {energy}"
        if summary["emissions"]:
            lines["emissions"] = f"{number(summary['emissions'])} t"
    print(summary["name"])
    for label, text in lines.items():
        print(f"  {label:10} {text}")
    for sentence in summary["findings"]:
        print(textwrap.fill(sentence, 110, initial_indent="  - ", subsequent_indent="    ", break_on_hyphens=False))
    print(f"Results are in {folder}; start with report.html.")
