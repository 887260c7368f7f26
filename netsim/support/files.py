"""Writing files so that nothing is lost and no cell runs as a formula."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import Any

import pandas as pd

from netsim.support.errors import Fault, InputError

_FORMULA = re.compile(r"'*\s*[=+\-@\t\r]")


def guard_cell(value: Any) -> Any:
    """Put an apostrophe before text that a spreadsheet would run."""
    return f"'{value}" if isinstance(value, str) and _FORMULA.match(value) else value


def unguard_cell(text: str) -> str:
    return text[1:] if text.startswith("'") and _FORMULA.match(text) else text


def write_text(path: Path, text: str) -> None:
    """Write beside the target and rename, so that a reader sees the old file or the new one, whole."""
    temporary = path.with_name(f".{path.name}.{os.getpid()}.part")
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        try:
            temporary.write_text(text, encoding="utf-8", newline="")
            temporary.replace(path)
        finally:
            temporary.unlink(missing_ok=True)
    except OSError as error:
        raise InputError(Fault(f"cannot be written: {error.strerror}", file=str(path))) from None


def write_csv(path: Path, table: pd.DataFrame) -> None:
    """Write the columns of a table, without its index."""
    safe = table.copy()
    for name in safe.select_dtypes(exclude=["number", "bool"]):
        safe[name] = safe[name].map(guard_cell)
    write_text(path, safe.rename(columns=guard_cell).to_csv(index=False, lineterminator="\n"))
