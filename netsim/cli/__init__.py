"""Private. The command line. Each command imports what it needs when it runs, so that the others start fast."""

from __future__ import annotations

import gc
import os
import sys
import warnings
from typing import Annotated

import typer

from netsim.cli import cases, exchange, runs, studies
from netsim.support.errors import InputError, InputWarning, SolverError
from netsim.support.imports import ONE_THREAD
from netsim.support.version import __version__

app = typer.Typer(
    help="Schedule coupled power, gas and heat networks, and check the schedule against their full physics.",
    no_args_is_help=True,
    add_completion=False,
    pretty_exceptions_enable=False,
)
app.command()(runs.run)
app.command()(runs.validate)
app.command()(cases.check)
app.command()(cases.cases)
app.command()(cases.init)
app.command()(studies.sweep)
app.command()(studies.outages)
app.command()(studies.compare)
app.command()(studies.remedies)
app.command("import")(exchange.import_files)
app.command()(exchange.export)
app.command()(runs.report)
app.command()(cases.schema)


def _show_version(wanted: bool) -> None:
    if wanted:
        print(f"netsim {__version__}")
        raise typer.Exit


@app.callback()
def _options(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, is_eager=True, help="Show the version and exit.")
    ] = False,
) -> None:
    pass


def main() -> None:
    """Exit with 0 for a schedule that holds, 1 for none or one with violations, and 2 for bad input."""
    for stream in (sys.stdout, sys.stderr):
        stream.reconfigure(errors="replace")  # type: ignore[union-attr]
    # Imports and models make millions of objects that stay, and collecting after each 700 takes a tenth of a run.
    gc.set_threshold(100_000, 10, 10)
    # netsim shares its work among processes, and the threads of BLAS would only compete with them.
    for name, count in ONE_THREAD.items():
        os.environ.setdefault(name, count)
    warnings.simplefilter("ignore")
    warnings.simplefilter("default", InputWarning)
    warnings.showwarning = lambda message, *_, **__: print(f"warning: {message}", file=sys.stderr)
    try:
        app(prog_name="netsim")
    except InputError as error:
        for line in str(error).splitlines():
            print(f"error: {line}", file=sys.stderr)
        sys.exit(2)
    except SolverError as error:
        print(f"error: {error}. That says nothing about the case.", file=sys.stderr)
        sys.exit(1)
    except SystemExit as ended:
        if (highs := sys.modules.get("netsim.optimization.highs")) and highs.left_running():
            # The results are written, and a solver that overran its time must not keep the user waiting.
            sys.stdout.flush()
            os._exit(ended.code if isinstance(ended.code, int) else 0)
        # Else Python searches all objects for cycles once more, which takes half a second.
        gc.freeze()
        raise
