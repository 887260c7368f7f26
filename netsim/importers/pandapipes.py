"""pandapipes nets: gas here, and heat in a file of its own."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandas as pd

from netsim.importers.draft import Draft
from netsim.importers.pandapipes_heat import read_heat
from netsim.importers.pandapipes_net import PipeNet, friction, mass_flow, operating_point
from netsim.importers.plain_json import Net
from netsim.networks.gas import NORMAL_PRESSURE_BAR, NORMAL_TEMPERATURE_K

_ASSUMED_MJ_KG = 50.0


def _to_json(net: Any) -> str:
    import pandapipes

    return pandapipes.to_json(net)


def read(draft: Draft, source: Any) -> None:
    net = PipeNet(draft, Net(source, _to_json))
    (_read_gas if net.fluid["is_gas"] else read_heat)(draft, net)
    draft.note("Not carried over", net.net.unread())


def _read_gas(draft: Draft, net: PipeNet) -> None:
    wells = {name: row for name, row in net.elements("ext_grid").items() if "p" in row.get("type", "pt")}
    if not wells:
        raise ValueError("no ext_grid holds a pressure")
    held = pd.Series({row["junction"]: row["p_bar"] + NORMAL_PRESSURE_BAR for row in wells.values()})
    compressors = _compressors(draft, net, controlled := {})  # type: ignore[var-annotated]
    top = (
        2
        * max([held.max(), *controlled.values()])
        * np.prod([row["ratio_max"] for row in compressors if "fixed" in row])
    )
    nodes = net.nodes(net.junctions, p_min_bar=1.0, p_max_bar=top)
    for node, bar in (*held.items(), *controlled.items()):
        nodes.loc[node, ["p_min_bar", "p_max_bar"]] = bar
    draft.note(f"Pressure limits of 1 and {top:.4g} bar are assumed wherever no pressure is held")
    heating_value = _ASSUMED_MJ_KG
    if "hhv" in net.fluid["all_properties"]:
        heating_value = 3.6 * float(net.property("hhv", 0))
    else:
        draft.note(f"A heating value of {heating_value:g} MJ/kg is assumed")
    fed = pd.Series(0.0, nodes.index)
    for name, row in net.elements("sink", "source", "mass_storage").items():
        drawn = mass_flow(row) * (-1 if name.startswith("source") else 1)
        fed[row["junction"]] -= drawn
        draft.device(name, "demand", carrier="gas", at=row["junction"], profile=drawn * heating_value)
        draft.note("Stores keep their flow, as fixed loads", [name] * name.startswith("mass"))
    for name, row in wells.items():
        draft.device(name, "supply", carrier="gas", at=row["junction"], price=0, sell_price=0)
    draft.note("These have no price: add one", wells)

    kelvin = float(np.mean([row["tfluid_k"] for row in net.junctions.values()]))
    density = float(net.property("density", NORMAL_TEMPERATURE_K))
    pipes, compressibility = (
        net.pipes("flow_control", "heat_exchanger"),
        float(net.property("compressibility", held.mean())),
    )
    pipes["friction"] = _effective_friction(net, pipes, compressors, fed, held, kelvin, density) / compressibility
    draft.note("Friction factors are those of the file's flows, viscosity and compressibility included")
    draft.keys["networks"] = {
        "gas": {
            "kind": "gas",
            "heating_value_mj_kg": heating_value,
            "normal_density_kg_m3": density,
            "temperature_c": kelvin - NORMAL_TEMPERATURE_K,
            "compressibility": compressibility,
            "nodes": nodes,
            "pipes": pipes[["pipe", "from", "to", "length_m", "diameter_mm", "friction", "in_service"]],
            "compressors": [{key: value for key, value in row.items() if key != "fixed"} for row in compressors],
        }
    }


def _compressors(draft: Draft, net: PipeNet, controlled: dict[str, float]) -> list[dict[str, Any]]:
    rows = []
    for name, row in net.elements("compressor", "pump", "press_control").items():
        limits: dict[str, Any] = {"ratio_min": 1.0, "ratio_max": 2.0}
        if "pressure_ratio" in row:
            limits = {"ratio_min": row["pressure_ratio"], "ratio_max": row["pressure_ratio"], "fixed": True}
        elif "controlled_p_bar" in row:
            limits["ratio_min"] = 0.01
            controlled[row["controlled_junction"]] = row["controlled_p_bar"] + NORMAL_PRESSURE_BAR
        else:
            draft.note("Pumps lose their curve, and become compressors with ratios from 1 to 2", [name])
        rows.append({"compressor": name, "from": row["from_junction"], "to": row["to_junction"], **limits})
    return rows


def _effective_friction(
    net: PipeNet,
    pipes: pd.DataFrame,
    compressors: list[dict[str, Any]],
    fed: pd.Series,
    held: pd.Series,
    kelvin: float,
    density: float,
) -> Any:
    """λ·Z of each pipe at the operating point, for which compressors are taken as open."""
    bypasses = pd.DataFrame([row | {"in_service": 1} for row in compressors], columns=["from", "to", "in_service"])
    branches = pd.concat([pipes[bypasses.columns], bypasses], ignore_index=True)
    per_friction = (
        16
        * pipes["length_m"]
        * NORMAL_PRESSURE_BAR
        * kelvin
        / (np.pi**2 * (pipes["diameter_mm"] / 1000) ** 5 * NORMAL_TEMPERATURE_K * density * 1e5)
    )
    flows, bar = np.zeros(len(pipes)), np.full(len(pipes), held.mean())
    for _ in range(8):
        factor = friction(pipes, flows, float(net.property("viscosity", kelvin))) * net.property("compressibility", bar)
        resistance = np.append(factor * per_friction, np.full(len(bypasses), (factor * per_friction).min()))
        flows, squared = operating_point(fed.index, branches, resistance, fed, held**2)
        flows, ends = (
            flows[: len(pipes)],
            [np.sqrt(squared[fed.index.get_indexer(pipes[side])].clip(1)) for side in ("from", "to")],
        )
        bar = 2 / 3 * (ends[0] + ends[1] - ends[0] * ends[1] / (ends[0] + ends[1]))
    return factor
