"""Finding a case by path or by bundled name."""

from __future__ import annotations

import os
from pathlib import Path

from netsim.support.errors import InputError, suggest

_PACKAGE = Path(__file__).resolve().parents[1]


def bundled_cases() -> dict[str, Path]:
    """Name → file. A wheel holds the cases inside the package, a checkout beside it."""
    root = _PACKAGE / "data" / "cases"
    if not root.is_dir():
        root = _PACKAGE.parent / "cases"
    files = {
        file.parent.name if file.stem == "case" else f"{file.parent.name}/{file.stem}": file
        for file in root.glob("*/*.yaml")
    }
    return dict(sorted(files.items()))


def find_case(name: str | Path) -> Path:
    path = Path(name)
    for candidate in (path, path / "case.yaml"):
        if os.path.isfile(candidate):
            return candidate
    bundled = bundled_cases()
    if path.as_posix() in bundled:
        return bundled[path.as_posix()]
    if os.path.isdir(path):
        raise InputError(f"{name}: the folder holds no case.yaml")
    raise InputError(f"{name}: no such file, folder or bundled case{suggest(name, bundled)}")
