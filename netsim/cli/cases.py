"""The commands for the bundled cases."""

from __future__ import annotations

from pathlib import Path
from typing import Annotated

import typer

from netsim.case.bundled import bundled_cases


def cases() -> None:
    """List the bundled cases."""
    from netsim.case.yaml_file import read_yaml

    files = bundled_cases()
    for name, file in files.items():
        summary = " ".join(read_yaml(file)[0].get("description", "").split()).split(". ")[0].rstrip(".")
        print(f"{name:{max(map(len, files))}}  {summary}")


def init(
    name: Annotated[str, typer.Argument(metavar="NAME", help="A bundled case, or any other.")],
    folder: Annotated[Path, typer.Argument(metavar="DIR", help="A new or empty folder.")],
) -> None:
    """Copy a case, with all the files that it needs, to edit."""
    from netsim.case.copy import save

    print(f"Wrote {save(name, folder)}. Run it with: netsim run {folder}")
