"""Day-ahead powers, which all scenarios share, though each is repaired alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from netsim.repairing.attempt import each_step_alone, with_steps_joined
from netsim.repairing.devices import LinearSchedule

# In usual prices: too dear to move for one scenario's gain, and cheaper than shedding load.
_ANCHOR = 4


def settled(linear: Sequence[LinearSchedule], lead: int) -> list[LinearSchedule]:
    """All get the day-ahead powers that the physics needs in the `lead` scenario, as for a sole plant's losses."""
    first, shared = linear[lead], linear[lead].devices.day_ahead
    prices = abs(np.hstack([np.zeros((first.devices.case.steps, 1)), *first.prices.values()]))
    price = _ANCHOR * float(np.median(np.nan_to_num(prices).max(axis=1))) or None
    point = with_steps_joined(each_step_alone(replace(first, anchor_price=price), None, secure=False)).point
    if point.infeasible.any():
        return list(linear)
    moved = [replace(it, x=it.x.copy()) for it in linear]
    for it in moved:
        it.x[it.devices.day_ahead] = point.x[shared]
    return moved
