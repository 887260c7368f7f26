"""A folder of results, which replaces earlier results and nothing else."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import tempfile
import uuid
from collections.abc import Collection, Iterable, Iterator
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

import pandas as pd

from netsim.case.model import Case
from netsim.support.errors import Fault, InputError
from netsim.support.files import unguard_cell, write_text

FORMAT = 1
_STAGING, _READY, _OBSOLETE, _COPY = ".netsim-", ".netsim.ready", ".obsolete.json", ".copy"


def require_free(folder: Path, inputs: Collection[Path]) -> None:
    """Refuse a folder in which results could replace anything but earlier results. Cheap, so call it first."""
    if any(path.exists() and not path.is_dir() for path in (folder, *folder.parents)):
        raise InputError(Fault("is a file, not a folder for results", file=str(folder)))
    for path in {(folder / name).resolve() for name in _earlier_files(folder)}.intersection(inputs):
        raise InputError(Fault("is input to this run and would be replaced: choose another --out", file=str(path)))


def holds_another_case(folder: Path, case: Case) -> bool:
    with suppress(InputError):
        return read_summary(folder).get("origin", origin(case)) != origin(case)
    return False


def origin(case: Case) -> str:
    """The same for runs of one case file, however it is edited. It gives away nothing of where that lies."""
    file, _ = case.source.origins.get((), ("", None))
    return hashlib.sha256(os.fsencode(Path(file).resolve())).hexdigest()[:16]


@contextmanager
def staged(folder: Path, summary: dict[str, Any], inputs: Collection[Path]) -> Iterator[Path]:
    """A folder to write into. Whenever the process is killed, `whole_copy` gives the old result or the new one.

    One rename makes the written folder the result. Its files are then copied to their places, while those have no
    summary.json that could vouch for a mixture. The next run ends what a kill has left of this.
    """
    require_free(folder, inputs)
    with _writing(folder):
        folder.mkdir(parents=True, exist_ok=True)
        _move_in(folder)
        staging = Path(tempfile.mkdtemp(prefix=_STAGING, dir=folder))
    try:
        yield staging
        summary["files"] = sorted(path.relative_to(staging).as_posix() for path in staging.rglob("*") if path.is_file())
        write_text(staging / "summary.json", json.dumps(summary, indent=1, ensure_ascii=False) + "\n")
        earlier = _earlier_files(folder)
        for name in (*summary["files"], "summary.json"):
            if name not in earlier and (folder / name).exists():
                message = "is not part of an earlier result and would be replaced: choose another --out"
                raise InputError(Fault(message, file=str(folder / name)))
        write_text(staging / _OBSOLETE, json.dumps(sorted(earlier.difference(summary["files"]))))
        with _writing(folder):
            staging.rename(folder / _READY)
            _move_in(folder)
    finally:
        shutil.rmtree(staging, ignore_errors=True)


def remove_result(folder: Path) -> None:
    """Remove its own files, and then its folders, unless the user has put something there."""
    with suppress(OSError):
        _move_in(folder)
        for name in sorted(_earlier_files(folder), key=lambda name: name != "summary.json"):
            (folder / name).unlink(missing_ok=True)
        for inner in sorted(folder.rglob("*"), reverse=True):
            inner.rmdir()
        folder.rmdir()


def whole_copy(folder: Path) -> Path:
    """Where to read the folder's result."""
    return folder / _READY if (folder / _READY).is_dir() else folder


@contextmanager
def _writing(folder: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(Fault(f"cannot be written: {error.strerror}", file=str(error.filename or folder))) from None


def _move_in(folder: Path) -> None:
    """Put a result that is ready in its place, and remove what runs that were killed have left."""
    if (ready := folder / _READY).is_dir():
        files = _earlier_files(ready) - {"summary.json"}
        for name in ("summary.json", *_inside(folder, json.loads((ready / _OBSOLETE).read_text(encoding="utf-8")))):
            (folder / name).unlink(missing_ok=True)
        for name in (*sorted(files), "summary.json"):
            (folder / name).parent.mkdir(parents=True, exist_ok=True)
            shutil.copyfile(ready / name, ready / _COPY)
            (ready / _COPY).replace(folder / name)
        ready.rename(folder / f"{_STAGING}{uuid.uuid4().hex}")
    for left in folder.glob(f"{_STAGING}*"):
        shutil.rmtree(left, ignore_errors=True)


def _inside(folder: Path, names: Iterable[str]) -> set[str]:
    return {name for name in names if (folder / name).resolve().is_relative_to(folder.resolve())}


def _earlier_files(folder: Path) -> set[str]:
    with suppress(InputError):
        return _inside(folder, read_summary(folder)["files"]) | {"summary.json"}
    return set()


def read_summary(folder: Path) -> dict[str, Any]:
    path = whole_copy(folder) / "summary.json"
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
