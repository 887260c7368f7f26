"""Small systems for tests, built in code."""

from pathlib import Path

import netsim
from netsim.support.method import using
from netsim.support.progress import Progress
from netsim.workflows.jobs import run_case
from netsim.workflows.stages import Stages

SHARED = Path(__file__).resolve().parents[2] / "shared"


def case(devices=None, steps=1, minutes=60, **keys):
    return netsim.build(time={"steps": steps, "step_minutes": minutes}, devices=devices or {}, **keys)


def logged(system, physics=True, **method):
    """The result under some changes to the method, and all that the run said of its work."""
    lines = []
    with using(**method):
        return run_case(
            netsim.load(system, set={"solver.threads": 1}), Stages(Progress(lines.append), physics)
        ), "\n".join(lines)


def demand(profile, carrier="electricity", **fields):
    return {"type": "demand", "carrier": carrier, "profile": profile, **fields}


def supply(price, carrier="electricity", **fields):
    return {"type": "supply", "carrier": carrier, "price": price, **fields}


def generator(most, price, **fields):
    return {"type": "generator", "max": most, "cost": {"power": price}, **fields}


def _branches(key, rows, defaults):
    """Rows of (from, to) or (from, to, columns), named FROM-TO unless the columns name them."""
    return [{key: f"{a}-{b}", "from": a, "to": b, **defaults, **(rest[0] if rest else {})} for a, b, *rest in rows]


def _nodes(branches, defaults, own):
    names = dict.fromkeys([*(str(row[end]) for row in branches for end in (0, 1)), *map(str, own or ())])
    own = {str(name): columns for name, columns in (own or {}).items()}
    return [{"node": name, **defaults, **own.get(name, {})} for name in names]


def power_network(lines, nodes=None, **settings):
    return {
        "kind": "power",
        "nodes": _nodes(lines, {"voltage_kv": 110, "v_min_pu": 0.9, "v_max_pu": 1.1}, nodes),
        "lines": _branches("line", lines, {"r_pu": 0.01, "x_pu": 0.1}),
        **settings,
    }


def gas_network(pipes, nodes=None, compressors=(), **settings):
    """With 50 MJ/kg, 1 kg/s is 50 MW. A pipe without columns of its own has K = 1 kg/s per bar."""
    pipes = [row if len(row) > 2 else (*row, {"weymouth_kg_s_bar": 1}) for row in pipes]
    return {
        "kind": "gas",
        "heating_value_mj_kg": 50,
        "normal_density_kg_m3": 0.8,
        "nodes": _nodes([*pipes, *compressors], {"p_min_bar": 30, "p_max_bar": 50}, nodes),
        "pipes": _branches("pipe", pipes, {}),
        "compressors": _branches("compressor", compressors, {"ratio_max": 1.5}),
        **settings,
    }


def heat_network(pipes, nodes=None, **settings):
    """1 kg/s carries 0.16 MW, and a pair of pipes loses 0.3·1000·(80 + 40) W = 0.036 MW."""
    defaults = {"length_m": 1000, "diameter_mm": 300, "roughness_mm": 0.1, "loss_w_m_k": 0.3}
    return {
        "kind": "heat",
        "supply_temperature_c": 90,
        "return_temperature_c": 50,
        "ground_temperature_c": 10,
        "heat_capacity_j_kg_k": 4000,
        "nodes": _nodes(pipes, {"t_min_c": 70, "t_max_c": 110}, nodes),
        "pipes": _branches("pipe", pipes, defaults),
        **settings,
    }
