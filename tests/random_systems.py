"""Seeded random systems, as the keys of a case, for property tests."""

import numpy as np
from systems import demand, gas_network, heat_network, power_network, supply


def hub(seed, steps=6, totals=False):
    """Every device type with a random mix of its fields. Unlimited supplies and spill keep it feasible.

    `totals` adds constraints over the horizon.
    """
    rng = np.random.default_rng(seed)

    def series(low, high):
        return rng.uniform(low, high, steps).round(2).tolist()

    def some(**fields):
        return {name: value for name, value in fields.items() if rng.random() < 0.55}

    def unit(least):
        initial = [{}, {"initially_off_h": 1}, {"initially_on_h": 1, "initial_output": least + 5}][rng.integers(3)]
        starts = [{"after_off_h": 0, "cost": 10}, {"after_off_h": 2.5, "cost": 60}]
        rules = some(
            min_up_h=2.5,
            min_down_h=2,
            startup_cost=starts,
            shutdown_cost=7,
            startup_max=least + 3,
            shutdown_max=least + 6,
        )
        outage = (rng.random(steps) > 0.2).astype(int).tolist()
        return some(ramp_up=12, ramp_down=9, available=outage) | (
            {"commitment": rules | initial} if rng.random() < 0.8 else {}
        )

    def port(**more):
        return {"max": 10, **some(min=2, efficiency=0.9, cost=1), **more}

    corners = [(0, 40), (30, 34), (18, 10), (9, 14), (0, 13)]
    modes = {
        "warm": {"outputs": {"heat": 3}, "min": 3, "max": 20},
        "cool": {"outputs": {"cooling": 2}, "min": 2, "max": 15},
    }
    devices = {
        "grid": supply(series(-10, 90), max=300, **some(efficiency=0.95, sell_price=series(0, 60))),
        "gas": supply(series(-5, 30), "gas", max=500),
        "backup": supply(70, "heat", max=200),
        "wind": {"type": "renewable", "carrier": "electricity", "profile": series(0, 30), **some(curtailment_cost=5)},
        "engine": {
            "type": "generator",
            "min": 8,
            "max": 35,
            "cost": {"points": [[8, 300], [20, 800], [35, 1200 + 400 * int(rng.integers(2))]]},
            **unit(8),
        },
        "chp": {
            "type": "chp",
            "region": [{"heat": heat, "power": power} for heat, power in corners],
            "fuel": {"carrier": "gas", "constant": 5, "power": 2, "heat": 0.5, **some(power2=0.01, power_heat=0.004)},
            **unit(10),
        },
        "pump": {"type": "converter", "input": "electricity", "modes": modes, **unit(3)},
        "battery": {
            "type": "storage",
            "carrier": "electricity",
            "energy": {"max": 25, "initial": 10},
            "charge": port(),
            "discharge": port(),
            **some(loss_per_h=0.05, count=2),
        },
        "tank": {
            "type": "storage",
            "carrier": "hydrogen",
            "energy": {"max": 30},
            "charge": port(**{"from": "electricity"}),
            "discharge": port(to="heat"),
        },
        "load": demand(
            series(20, 70),
            **some(
                shed_cost=80,
                shift={"up": 0.2, "down": 0.3, "cost": 2},
                transfer={"fraction": 0.2, "delay_h": 1.5, "cost": 1},
            ),
        ),
        "warmth": demand(series(5, 40), "heat"),
        "chill": demand(series(0, 10), "cooling", shed_cost=60),
    }
    devices["grid"] |= some(peak_price=40, peak_paid=20)
    devices["battery"] |= some(holds_reserve=True)
    devices["battery"]["energy"] |= [{}, {"final_min": 4}][rng.integers(2)]
    devices["tank"] |= some(holds_reserve=True, loss_per_h=0.1)
    devices["tank"]["energy"] |= some(cyclic=True)
    modes["warm"] |= some(input_points=[[3, 1.5], [10, 3], [20, 8]])
    cable = {"type": "link", "carrier": "electricity", "from": "shore", "to": "site", "max": series(0, 15)}
    outside = {
        "cable": cable | some(reverse_max=8, efficiency=0.93, cost=2, count=2),
        "market": supply(series(-10, 90), at="shore", sell_price=series(-10, 40)),
    }
    constraints = some(
        fuel={"terms": {"site.gas.gas": 1}, "over": "horizon", "max": 70 * steps},
        wear={"terms": {"site.engine.on": 1, "site.pump.on_cool": 1}, "over": "horizon", "max": 1.5 * steps},
        interface={"terms": {"site.grid.electricity": 1, "cable@to.electricity": 1}, "min": series(-20, 0)},
    )
    if "commitment" in devices["chp"]:
        constraints["starts"] = {"terms": {"site.chp.starts": 1}, "over": "horizon", "max": 1}
    return {
        "steps": steps,
        "hubs": {"site": {"spill": ["heat", "cooling", "electricity"], "devices": devices}},
        "devices": outside,
        "constraints": {name: it for name, it in constraints.items() if totals or "over" not in it},
        **some(reserve=series(0, 25), reserve_down=series(0, 25)),
        "reserve_shortfall_cost": 30,
    }


def meshed(seed, steps=3):
    """Three networks with a loop each, and limits that are often reached."""
    rng = np.random.default_rng(seed)

    def series(low, high):
        return rng.uniform(low, high, steps).round(2).tolist()

    ring = [(1, 2), (2, 3), (3, 4), (4, 1), (1, 3)]
    lines = [
        (a, b, {"x_pu": rng.uniform(0.05, 0.25), "b_pu": 0.02, "rating_mva": rng.uniform(35, 90)}) for a, b in ring
    ]
    pipes = [(a, b, {"weymouth_kg_s_bar": rng.uniform(0.08, 0.25)}) for a, b in ring[:4]]
    water = [
        (a, b, {"length_m": rng.uniform(500, 3000), "max_flow_kg_s": rng.uniform(70, 150)})
        for a, b in [*ring[:4], (4, 5)]
    ]
    band = {node: {"v_min_pu": 0.96, "v_max_pu": 1.04} for node in range(1, 5)}
    networks = {
        "electricity": power_network(lines, band),
        "gas": gas_network(pipes, compressors=[(0, 1, {"fuel_fraction": 0.01})], nodes={0: {"p_max_bar": 38}}),
        "heat": heat_network(water, pump_head_max_bar=6, consumer_head_min_bar=0.5),
    }
    burner = {"carrier": "gas", "power": 2.1, "power2": 0.002}
    devices = {
        "grid": supply(series(30, 90), at=1, max=150, reactive={"min": -40, "max": 40}),
        "turbine": {
            "type": "generator",
            "at": {"electricity": 3, "gas": 3},
            "min": 10,
            "max": 70,
            "fuel": burner,
            "reactive": {"min": -20, "max": 35},
            "commitment": {"startup_cost": 100},
        },
        "wind": {"type": "renewable", "carrier": "electricity", "at": 2, "profile": series(0, 80)},
        "battery": {
            "type": "storage",
            "carrier": "electricity",
            "at": 4,
            "energy": {"max": 20, "initial": 10},
            "charge": {"max": 8, "efficiency": 0.9},
            "discharge": {"max": 8},
        },
        "town": demand(series(30, 75), at=4, power_factor=0.95, shed_cost=1000),
        "mill": demand(series(5, 40), at=3, power_factor=0.9, shed_cost=1000),
        "well": supply(20, "gas", at=0, max=500),
        "kiln": demand(series(50, 160), "gas", at=2, shed_cost=300),
        "boiler": {
            "type": "converter",
            "at": {"gas": 4, "heat": 1},
            "input": "gas",
            "outputs": {"heat": 0.9},
            "max": 40,
        },
        "pump": {
            "type": "converter",
            "at": {"electricity": 2, "heat": 3},
            "input": "electricity",
            "outputs": {"heat": 3},
            "max": rng.uniform(4, 14),
        },
        "homes": demand(series(4, 10), "heat", at=2),
        "school": demand(series(3, 9), "heat", at=5),
    }
    return {"steps": steps, "networks": networks, "devices": devices}


_POWERS = ("min", "max", "profile", "ramp_up", "ramp_down")
_PRICES = ("price", "shed_cost", "power2")


def in_kilowatts(keys):
    """A system from `meshed` in other units."""

    def convert(fields):
        scaled = {name: (np.array(it) * 1000).tolist() for name, it in fields.items() if name in (*_POWERS, "initial")}
        scaled |= {name: (np.array(it) / 1000).tolist() for name, it in fields.items() if name in _PRICES}
        return {name: convert(it) if isinstance(it, dict) else it for name, it in fields.items()} | scaled

    return keys | {"units": {"power": "kW"}, "devices": {name: convert(it) for name, it in keys["devices"].items()}}


def many_units(seed, steps=18, buses=20):
    """Large enough for rounding, and for line limits that are held back."""
    rng = np.random.default_rng(seed)
    shape = 1 + 0.4 * np.sin(np.arange(steps) / 3)
    devices = {f"load{bus}": demand(rng.uniform(5, 20) * shape, at=bus, shed_cost=500) for bus in range(buses)}
    devices["wind"] = {"type": "renewable", "carrier": "electricity", "at": 0, "profile": rng.uniform(0, 60, steps)}
    devices["battery"] = {"type": "storage", "carrier": "electricity", "at": 1, "energy": {"max": 20}}
    for number in range(12):
        most = rng.uniform(20, 70)
        devices[f"unit{number}"] = {
            "type": "generator",
            "at": int(rng.integers(buses)),
            "min": 0.3 * most,
            "max": most,
            "cost": {"constant": rng.uniform(0, 80), "power": rng.uniform(10, 60)},
            "commitment": {"min_up_h": int(rng.integers(4)), "startup_cost": rng.uniform(0, 200)} if number else {},
        }
    ends = [(bus, (bus + jump) % buses) for jump in (1, 3) for bus in range(buses)]
    grid = power_network([(*it, {"rating_mva": rng.uniform(25, 60)}) for it in ends], {2: {"shunt_mw": -4}})
    for node in grid["nodes"]:
        node.setdefault("shunt_mw", 0)
    return {"devices": devices, "steps": steps, "networks": {"electricity": grid}, "reserve": 15}
