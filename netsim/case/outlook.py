"""What a part of the horizon must know of the other steps."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass, field

import numpy as np

from netsim.support.fields import Array

STOCK = "stock"
STATUS = "status"
EMISSIONS = ("emissions", "")

Key = tuple[str, str]
"""(`STOCK`, a device), (`STATUS`, a unit), (`CONSTRAINTS`, one over the horizon) or `EMISSIONS`."""


@dataclass(frozen=True)
class Aim:
    """What later steps expect of a device's stock or status, or expect to add to a total. A miss by d costs them

    price·d + stiffness·f(|d|),   with f convex, and its slope rising to 1 as |d| nears `reach`
    """

    expected: float
    price: float
    stiffness: float
    reach: float = 0.0
    least: float = -np.inf
    most: float = np.inf
    """Beyond these no later steps can go."""


@dataclass(frozen=True, eq=False)
class Outlook:
    """It steers the MILP and the repair, and is no part of any cost that is reported."""

    aims: Mapping[Key, Aim] = field(default_factory=dict)
    rises: Array = field(default_factory=lambda: np.zeros(0))
    """What the robust price rise would cost in the dearest of the other steps."""
    cost: float = 0.0
    """Of the other steps, less an amount that is the same in all scenarios. It decides which of them are the worst."""
