"""Seeded small systems of power, gas and heat, each with three to five features at once. All numbers are made up.

Dear local supplies at every load make sure that each has a schedule which sheds nothing.
"""

from __future__ import annotations

from collections.abc import Collection
from typing import Any

import numpy as np

Keys = dict[str, Any]
FEATURES = ("commitment", "stores", "ramps", "contingencies", "linepack", "bypass", "hydrogen", "reserve", "scenarios")


def features_of(seed: int) -> set[str]:
    rng = np.random.default_rng([1, seed])
    chosen = set(rng.choice(FEATURES, rng.integers(3, 6), replace=False).tolist())
    # netsim follows hydrogen in steady flow only.
    return chosen - {"linepack"} | {min(set(FEATURES) - chosen)} if {"linepack", "hydrogen"} <= chosen else chosen


def coupled(seed: int, features: Collection[str], per_mw: float = 1.0) -> Keys:
    """The keys of a case. The networks and loads depend on the seed alone. With `per_mw` = 1000 it is in kW."""
    rng = np.random.default_rng([0, seed])
    steps, buses = int(rng.integers(3, 9)), int(rng.integers(4, 7))
    networks = {"electricity": _grid(rng, buses), "gas": _gas(rng, features), "heat": _heat(rng)}
    if "contingencies" in features:
        networks["electricity"]["contingencies"] = "all"
    if "linepack" in features:
        networks["gas"]["linepack"] = True

    def power(low: float, high: float) -> list[float]:
        return (rng.uniform(low, high, steps).round(2) * per_mw).tolist()

    def supply(carrier: str, node: str, price: float, most: float) -> Keys:
        return {"type": "supply", "carrier": carrier, "at": node, "price": price / per_mw, "max": most * per_mw}

    def bus() -> str:
        return f"b{rng.integers(1, buses)}"

    devices = {
        "market": supply("electricity", "b0", rng.uniform(40, 70), 80),
        "well": supply("gas", "g0", rng.uniform(18, 28), 150),
        "wind": {"type": "renewable", "carrier": "electricity", "at": bus(), "profile": power(0, 14)},
    }
    loads = [("electricity", f"b{k}", 2, 7, 230) for k in range(1, buses)]
    loads += [("gas", "g2", 3, 6, 90), ("gas", "g3", 5, 11, 95), ("heat", "h2", 1, 3, 0), ("heat", "h4", 1, 3, 0)]
    for carrier, node, low, high, backup in loads:
        devices[f"load_{node}"] = {"type": "demand", "carrier": carrier, "at": node, "profile": power(low, high)}
        devices[f"load_{node}"]["shed_cost"] = 5000 / per_mw
        if backup:
            devices[f"backup_{node}"] = supply(carrier, node, backup * rng.uniform(0.95, 1.05), 60)
    turbine = {"type": "generator", "at": {"electricity": bus(), "gas": "g3"}, "fuel": {"carrier": "gas", "power": 2.1}}
    devices["turbine"] = turbine | {"max": 8 * per_mw, "reactive": {"min": -3 * per_mw, "max": 4 * per_mw}}
    devices["engine"] = {"type": "generator", "at": bus(), "max": 6 * per_mw, "cost": {"power": 75 / per_mw}}
    converter = {"type": "converter", "at": {"gas": "g2", "heat": "h0"}, "input": "gas", "outputs": {"heat": 0.9}}
    devices["boiler"] = converter | {"max": 10 * per_mw}
    converter = {"type": "converter", "at": {"electricity": bus(), "heat": "h3"}, "input": "electricity"}
    devices["heat_pump"] = converter | {"outputs": {"heat": 3}, "max": rng.uniform(1, 4) * per_mw}
    keys: Keys = {"units": {"power": "kW" if per_mw > 1 else "MW"}, "time": {"steps": steps}}
    keys |= {"networks": networks, "devices": devices}
    _add_features(keys, features, bus(), per_mw)
    return keys


def _add_features(keys: Keys, features: Collection[str], bus: str, per_mw: float) -> None:
    devices = keys["devices"]
    for unit in (devices["turbine"], devices["engine"]):
        if "commitment" in features:
            unit |= {"min": 2 * per_mw, "commitment": {"startup_cost": 40, "min_up_h": 2}}
        if "ramps" in features:
            unit |= {"ramp_up": 2.5 * per_mw, "ramp_down": 2.5 * per_mw}
    if "stores" in features:
        port = {"max": 2 * per_mw, "efficiency": 0.95}
        store = {"type": "storage", "energy": {"max": 6 * per_mw, "initial": 3 * per_mw}, "charge": port}
        devices["battery"] = store | {"carrier": "electricity", "at": bus, "discharge": port}
    if "hydrogen" in features:
        blend = {"type": "converter", "at": {"electricity": bus, "gas": "g1"}, "input": "electricity"}
        devices["electrolyser"] = blend | {"outputs": {"gas": 0.7}, "max": 2 * per_mw, "hydrogen_share": 1}
        for node in keys["networks"]["gas"]["nodes"]:
            node["hydrogen_max"] = 0.1
    if "reserve" in features:
        keys["reserve"] = 2 * per_mw
    if "scenarios" in features:
        keys["uncertainty"] = {"errors": {"wind": 0.2}, "samples": 2, "scenarios": 2}


def _grid(rng: np.random.Generator, buses: int) -> Keys:
    lines = []
    for number, (start, end) in enumerate([*((k, (k + 1) % buses) for k in range(buses)), (0, 2)]):
        x_pu, rating = rng.uniform(0.1, 0.3), rng.uniform(4.5, 11)
        line = {"line": f"L{number}", "from": f"b{start}", "to": f"b{end}", "r_pu": x_pu * rng.uniform(0.2, 0.6)}
        lines.append(line | {"x_pu": x_pu, "rating_mva": rating, "emergency_mva": 1.25 * rating})
    nodes = [{"node": f"b{k}", "voltage_kv": 20, "v_min_pu": 0.95, "v_max_pu": 1.05} for k in range(buses)]
    return {"kind": "power", "nodes": nodes, "lines": lines}


def _gas(rng: np.random.Generator, features: Collection[str]) -> Keys:
    pipes = [
        {"pipe": f"P{number}", "from": f"g{start}", "to": f"g{end}", "roughness_mm": 0.1}
        | {"length_m": rng.uniform(3000, 9000), "diameter_mm": float(rng.choice([100, 125, 150]))}
        for number, (start, end) in enumerate([(0, 4), (0, 2), (1, 3), (2, 3)])
    ]
    station = {"compressor": "K", "from": "g4", "to": "g1", "ratio_max": 1.6, "fuel_fraction": 0.005}
    return {
        "kind": "gas",
        "heating_value_mj_kg": 48,
        "normal_density_kg_m3": 0.78,
        "nodes": [{"node": f"g{k}", "p_min_bar": 2, "p_max_bar": 5} for k in range(5)],
        "pipes": pipes,
        "compressors": [station | {"bypass": int("bypass" in features)}],
    }


def _heat(rng: np.random.Generator) -> Keys:
    pipes = [
        {"pipe": f"H{end}", "from": f"h{start}", "to": f"h{end}", "length_m": rng.uniform(200, 900)}
        | {"diameter_mm": 200, "roughness_mm": 0.1, "loss_w_m_k": 0.3}
        for start, end in ((0, 1), (1, 2), (1, 3), (3, 4))
    ]
    nodes = [{"node": f"h{k}", "t_min_c": 70, "t_max_c": 110} for k in range(5)]
    water = {"supply_temperature_c": 90, "return_temperature_c": 50, "ground_temperature_c": 10}
    return {"kind": "heat", **water, "nodes": nodes, "pipes": pipes}
