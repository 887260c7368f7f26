"""The `time` block of a case."""

from __future__ import annotations

from pydantic import Field

from netsim.case import limits
from netsim.support.fields import Name, Spec, Text


class Time(Spec):
    steps: int = Field(ge=1, le=limits.STEPS)
    """Number of steps."""
    step_minutes: float = Field(default=60, ge=1e-3, le=1e6)
    """Length of each."""
    start: Text | None = None
    """Date and time at which step 1 begins."""
    timezone: Name | None = None
    """Such as Europe/Berlin."""
