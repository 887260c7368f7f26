"""The states of networks, as the models and the simulators hand them to each other."""

from __future__ import annotations

import pandas as pd

States = dict[str, pd.DataFrame]
"""Name → table with a row a step (index from 0) and a column CARRIER.ELEMENT. NaN: out of service, or stagnant.

flows                lines, pipes, compressors: power that enters at `from`, in the case's unit
loading              lines and heat pipes that have a limit: the fraction of it in use
voltages, angles     buses: pu, degrees
pressures            gas nodes: bar, absolute
ratios               compressors
mass_flows           pipes and compressors: kg/s from `from` to `to`
linepack             gas pipes: the energy held at the end of the step
temperatures         heat nodes: supply side, °C
return_temperatures  heat nodes: return side, °C
heads                heat nodes: bar between supply and return
losses               a column CARRIER.total for each network: power lost, or burnt in compressors

A table whose name starts with "_" is state that a rolling horizon carries from window to window.
"""
STATE_NAMES = (
    "flows", "loading", "voltages", "angles", "pressures", "ratios", "mass_flows", "linepack",
    "temperatures", "return_temperatures", "heads", "losses",
)  # fmt: skip


def joined(parts: list[States]) -> States:
    """The states of several networks side by side."""
    names = dict.fromkeys(name for part in parts for name in part)
    return {name: pd.concat([part[name] for part in parts if name in part], axis=1) for name in names}
