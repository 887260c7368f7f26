"""Pumps with a curve, against hand calculations."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import brentq
from systems import case, demand, gas_network, heat_network, supply

import netsim

CURVE = {"lift_bar": 8, "lift_bar_per_m3_h": -1e-3, "lift_bar_per_m3_h2": -1e-6}
KG_M3_BAR = 0.8 / 1.01325 * 273.15 / 288.15


def gas_lift_bar(mw, bulk=1.0):
    """With the inlet at 10 bar. The curve ends at 2,372 m³/h, or 247 MW."""
    m3_h = 3600 * bulk * np.asarray(mw) / 50 / (10 * KG_M3_BAR)
    return 8 - 1e-3 * m3_h - 1e-6 * m3_h**2


def gas_line(loads, lowest_bar=2, devices=None, pump=None, pipe=None, **settings):
    limits = {"p_min_bar": lowest_bar, "p_max_bar": 20}
    nodes = {1: {"p_min_bar": 10, "p_max_bar": 10}, 2: limits, 3: limits}
    pipes = [(2, 3, pipe or {"weymouth_kg_s_bar": 0.5})]
    grid = gas_network(pipes, nodes, [(1, 2, CURVE | {"ratio_max": 3} | (pump or {}))], **settings)
    own = {"well": supply(30, "gas", at=1), "load": demand(loads, "gas", at=3)}
    return case(own | (devices or {}), len(loads), networks={"gas": grid})


@pytest.mark.parametrize("solve", [netsim.schedule, netsim.run])
def test_a_gas_pump_follows_its_curve(solve):
    result = solve(gas_line(loads := [0, 50, 200]))
    assert result.tables["pressures"]["gas.2"].tolist() == approx(10 + gas_lift_bar(loads), abs=1e-3)
    assert result.verdict == ("holds" if solve is netsim.run else "unchecked")


def test_a_gas_pump_limits_what_the_cheap_well_can_send():
    most = brentq(lambda mw: (10 + gas_lift_bar(mw)) ** 2 - (mw / 25) ** 2 - 14**2, 0, 200)
    system = gas_line([200], 14, {"dear": supply(50, "gas", at=3)})
    result = netsim.run(system)
    assert (result.verdict, result.schedule["well.gas"][0]) == ("holds", approx(most, rel=1e-4))
    assert result.summary["linear"]["bound"] <= 30 * most + 50 * (200 - most) + 1e-2
    greedy = pd.DataFrame({"step": [1], "well.gas": [most + 10], "dear.gas": [190 - most]})
    assert netsim.validate(system, greedy).verdict == "violated"
    repaired = netsim.repair(system, greedy)
    assert (repaired.verdict, repaired.schedule["well.gas"][0]) == ("holds", approx(most, rel=1e-4))


def test_a_flow_beyond_the_curve_needs_the_bypass():
    pipe = {"weymouth_kg_s_bar": 5}
    assert netsim.run(gas_line([260], pipe=pipe)).status == "infeasible"
    schedule = pd.DataFrame({"step": [1], "well.gas": [260]})
    assert netsim.validate(gas_line([260], pipe=pipe), schedule).verdict == "violated"
    result = netsim.run(gas_line([260], pump={"bypass": 1}, pipe=pipe))
    assert (result.verdict, result.tables["valve_states"]["gas.1-2"][0]) == ("holds", 1)


def test_the_check_finds_a_lift_that_is_off_the_curve():
    """Both ends are held, and the curve gives their difference at one flow only."""
    nodes = {1: {"p_min_bar": 10, "p_max_bar": 10}, 2: {"p_min_bar": 16, "p_max_bar": 16}}
    grid = gas_network([(2, 3)], nodes | {3: {"p_min_bar": 2}}, [(1, 2, CURVE | {"ratio_max": 3})])
    devices = {"well": supply(30, "gas", at=1), "dear": supply(50, "gas", at=2), "load": demand(200, "gas", at=3)}
    system, mw = case(devices, networks={"gas": grid}), brentq(lambda it: gas_lift_bar(it) - 6, 0, 200)
    for own, verdict in ((mw, "holds"), (mw - 1, "violated"), (mw + 1, "violated")):
        schedule = pd.DataFrame({"step": [1], "well.gas": [own], "dear.gas": [200 - own]})
        assert netsim.validate(system, schedule).verdict == verdict


def test_a_blend_takes_more_room_in_a_pump():
    well = supply(30, "gas", at=1, hydrogen_share=0.2)
    result = netsim.run(gas_line([100], devices={"well": well}))
    bulk = 40 / (0.8 * 40 + 0.2 * 120 * 0.08988)
    assert (result.verdict, result.tables["pressures"]["gas.2"][0]) == (
        "holds",
        approx(10 + gas_lift_bar(100, bulk), abs=1e-3),
    )


def test_a_gas_pump_with_linepack():
    pipe = {"length_m": 5e3, "diameter_mm": 300, "roughness_mm": 0.1}
    result = netsim.run(gas_line([100, 100], pipe=pipe, linepack=True))
    assert result.verdict == "holds"
    assert result.tables["pressures"]["gas.2"].tolist() == approx([10 + gas_lift_bar(100)] * 2, abs=2e-3)


BOOSTER = {"lift_bar": 4, "lift_bar_per_m3_h2": -1e-4}
NARROW = {"diameter_mm": 150, "loss_w_m_k": 0}
BAR_PER_KG_S2 = 16 * 1000 / (np.pi**2 * 0.15**5 * 1e5 * 970) / (2 * np.log10(3.71 * 1500)) ** 2


def water_lift_bar(mw):
    return max(4 - 1e-4 * (mw / 0.16 * 3600 / 970) ** 2, 0)


def heat_line(loads, devices=None, ends=(2, 3), **settings):
    grid = heat_network([(1, 2, NARROW), (*ends, NARROW | BOOSTER)], friction_law="rough", **settings)
    own = {"plant": supply(30, "heat", at=1), "load": demand(loads, "heat", at=3)}
    return case(own | (devices or {}), len(loads), networks={"heat": grid})


@pytest.mark.parametrize(("ends", "mw"), [((2, 3), 5), ((2, 3), 9), ((3, 2), 5)])
@pytest.mark.parametrize("control", ["flow", "temperature"])
def test_a_booster_spares_the_source_its_lift(ends, mw, control):
    """It gives none beyond the end of its curve, at 8.6 MW, or backwards."""
    result = netsim.run(heat_line([mw], ends=ends, consumer_head_min_bar=1, control=control))
    needed = 1 + 2 * BAR_PER_KG_S2 * (mw / 0.16) ** 2 - water_lift_bar(mw) * (ends == (2, 3))
    assert (result.verdict, result.tables["heads"]["heat.1"][0]) == ("holds", approx(needed, abs=0.01))


def test_a_booster_lets_the_cheap_source_send_more():
    most = brentq(lambda mw: 3 + water_lift_bar(mw) - 2 * BAR_PER_KG_S2 * (mw / 0.16) ** 2 - 1, 0, 8)
    system = heat_line([8, 1], {"dear": supply(50, "heat", at=3)}, consumer_head_min_bar=1, pump_head_max_bar=3)
    linear, result = netsim.schedule(system), netsim.run(system)
    assert (result.verdict, result.schedule["plant.heat"].tolist()) == ("holds", approx([most, 1], rel=1e-3))
    assert most - 1e-3 <= linear.schedule["plant.heat"][0] <= 1.01 * most
    assert len(netsim.export(result, "heat", 1).pump) == 1


def test_what_a_pump_cannot_be_is_refused_by_name():
    with pytest.raises(netsim.InputError, match=r"'1-2'.*loop"):
        case(networks={"heat": heat_network([(1, 2, BOOSTER), (2, 3), (1, 3)])})
    with pytest.raises(netsim.InputError, match=r"'1-2'.*needs lift_bar"):
        case(networks={"heat": heat_network([(1, 2, {"lift_bar_per_m3_h": -1})])})
    with pytest.raises(netsim.InputError, match=r"'1-2'.*ratio_min"):
        gas_line([1], pump={"ratio_min": 0.5})
