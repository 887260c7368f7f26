"""Runs the rows, and prints them as a Markdown table."""

from __future__ import annotations

import argparse
import statistics
import tempfile
import warnings
from pathlib import Path

from benchmarks.measuring import Figures, measure
from benchmarks.rows import GROUPS, Bench, against_release


def cell(sides: list[list[Figures]], key: str, form: str) -> str:
    values = ([getattr(run, key) for run in runs] for runs in sides)
    return "; ".join("–" if None in it else f"{statistics.median(it):{form}}" for it in values)


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("groups", nargs="*", help=f"of {', '.join(GROUPS)}; default: all")
    parser.add_argument("--repeats", type=int, default=1, help="runs of each side, of which the median counts")
    parser.add_argument("--limit", type=float, default=600, help="seconds after which a side is ended")
    parser.add_argument("--release", action="store_true", help="also compare each row with the last release")
    options = parser.parse_args()
    warnings.simplefilter("ignore")
    print("| Work; against | Seconds | Ratio | Peak MB | Cost | Outcome |\n" + "|---" * 6 + "|")
    with tempfile.TemporaryDirectory() as folder:
        bench = Bench(Path(folder))
        for group in options.groups or GROUPS:
            known: dict[tuple[str, ...], list[Figures]] = {}
            for label, *commands in (
                against_release(bench, GROUPS[group](bench)) if options.release else GROUPS[group](bench)
            ):
                for command in (it for it in commands if it not in known):
                    known[command] = [measure(command, Path(folder), options.limit) for _ in range(options.repeats)]
                sides = [known[command] for command in commands]
                ours, other = (statistics.median(run.seconds for run in runs) for runs in sides)
                cells = [cell(sides, *it) for it in (("seconds", ".1f"), ("megabytes", ".0f"), ("cost", ",.1f"))]
                outcome = "; ".join(runs[0].outcome for runs in sides)
                print(
                    f"| {label} | {cells[0]} | {other / ours:.2f} | {cells[1]} | {cells[2]} | {outcome} |", flush=True
                )


if __name__ == "__main__":
    main()
