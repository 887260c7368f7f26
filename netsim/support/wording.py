"""Numbers, lists and steps as they stand in sentences."""

from __future__ import annotations

from collections.abc import Iterable
from itertools import groupby


def number(value: float) -> str:
    """Four digits, or all those before the point."""
    return f"{value:,.0f}" if abs(value) >= 1000 else f"{value + 0.0:.4g}"


def listing(items: Iterable[str], most: int, separator: str = ", ") -> str:
    items = list(items)
    return separator.join(items[:most] + [f"and {len(items) - most} more"] * (len(items) > most))


def steps_text(steps: Iterable[int]) -> str:
    """'step 3', or 'steps 1-4, 9'."""
    ordered = sorted(set(steps))
    runs = [[step for _, step in run] for _, run in groupby(enumerate(ordered), lambda pair: pair[1] - pair[0])]
    spans = (f"{run[0]}-{run[-1]}" if len(run) > 1 else str(run[0]) for run in runs)
    return f"step{'s' * (len(ordered) > 1)} {listing(spans, most=5)}"
