"""Cost curves as power-flow tools give them."""

from __future__ import annotations

from typing import Any

import numpy as np

from netsim.support.fields import Array


def piecewise(points: Array, least: float, most: float) -> dict[str, Any]:
    """Rows of (power, cost), with the outer segments carried on to the unit's limits."""
    rows = points[np.unique(points[:, 0], return_index=True)[1]].tolist()
    for end, inner, limit in ((0, 1, least), (-1, -2, most)):
        if len(rows) > 1 and (limit - rows[end][0]) * (rows[end][0] - rows[inner][0]) > 0:
            slope = (rows[end][1] - rows[inner][1]) / (rows[end][0] - rows[inner][0])
            rows[end] = [limit, rows[end][1] + slope * (limit - rows[end][0])]
    return {"points": rows}


def polynomial(rising: list[float]) -> dict[str, Any]:
    return {name: value for name, value in zip(("constant", "power", "power2"), rising, strict=False) if value}
