"""The `time` block of a case, and the keys that say how a table's time is read."""

from __future__ import annotations

from typing import Annotated, Any, Literal

from pydantic import BeforeValidator, Field

from netsim.case import limits
from netsim.support.fields import Name, Spec, Text, default


class Time(Spec):
    steps: int = Field(ge=1, le=limits.STEPS)
    """Number of steps."""
    step_minutes: float = Field(default=60, ge=1e-3, le=1e6)
    """Length of each."""
    start: Text | None = None
    """Date and time at which step 1 begins."""
    timezone: Name | None = None
    """Such as Europe/Berlin."""


Columns = Annotated[list[Name], BeforeValidator(lambda it: it if isinstance(it, list | tuple) else [it])]


class TableKeys(Spec):
    file: Any
    """A CSV or xlsx table."""
    time: Columns | None = None
    """The column or columns that give each row's time. `none`: a row is a step. Absent: they are looked for."""
    timezone: Name | None = None
    """Of stamps without an offset, such as UTC, UTC+1 or Europe/Berlin. Absent: what the file says, else the case's."""
    stamps: Literal["start", "end"] | None = None
    """Which end of its interval a stamp marks."""
    day_first: bool | None = None
    """Whether 01/02/2026 is in February."""
    decimal: Literal["point", "comma"] | None = None
    """The decimal mark, where no cell shows it."""
    interval_minutes: float | None = Field(default=None, ge=1e-3, le=1e6)
    """How long a row lasts, where the table does not show it."""
    where: dict[Name, Text] = default({})
    """Column → value: the rows to use of a table that holds several nodes or zones."""
    energy: bool | Columns | None = None
    """The columns that hold energy per interval, to be turned into power; `true` for all powers, or `false`."""
    typical_year: bool = False
    """Whether the rows serve any year, whichever their stamps name."""
