"""Day-ahead powers, which all scenarios share, though each is repaired alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from netsim.networks.states import States
from netsim.repairing.devices import LinearSchedule
from netsim.repairing.redispatch import Redispatch

# In usual prices: too dear to move for one scenario's gain, and cheaper than shedding load.
_ANCHOR = 4


def settled(linear: Sequence[LinearSchedule], lead: int, hint: States) -> list[LinearSchedule]:
    """All get the day-ahead powers that the physics needs in the `lead` scenario, as for a sole plant's losses."""
    first, shared = linear[lead], linear[lead].devices.day_ahead
    prices = abs(first.states["_prices"].to_numpy(float))
    price = _ANCHOR * float(np.median(np.nan_to_num(prices).max(axis=1))) or None
    redispatch = Redispatch(replace(first, anchor_price=price), hint, secure=False)
    point = redispatch.optimum(redispatch.start, np.ones(redispatch.case.steps, bool))
    if point.unsound.any():
        return list(linear)
    moved = [replace(it, x=it.x.copy()) for it in linear]
    for it in moved:
        it.x[it.devices.day_ahead] = point.x[shared]
    return moved
