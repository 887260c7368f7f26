"""Linepack, transport delay, and the rolling horizon that carries them."""

import math

import numpy as np
import pandapipes
import pandas as pd
import pytest
import random_systems
from pytest import approx
from systems import case, demand, gas_network, heat_network, supply

import netsim
from netsim.networks.heat_flow import Circuit
from netsim.validation.replay.heat_net import HeatNet

PIPE = {"length_m": 20_000, "diameter_mm": 600, "friction": 0.01}
# Volume times ρ/p at 15 °C, as energy at 50 MJ/kg.
MWH_PER_BAR = math.pi * 0.09 * 20_000 * 0.8 / 1.01325 * 273.15 / 288.15 * 50 / 3600


def packed(prices, load, nodes=None, minutes=60):
    devices = {"well": supply(prices, "gas", at=1), "load": demand(load, "gas", at=2)}
    return case(devices, len(prices), minutes, networks={"gas": gas_network([(1, 2, PIPE)], nodes, linepack=True)})


def test_a_pipe_stores_gas_between_its_pressure_limits():
    result = netsim.run(packed([1, 1, 9, 9], [0, 0, 700, 700]))
    assert result.verdict == "holds"
    assert result.schedule["well.gas"].sum() == approx(1400, rel=1e-4)
    assert result.schedule["well.gas"][:2].sum() == approx(20 * MWH_PER_BAR, rel=0.02)


def test_a_given_initial_linepack_is_given_back():
    start = {node: {"p_initial_bar": 45} for node in (1, 2)}
    result = netsim.run(packed([9, 1], [500, 500], start, minutes=30))
    assert (result.verdict, result.cost) == ("holds", approx(500, rel=1e-3))
    assert result.tables["linepack"]["gas.1-2"].tolist() == approx([45 * MWH_PER_BAR - 250, 45 * MWH_PER_BAR], rel=1e-4)


def test_drawing_more_than_the_pipe_holds_is_caught():
    schedule = pd.DataFrame({"well.gas": [2000, 2000, 0, 0]})
    assert set(netsim.validate(packed([1] * 4, [0, 0, 2000, 2000]), schedule).violations["quantity"]) == {"pressure"}


def test_linepack_needs_geometry():
    with pytest.raises(netsim.InputError, match="linepack needs the pipe's geometry"):
        netsim.load("ies-6-6-30", set={"networks.gas.linepack": True})


def delayed(prices, load=8.0, **pipe):
    grid = heat_network(
        [(1, 2, {"length_m": 4000, **pipe})], {1: {"flow_kg_s": 50}, 2: {"flow_kg_s": -50}}, control="temperature"
    )
    return case(
        {"plant": supply(prices, "heat", at=1), "load": demand(load, "heat", at=2)},
        len(prices),
        networks={"heat": grid},
    )


def test_a_temperature_step_arrives_as_plug_flow():
    delay_h, kept = 970 * math.pi * 0.15**2 * 4000 / 50 / 3600, math.exp(-0.3 * 4000 / (4000 * 50))
    load, returned = 0.2 * (10 + 80 * kept - 50), 10 + 40 * kept
    result = netsim.validate(delayed([1] * 3, load), pd.DataFrame({"plant.heat": [0.2 * (100 - returned)] * 3}))
    expected = [10 + (80 + 10 * np.clip(step + 1 - delay_h, 0, 1)) * kept for step in range(3)]
    assert 1 < delay_h < 2
    assert result.tables["temperatures"]["heat.2"].tolist() == approx(expected, abs=1e-3)


def test_pipes_store_cheap_heat_but_lend_none():
    result = netsim.run(delayed([1, 1, 9, 9, 9, 9]))
    heat = result.schedule["plant.heat"]
    assert result.verdict == "holds"
    assert result.summary["deviation"]["heat"]["temperatures"] < 0.005
    assert heat[:2].min() > 11
    assert heat.sum() == approx(48 + result.tables["losses"]["heat.total"].sum(), abs=0.01)
    borrowed = netsim.validate(result.case, pd.DataFrame({"plant.heat": [8.2] * 5 + [6]}))
    assert set(borrowed.violations["quantity"]) == {"stored_heat"}


def test_a_schedule_agrees_with_the_transient_mode_of_pandapipes():
    result = netsim.run(delayed([1, 1, 9, 9]))
    cuts, substeps = 60, 30
    chain = heat_network([(k, k + 1, {"length_m": 4000 / cuts}) for k in range(cuts)])
    network = case({"plant": supply(1, "heat", at=0)}, networks={"heat": chain}).networks["heat"]
    feeds, draws = np.eye(cuts + 1, dtype=bool)[[0, -1], None]
    model = HeatNet(Circuit(network, 1.0 * feeds - draws, feeds, draws), feeds, np.full((1, cuts), 50.0))
    assert model.carry(50.0 * feeds - 50.0 * draws)
    means = []
    for source_c in result.tables["temperatures"]["heat.1"]:
        model.net.circ_pump_pressure["t_flow_k"], arrived = source_c + 273.15, []
        for _ in range(substeps):
            model.net.junction["tfluid_k"] = model.net.res_junction["t_k"]
            pandapipes.pipeflow(
                model.net,
                mode="sequential",
                transient=True,
                dt=3600 / substeps,
                simulation_time_step=0,
                iter=50,
                use_numba=False,
            )
            arrived.append(model.net.res_junction["t_k"].iloc[cuts] - 273.15)
        means.append(np.mean(arrived))
    ours = result.tables["temperatures"]["heat.2"]
    assert np.ptp(ours) > 15
    assert means == approx(ours.tolist(), abs=1.0)  # pandapipes smears the fronts


@pytest.mark.parametrize("seed", range(4))
def test_a_stitched_schedule_keeps_every_device_rule(seed):
    system = case(solver={"gap": 0.01}, **random_systems.hub(seed, steps=12))
    rolled = netsim.run(system, window=5, overlap=3)
    assert (rolled.verdict, len(rolled.schedule)) == ("holds", 12)
    assert netsim.validate(system, rolled).cost == approx(rolled.cost)


def test_pipe_temperatures_carry_across_windows():
    system = delayed([1, 9, 9, 1, 1, 9, 9, 1])
    rolled = netsim.run(system, window=5, overlap=3)
    whole = netsim.validate(system, rolled)
    assert rolled.verdict == whole.verdict == "holds"
    pd.testing.assert_frame_equal(rolled.tables["temperatures"], whole.tables["temperatures"], atol=1e-6)


def test_linepack_carries_across_windows():
    system = packed([9, 1, 1, 9, 9, 1], 400, {node: {"p_initial_bar": 40} for node in (1, 2)})
    rolled = netsim.run(system, window=4, overlap=2)
    held = np.append(40 * MWH_PER_BAR, rolled.tables["linepack"]["gas.1-2"])
    assert rolled.verdict == netsim.validate(system, rolled).verdict == "holds"
    assert np.diff(held) == approx(rolled.schedule["well.gas"] - 400, abs=0.1)


@pytest.mark.slow
def test_a_rolled_week_is_near_the_single_solve():
    day = netsim.load("ies-6-6-30").source.keys["profiles"].frame().drop(columns="hour")
    week = netsim.load("ies-6-6-30", set={"time.steps": 168, "profiles": pd.concat([day] * 7), "solver.gap": 0.001})
    assert netsim.schedule(week, window=36, overlap=12).cost == approx(netsim.schedule(week).cost, rel=0.005)
