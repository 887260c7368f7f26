"""The states that come with a schedule, as from a run of netsim's own. They are tried first, and not trusted."""

from __future__ import annotations

from collections.abc import Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np
import pandas as pd

from netsim.case.model import Scenario
from netsim.networks import Network
from netsim.networks.states import States, joined

_OF_NODES, _OF_BRANCHES, _SWITCHES = ("pressures", "temperatures"), ("flows", "mass_flows"), "valve_states"


def tables_beside(schedule: Path) -> dict[str, pd.DataFrame]:
    """Those that can be read. Any other is only a start the less."""
    tables = {}
    for name in (*_OF_NODES, *_OF_BRANCHES, _SWITCHES):
        with suppress(OSError, ValueError):
            tables[name] = pd.read_csv(schedule.with_name(f"{name}.csv"), dtype={"scenario": str})
    return tables


def states_of(scenario: Scenario, tables: Mapping[str, pd.DataFrame]) -> States:
    """Of each network of pipes whose tables are complete."""
    own = {
        name: table[table["scenario"].astype(str) == scenario.name] if "scenario" in table else table
        for name, table in tables.items()
    }
    own = {name: table for name, table in own.items() if len(table) == scenario.case.steps}
    return joined([_of_network(it, own) for it in scenario.case.networks.values() if it.node_state.table in _OF_NODES])


def _of_network(network: Network, tables: Mapping[str, pd.DataFrame]) -> States:
    elements = {network.node_state.table: network.nodes.index} | dict.fromkeys(_OF_BRANCHES, network.branches.index)
    elements |= {_SWITCHES: network.switch_names} if network.is_switched else {}
    try:
        values = {name: network.own(tables[name], it) for name, it in elements.items()}
    except (KeyError, ValueError):
        return {}
    if any(np.isinf(it).any() for it in values.values()) or not network.allows(values.get(_SWITCHES)):
        return {}
    return {name: network.labelled(values[name], it) for name, it in elements.items()}
