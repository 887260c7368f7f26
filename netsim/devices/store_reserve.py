"""The reserve that a store holds: a change of its electric power that it could keep up for the whole step."""

from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from netsim.devices.base import ELECTRICITY, RESERVE, RESERVE_DOWN, earlier

if TYPE_CHECKING:
    from netsim.devices.block import DeviceBlock
    from netsim.devices.storage import Storage


def hold_reserve(block: DeviceBlock, store: Storage, hours: float) -> None:
    """With the electric power p = d − c, and the level E₀ that the step would end at without it:

    p + r↑ ≤ discharge.max,   E₀ − Δt·max((p + r↑)/η_d, η_c·(p + r↑)) ≥ min
    r↓ − p ≤ charge.max,      E₀ + Δt·min((r↓ − p)/η_d, η_c·(r↓ − p)) ≤ max

    A port on another carrier stays as scheduled. `hours` is Δt, less what self-discharge takes.
    """
    charges, discharges = (carrier == ELECTRICITY for carrier in (store.charge_carrier, store.discharge_carrier))
    none, energy, level = np.zeros(block.steps), store.energy, block.variables["level"]
    charge, charge_max = (block.variables["charge"], store.charge.max) if charges else (none, none)
    discharge, discharge_max = (block.variables["discharge"], store.discharge.max) if discharges else (none, none)
    gain, drain = hours * store.charge.efficiency, hours / store.discharge.efficiency
    power, idle_level = discharge - charge, level - gain * charge + drain * discharge
    # No call can move more than the store holds, which also bounds ports without a limit.
    most = np.minimum(charge_max + discharge_max, energy.max.max() / np.minimum(gain, drain)) * store.available
    if (up := block.reserve(RESERVE, most)) is not None:
        block.at_most("reserve_power", power + up, np.minimum(discharge_max, most))
        if discharges:
            block.at_most("reserve_discharge", energy.min, idle_level - drain * (power + up))
        if charges:
            block.at_most("reserve_charge", energy.min, idle_level - gain * (power + up))
    if (down := block.reserve(RESERVE_DOWN, most)) is not None:
        block.at_most("reserve_down_power", down - power, np.minimum(charge_max, most))
        if_charging, if_discharging = (idle_level + rate * (down - power) for rate in (gain, drain))
        before = earlier(energy.max, energy.max[-1] if energy.cyclic else energy.start)
        if charges and discharges and (falls := (before > energy.max) & (drain > gain)).any():
            # Under a falling `max` the store may have to go on discharging, and either row may be the true one.
            goes_on, apart = block.variable("goes_on_discharging", 0, falls, integer=True), (drain - gain) * most
            block.at_most("reserve_down_discharge", if_discharging, energy.max + apart * (1 - goes_on), where=falls)
            if_charging = if_charging - apart * goes_on
        block.at_most("reserve_down_level", if_charging if charges else if_discharging, energy.max)
