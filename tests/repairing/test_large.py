"""What speeds up the repair of large systems, tried on small ones against the repair without it."""

import numpy as np
import pytest
import random_systems
from netsim.physics.pool import PoolEquations
from pytest import approx
from systems import case, demand, gas_network, power_network, supply

import netsim
from netsim.optimization import ipopt
from netsim.optimization.program import COST, Program
from netsim.repairing import loop, pools


@pytest.mark.parametrize("weymouth_kg_s_bar", [1, 0.1005])
def test_pipes_that_were_left_out_come_back_if_the_losses_overload_them(weymouth_kg_s_bar, monkeypatch):
    """From 50 to 30 bar the narrow pipe carries 0.1005·40·50 = 201 MW: enough for the load, but not for the losses."""
    networks = {
        "electricity": power_network([(1, 2, {"r_pu": 0.02})]),
        "gas": gas_network([("a", "b", {"weymouth_kg_s_bar": weymouth_kg_s_bar})]),
    }
    reactive, fuel = {"min": -50, "max": 50}, {"carrier": "gas", "power": 2}
    devices = {
        "well": supply(20, "gas", at="a", max=500),
        "plant": {"type": "generator", "at": {"electricity": 1, "gas": "b"}, "max": 150, "fuel": fuel},
        "peak": supply(300, at=2, max=50),
        "load": demand(100, at=2),
    }
    devices["plant"]["reactive"] = reactive
    system, built = case(devices, networks=networks), []
    expected = netsim.run(system)
    monkeypatch.setattr(pools, "_MANY_NODES", 0)
    monkeypatch.setattr(PoolEquations, "states", lambda *_: built.append(1) or {})
    result = netsim.run(system)
    assert built
    assert (result.verdict, result.cost) == ("holds", approx(expected.cost, rel=1e-5))
    assert result.schedule["well.gas"][0] <= 2000 * weymouth_kg_s_bar + 0.01
    assert (result.schedule["peak.electricity"][0] > 1) == (weymouth_kg_s_bar < 1)
    prices = [it.tables["final_prices"].drop(columns="step").to_numpy() for it in (result, expected)]
    assert prices[0] == approx(prices[1], rel=1e-3)


@pytest.mark.parametrize("linepack", [False, True])
@pytest.mark.parametrize("seed", range(2))
def test_looking_ahead_ends_at_the_same_cost(seed, linepack, monkeypatch):
    keys = random_systems.meshed(seed)
    if linepack:
        keys["networks"]["gas"]["linepack"] = True
        for pipe in keys["networks"]["gas"]["pipes"]:
            diameter_mm = 300 * pipe.pop("weymouth_kg_s_bar") ** 0.4
            pipe |= {"length_m": 20_000, "roughness_mm": 0.05, "diameter_mm": diameter_mm}
    expected = netsim.run(case(**keys))
    monkeypatch.setattr(loop, "_NODES_TO_LOOK_AHEAD", 0)
    monkeypatch.setattr(loop, "obvious", lambda *_: None)
    result = netsim.run(case(**keys))
    assert (result.verdict, result.cost) == ("holds", approx(expected.cost, rel=2e-3))


def test_a_program_that_gains_no_more_is_held_at_a_point_that_meets_its_rows(monkeypatch):
    """Rosenbrock's valley with z = sin x, under a constant that makes any gain in it negligible."""

    def solved():
        program = Program()
        x, y, z = (program.unknowns(np.array([it])) for it in (-3.0, 9.0, 0.0))
        program.objective = program.unknowns(np.ones(1), 1, 2).sum()
        program.add_terms(
            np.array([COST]), [x, y], lambda a, b: 1e9 + 1e4 * (b - a * a) * (b - a * a) + (1 - a) * (1 - a)
        )
        program.add_terms(program.constrain(z, 0, 0), [x], lambda a: -np.sin(a))
        return ipopt.solve(program)

    free = solved()
    monkeypatch.setattr(ipopt, "_MANY_COLUMNS", 0)
    held = solved()
    assert free.converged and free.x[:2] == approx([1, 1], abs=1e-3)
    assert held.converged and held.iterations < free.iterations / 2
    assert held.x[2] == approx(np.sin(held.x[0]), abs=1e-7)
