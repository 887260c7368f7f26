"""A folder of results, which replaces earlier results and nothing else."""

from __future__ import annotations

import json
import shutil
import tempfile
from collections.abc import Collection, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from netsim.support.errors import Fault, InputError
from netsim.support.files import unguard_cell, write_text

FORMAT = 1


def require_free(folder: Path, inputs: Collection[Path]) -> None:
    """Refuse a folder in which results could replace anything but earlier results. Cheap, so call it first."""
    if any(path.exists() and not path.is_dir() for path in (folder, *folder.parents)):
        raise InputError(Fault("is a file, not a folder for results", file=str(folder)))
    for path in {(folder / name).resolve() for name in _earlier_files(folder)}.intersection(inputs):
        raise InputError(Fault("is input to this run and would be replaced: choose another --out", file=str(path)))


@contextmanager
def staged(folder: Path, summary: dict[str, Any], inputs: Collection[Path]) -> Iterator[Path]:
    """A folder to write into. Its files then move in, with summary.json, which lists them, last."""
    require_free(folder, inputs)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        staging = Path(tempfile.mkdtemp(prefix=".netsim-", dir=folder))
    except OSError as error:
        raise InputError(Fault(f"cannot be written: {error.strerror}", file=str(folder))) from None
    try:
        yield staging
        summary["files"] = sorted(path.relative_to(staging).as_posix() for path in staging.rglob("*") if path.is_file())
        write_text(staging / "summary.json", json.dumps(summary, indent=1, ensure_ascii=False) + "\n")
        _move_in(staging, folder, [*summary["files"], "summary.json"])
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def _move_in(staging: Path, folder: Path, files: list[str]) -> None:
    earlier = _earlier_files(folder)
    for name in files:
        if name not in earlier and (folder / name).exists():
            message = "is not part of an earlier result and would be replaced: choose another --out"
            raise InputError(Fault(message, file=str(folder / name)))
    try:
        for name in files:
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            (staging / name).replace(folder / name)
        for name in earlier.difference(files):
            (folder / name).unlink(missing_ok=True)
    except OSError as error:
        raise InputError(Fault(f"cannot be written: {error.strerror}", file=str(error.filename))) from None


def _earlier_files(folder: Path) -> set[str]:
    with suppress(InputError):
        listed = read_summary(folder)["files"]
        inside = {name for name in listed if (folder / name).resolve().is_relative_to(folder.resolve())}
        return inside | {"summary.json"}
    return set()


def read_summary(folder: Path) -> dict[str, Any]:
    path = folder / "summary.json"
    try:
        summary = json.loads(path.read_text(encoding="utf-8-sig"))
    except OSError as error:
        raise InputError(Fault(f"cannot be read: {error.strerror}", file=str(path))) from None
    except (ValueError, RecursionError) as error:
        raise InputError(Fault(f"is not valid JSON: {error}", file=str(path))) from None
    files = summary.get("files") if isinstance(summary, dict) else None
    if not isinstance(files, list) or not all(isinstance(name, str) for name in files):
        raise InputError(Fault("is not the summary of a netsim run", file=str(path)))
    if summary.get("format") != FORMAT:
        raise InputError(Fault(f"this version of netsim reads format {FORMAT} only", file=str(path)))
    return summary


def read_result_table(path: Path, text_columns: Collection[str]) -> pd.DataFrame:
    try:
        table = pd.read_csv(path, converters=dict.fromkeys(text_columns, unguard_cell), float_precision="round_trip")
    except (OSError, ValueError) as error:
        raise InputError(Fault(f"cannot be read: {error}", file=str(path))) from None
    for name in table.select_dtypes(object).columns.difference(list(text_columns)) if len(table) else ():
        raise InputError(Fault(f"{name}: expected numbers; was the file saved by another program?", file=str(path)))
    return table.rename(columns=unguard_cell)
