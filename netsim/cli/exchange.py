"""The commands that exchange data with other tools."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from netsim.support.errors import Fault, InputError


def import_files(
    format: Annotated[str, typer.Argument(help="matpower, pandapower, pandapipes, gaslib or pglib-uc.")],
    files: Annotated[list[Path], typer.Argument(metavar="FILE...")],
    out: Annotated[Path, typer.Option(metavar="DIR", help="A new or empty folder.")],
) -> None:
    """Turn another tool's files into a case, and list what could not be carried over."""
    from netsim.importers import import_case

    case = import_case(format, *files, out=out)
    print(f"Wrote {out / 'case.yaml'}: {len(case.devices)} devices; networks: {', '.join(case.networks) or 'none'}.")


def export(
    results: Annotated[Path, typer.Argument(metavar="DIR", help="The results of a run.")],
    carrier: Annotated[str, typer.Argument(help="Whose network.")],
    step: Annotated[int, typer.Option(help="Counted from 1.")],
    out: Annotated[Path, typer.Option(metavar="FILE.json", help="A new file.")],
    scenario: Annotated[str | None, typer.Option(help="Default: the first.")] = None,
) -> None:
    """Write one scheduled step of a network as a pandapower or pandapipes file."""
    from netsim.results.store import load_result
    from netsim.support.files import write_text
    from netsim.workflows.export import export, to_json

    if out.exists():
        raise InputError(Fault("already exists; nothing was written", file=str(out)))
    write_text(out, to_json(export(load_result(results), carrier, step, scenario)))
    print(f"Wrote {out}.")
