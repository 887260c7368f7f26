"""A regional day: PGLib's 118 buses with commitment, GasLib-135, three heat networks and 20 hubs.

The networks are published ones. All that couples them is assumed, as are the hubs, the load shapes and the prices.
"""

from __future__ import annotations

from typing import Any

import netsim
from benchmarks import systems
from benchmarks.days import keys_of

HUBS, GAS_PLANTS, DISTRICTS = 20, 6, ("north", "east", "south")


def regional_day() -> netsim.Case:
    files = (systems.OUTSIDE / f"gaslib/GasLib-135.{it}" for it in ("net", "scn"))
    gas_case, power = netsim.import_case("gaslib", *files), systems.grid_day("118_ieee", commitment=True, ac=True)
    gas, heat = gas_case.networks["gas"], netsim.load("ies-6-6-30").networks["heat"]
    devices: dict[str, Any] = dict(power.source.keys["devices"])
    exits = [it for it in gas_case.devices if it.spec.load is not None]
    entries = [it for it in gas_case.devices if it.spec.load is None]
    for number, entry in enumerate(entries):
        well = {"type": "supply", "carrier": "gas", "at": entry.nodes["gas"], "price": 10 + number / 2}
        devices[entry.name] = well | {"max": float(entry.spec.most_fed("gas")[0])}
    for exit_ in exits:
        load = {"type": "demand", "carrier": "gas", "at": exit_.nodes["gas"], "profile": "gas_factor"}
        devices[exit_.name] = load | {"scale": 0.7 * exit_.spec.size, "shed_cost": 400}
    gas_nodes = iter([it.nodes["gas"] for it in exits][::3])
    loads = sorted((it for it in power.devices if it.spec.load is not None), key=lambda it: -it.spec.size)
    buses = iter([it.nodes["electricity"] for it in loads])
    for name in [name for name, it in devices.items() if "commitment" in it][:GAS_PLANTS]:
        plant = devices[name]
        at, cost = {"electricity": plant["at"], "gas": next(gas_nodes)}, {"constant": plant["cost"]["constant"]}
        devices[name] = plant | {"at": at, "cost": cost, "fuel": {"carrier": "gas", "power": 2.2}}
    for district in DISTRICTS:
        boiler = {"type": "converter", "input": "gas", "outputs": {district: 0.92}, "max": 150}
        devices[f"{district}_boiler"] = boiler | {"at": {"gas": next(gas_nodes), district: 1}}
        load = {"type": "demand", "carrier": district, "spread": "load_share", "profile": "heat_factor"}
        devices[f"{district}_load"] = load | {"scale": 110}
    hubs = {f"hub{k}": _hub(next(buses), next(gas_nodes), DISTRICTS[k] if k < 3 else "") for k in range(HUBS)}
    networks = {"electricity": power.source.keys["networks"]["electricity"], "gas": keys_of(gas)}
    profiles = systems.day_profiles(1)
    return netsim.build(
        name="regional-day",
        time={"steps": 24},
        profiles=profiles.assign(load=profiles["power_load"] / profiles["power_load"].max()),
        networks=networks | dict.fromkeys(DISTRICTS, keys_of(heat)),
        devices=devices,
        hubs=hubs,
    )


def _hub(bus: str, gas_node: str, district: str) -> dict[str, Any]:
    """With a district, it exchanges heat with that network. Else it has a heat node of its own."""
    heat = district or "heat"
    devices = {
        "chp": {"type": "converter", "input": "gas", "outputs": {"electricity": 0.38, heat: 0.48}, "max": 5},
        "heat_pump": {"type": "converter", "input": "electricity", "outputs": {heat: 3}, "max": 6},
        "tank": {"type": "storage", "carrier": heat, "energy": {"max": 20, "initial": 10}}
        | {way: {"max": 4, "efficiency": 0.98} for way in ("charge", "discharge")},
        "heat_load": {"type": "demand", "carrier": heat, "profile": "heat_factor", "scale": 8},
    }
    return {"at": {"electricity": bus, "gas": gas_node} | ({district: 6} if district else {}), "devices": devices}
