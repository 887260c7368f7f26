"""Day-ahead powers, which all scenarios share, though each is repaired alone."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from netsim.repairing.attempt import attempt_for, with_steps_joined
from netsim.repairing.devices import LinearSchedule

# Times the dearest power: too dear to move for one scenario's gain.
_ANCHOR = 4


def settled(linear: Sequence[LinearSchedule], lead: int) -> list[LinearSchedule]:
    """All get the day-ahead powers that the physics needs in the `lead` scenario, as for a sole plant's losses."""
    first, shared = linear[lead], linear[lead].devices.day_ahead
    price, shedding = _ANCHOR * first.devices.dearest_power(with_shed=False), first.devices.shed_prices
    price = min(price, shedding[shedding > 0].min(initial=np.inf) * first.devices.case.step_h / 2)
    point = with_steps_joined(attempt_for(replace(first, anchor_price=price), None, secure=False)).point
    if point.infeasible.any():
        return list(linear)
    moved = [replace(it, x=it.x.copy()) for it in linear]
    for it in moved:
        it.x[it.devices.day_ahead] = point.x[shared]
    return moved
