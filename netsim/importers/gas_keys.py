"""Gas networks in the keys that a case has."""

from __future__ import annotations

from netsim.importers.draft import Draft, Fields
from netsim.networks.gas import NORMAL_PRESSURE_BAR


def level_network(draft: Draft, network: Fields) -> Fields:
    """Without heights and viscosity, and with valves as short pipes."""
    network.pop("viscosity_pa_s", None)
    heights = {node.pop("height_m") for node in network["nodes"]}
    draft.note("Heights are left out", None if len(heights) > 1 else ())
    for node in (node for node in network["nodes"] if "p_min_barg" in node):
        node |= {f"p_{side}_bar": node.pop(f"p_{side}_barg") + NORMAL_PRESSURE_BAR for side in ("min", "max")}
    for row in network["compressors"]:
        own = [row.pop(key, None) for key in ("bypass", "max_flow_kg_s", "inlet_min_bar", "outlet_max_bar")]
        draft.note("These have no bypass, and no limits of flow or pressure", [row["compressor"]] * any(own))
    for valve in network.pop("valves"):
        shape = {"length_m": 1, "diameter_mm": 1000, "friction": 0.01, "in_service": int(valve["state"] != "closed")}
        network["pipes"].append({"pipe": valve["valve"], "from": valve["from"], "to": valve["to"], **shape})
        draft.note("Valves and short pipes are pipes of 1 m, which `in_service: 0` closes", [valve["valve"]])
    return network
