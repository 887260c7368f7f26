"""A case as a new folder for the user to edit."""

from __future__ import annotations

from pathlib import Path

from netsim.case.load import load
from netsim.case.model import Case
from netsim.case.save import save_case
from netsim.support.errors import Fault, InputError


def save(case: str | Path | Case, folder: str | Path) -> Path:
    """Write a case, self-contained, into a folder that is new or empty. Returns the path of its `case.yaml`."""
    case, folder = load(case), Path(folder)
    if folder.exists() and (not folder.is_dir() or any(folder.iterdir())):
        raise InputError(Fault("already exists and is not an empty folder; nothing was written", file=str(folder)))
    return save_case(case, folder)
