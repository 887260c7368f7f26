"""Hydrogen in the gas network, against hand calculations in normal cubic metres."""

import numpy as np
import pandas as pd
import pytest
from pytest import approx
from scipy.optimize import brentq
from systems import case, demand, gas_network, supply

import netsim

H2_MJ_M3 = 120 * 0.08988


def mj_m3(share):
    return share * H2_MJ_M3 + (1 - share) * 40


def kg_m3(share):
    return share * 0.08988 + (1 - share) * 0.8


def hydrogen_mw(load_mw, share):
    return load_mw / mj_m3(share) * share * H2_MJ_M3


def drop_bar2(m3_s, share):
    """In a pipe with K = 1 for plain gas."""
    return m3_s * abs(m3_s) * kg_m3(share) * 0.8


def hydrogen(price, at, **fields):
    return supply(price, "gas", at=at, hydrogen_share=1, **fields)


def pipe(load=500, steps=1, nodes=None, limit=0.2, **keys):
    devices = {"well": supply(30, "gas", at=1), "h2": hydrogen(10, 1), "load": demand(load, "gas", at=2)}
    grid = gas_network([(1, 2)], nodes, hydrogen_max=limit)
    return case(devices | keys.pop("devices", {}), steps, networks={"gas": grid}, **keys)


def row(result, table, step=0):
    return result.tables[table].iloc[step]


def test_a_pipe():
    result = netsim.run(pipe())
    m3_s, bar = 500 / mj_m3(0.2), row(result, "pressures")
    assert (result.verdict, result.schedule["h2.gas"][0]) == ("holds", approx(31.576, abs=2e-3))
    assert row(result, "hydrogen_shares")["gas.2"] == approx(0.2, abs=1e-5)
    assert row(result, "mass_flows")["gas.1-2"] == approx(m3_s * kg_m3(0.2), rel=1e-5)
    assert bar["gas.1"] ** 2 - bar["gas.2"] ** 2 == approx(drop_bar2(m3_s, 0.2), rel=1e-4)


def test_the_limit_has_a_price():
    result = netsim.schedule(pipe())
    limit = result.tables["binding_limits"].query("quantity == 'hydrogen_max'")
    saving = 20 * (hydrogen_mw(500, 0.2001) - hydrogen_mw(500, 0.1999)) / 2e-4
    # Both nodes have this limit, and the same gas passes them.
    assert (limit["shadow_price"].sum(), limit["shared_price"].sum()) == approx((0, saving), rel=1e-3)
    assert "hydrogen_max" in result.tables["congestion"]["quantity"].tolist()
    assert row(result, "prices")["gas.2"] == approx(30 - 20 * hydrogen_mw(1, 0.2))


def test_a_full_pipe_carries_less_of_a_blend():
    """Plain gas would bring 2,000 MW. Hydrogen is cheaper, but each MW of it keeps out more than one of gas."""
    result = netsim.run(pipe(1950, limit=0.5))
    share = brentq(lambda it: drop_bar2(1950 / mj_m3(it), it) - (50**2 - 30**2), 0, 0.5)
    assert (result.verdict, result.schedule["h2.gas"][0]) == ("holds", approx(hydrogen_mw(1950, share), rel=1e-3))


def test_a_junction():
    devices = {
        "rich": supply(10, "gas", at=1, max=100, hydrogen_share=0.3),
        "plain": supply(30, "gas", at=2),
        "load": demand(400, "gas", at=4),
    }
    result = netsim.run(case(devices, networks={"gas": gas_network([(1, 3), (2, 3), (3, 4)])}))
    rich, plain = 100 / mj_m3(0.3), 300 / 40
    assert row(result, "hydrogen_shares")[1:].to_dict() == approx(
        {"gas.1": 0.3, "gas.2": 0, "gas.3": 0.3 * rich / (rich + plain), "gas.4": 0.3 * rich / (rich + plain)}, abs=1e-6
    )


def test_a_loop_whose_flow_turns():
    """Gas enters at 1 and 8 MW of hydrogen at 2. The larger of the loads at 2 and 3 draws gas from the other node."""
    loads = np.array([[100, 500], [500, 100]])
    devices = {"well": supply(30, "gas", at=1), "h2": hydrogen(10, 2, max=8)}
    devices |= {f"load{node}": demand(mw, "gas", at=node) for node, mw in zip((2, 3), loads.T, strict=True)}
    result = netsim.run(case(devices, 2, networks={"gas": gas_network([(1, 2), (1, 3), (2, 3)])}))
    assert result.verdict == "holds"
    for step, (second, third) in enumerate(loads):

        def state(across_mw, second=second, third=third):
            to_2, to_3, pure = (second - 8 + across_mw) / 40, (third - across_mw) / 40, 8 / H2_MJ_M3
            at_2 = pure / (pure + to_2 + max(-across_mw, 0) / 40)
            share = at_2 * (across_mw > 0)
            across = across_mw / mj_m3(share)
            around = drop_bar2(to_2, 0) + drop_bar2(across, share) - drop_bar2(to_3, 0)
            return around, at_2, share * across / (across + to_3)

        across_mw = brentq(lambda it: state(it)[0], -300, 300)
        assert (across_mw > 0) == (step == 0)
        assert row(result, "flows", step)["gas.2-3"] == approx(across_mw, abs=0.01)
        assert row(result, "hydrogen_shares", step)[["gas.2", "gas.3"]].tolist() == approx(
            state(across_mw)[1:], abs=1e-5
        )


def test_gas_that_parts_keeps_its_share():
    """The bound sends the hydrogen to the node that may take it. True mixing gives both the same."""
    devices = {"well": supply(30, "gas", at=1), "h2": hydrogen(10, 1)}
    devices |= {f"load{node}": demand(200, "gas", at=node) for node in (2, 3)}
    grid = gas_network([(1, 2), (1, 3)], {3: {"hydrogen_max": 0.02}}, hydrogen_max=0.2)
    linear, result = (it(case(devices, networks={"gas": grid})) for it in (netsim.schedule, netsim.run))
    assert (result.verdict, result.schedule["h2.gas"][0]) == ("holds", approx(hydrogen_mw(400, 0.02), rel=1e-3))
    assert linear.schedule["h2.gas"][0] == approx(hydrogen_mw(400, 0.02), rel=1e-5)
    bound = 30 * 400 - 20 * (hydrogen_mw(200, 0.02) + hydrogen_mw(200, 0.2))
    assert (linear.status, linear.summary["linear"]["bound"]) == ("feasible", approx(bound))
    assert row(linear, "prices")[["gas.2", "gas.3"]].tolist() == approx([30 - 20 * hydrogen_mw(1, 0.02)] * 2)
    (limit,) = linear.tables["binding_limits"].query("quantity == 'hydrogen_max'").itertuples()
    saving = 20 * (hydrogen_mw(400, 0.0201) - hydrogen_mw(400, 0.0199)) / 2e-4
    assert (limit.element, limit.shadow_price) == ("3", approx(saving, rel=1e-3))


def test_a_second_feed_gets_only_the_room_that_the_first_leaves():
    """About half of the hydrogen from 1 comes to 3, though it would pay to send nearly all of it to 2."""
    devices = {"well": supply(30, "gas", at=1), "first": hydrogen(10, 1, max=6), "second": hydrogen(20, 3)}
    devices |= {f"load{node}": demand(200, "gas", at=node) for node in (2, 3)}
    linear = netsim.schedule(case(devices, networks={"gas": gas_network([(1, 2), (1, 3)], hydrogen_max=0.1)}))
    second = brentq(lambda it: it + 6 * (200 - it) / (400 - it) - hydrogen_mw(200, 0.1), 0, 10)
    assert linear.schedule[["first.gas", "second.gas"]].iloc[0].tolist() == approx([6, second], abs=1e-3)
    assert row(linear, "hydrogen_shares")["gas.3"] == approx(0.1, abs=1e-5)


def test_a_foreign_schedule_is_judged_and_repaired():
    schedule = pd.DataFrame(
        {"step": [1], "h2.gas": [hydrogen_mw(500, 0.25)], "well.gas": [500 - hydrogen_mw(500, 0.25)]}
    )
    violations = netsim.validate(pipe(), schedule).violations
    assert violations[["element", "quantity"]].values.tolist() == [["1", "hydrogen_share"], ["2", "hydrogen_share"]]
    assert violations["value"].tolist() == approx([0.25, 0.25])
    repaired = netsim.repair(pipe(), schedule)
    assert (repaired.verdict, repaired.schedule["h2.gas"][0]) == ("holds", approx(31.576, abs=0.01))


def test_the_limit_is_a_cause_of_curtailment():
    electrolyser = {"type": "converter", "input": "electricity", "outputs": {"gas": 0.5}, "max": 100}
    devices = {"h2": electrolyser | {"at": {"gas": 1}, "hydrogen_share": 1}}
    result = netsim.run(
        pipe(devices=devices | {"wind": {"type": "renewable", "carrier": "electricity", "profile": 90}})
    )
    (cause,) = result.tables["curtailment"].query("energy > 0.01").itertuples()
    assert (cause.cause, cause.element, cause.energy) == ("hydrogen_max", "1", approx(90 - 2 * 31.576, abs=0.01))


def test_windows():
    loads = [500, 100, 0, 300, 200]
    result = netsim.run(pipe(loads, 5), window=2, overlap=0)
    assert result.verdict == "holds"
    assert result.schedule["h2.gas"].tolist() == approx(hydrogen_mw(np.array(loads), 0.2), abs=0.01)
    assert result.tables["hydrogen_shares"]["gas.2"].tolist() == approx([0.2, 0.2, np.nan, 0.2, 0.2], 1e-4, nan_ok=True)


@pytest.mark.parametrize(("day_ahead", "loads"), [(False, [500, 100]), (True, [100, 100])])
def test_scenarios(day_ahead, loads):
    table = [{"scenario": name, "step": 1, "mw": mw} for name, mw in (("cold", 500), ("mild", 100))]
    keys = {"profiles": {"mw": [300]}, "uncertainty": {"table": table}}
    result = netsim.run(pipe("mw", devices={"h2": hydrogen(10, 1, day_ahead=day_ahead)}, **keys))
    assert result.verdict == "holds"
    assert result.schedule["h2.gas"].tolist() == approx(hydrogen_mw(np.array(loads), 0.2), abs=0.01)


@pytest.mark.slow
def test_studies():
    costs = netsim.sweep(pipe(), {"networks.gas.hydrogen_max": [0, 0.1, 1]}, workers=1).table["cost"]
    assert costs.tolist() == approx([15_000 - 20 * hydrogen_mw(500, it) for it in (0, 0.1, 1)], rel=1e-5)
    table = netsim.outages(pipe(), ["h2", "well"], workers=1).table.set_index("element")
    assert (table["cost"]["h2"], table["unserved_energy"]["well"]) == approx((15_000, 500))


def test_the_map_shows_the_share(tmp_path):
    folder = netsim.run(pipe()).save(tmp_path)
    assert "Hydrogen share" in (folder / "report.html").read_text(encoding="utf-8")
    assert netsim.load_result(folder).tables["hydrogen_shares"]["gas.2"][0] == approx(0.2, abs=1e-5)


def test_what_cannot_blend_refuses_by_name():
    shape = {"length_m": 1e4, "diameter_mm": 500, "roughness_mm": 0.1}
    devices = {"h2": hydrogen(10, 1), "load": demand(5, "gas", at=2)}
    with pytest.raises(netsim.InputError, match=r"linepack.*hydrogen_share"):
        case(devices, networks={"gas": gas_network([(1, 2, shape)], linepack=True)})
    with pytest.raises(netsim.InputError, match="hydrogen_share"):
        netsim.export(netsim.run(pipe()), "gas", 1)


def test_a_light_blend_on_a_hill_holds_a_pipe_at_rest():
    """Friction pushes 95 Pa from 3 down to 2, but a column of the blend at 3 is 330 Pa lighter than plain gas."""
    limits = {"p_min_bar": 1, "p_max_bar": 1.1}
    nodes = {1: {"p_min_bar": 1.05, "p_max_bar": 1.05}, 2: limits, 3: limits | {"height_m": 100}}
    pipes = [(*ends, {"weymouth_kg_s_bar": 0.2}) for ends in ((1, 2), (1, 3), (2, 3))]
    devices = {"well": supply(30, "gas", at=1), "h2": hydrogen(10, 3, max=0.1)}
    devices |= {"low": demand(0.6, "gas", at=2), "high": demand(0.5, "gas", at=3)}
    result = netsim.run(case(devices, networks={"gas": gas_network(pipes, nodes)}))
    assert (result.verdict, result.schedule["h2.gas"][0]) == ("holds", approx(0.1))
    assert row(result, "flows")[["gas.1-2", "gas.1-3", "gas.2-3"]].tolist() == approx([0.6, 0.4, 0], abs=1e-4)


@pytest.mark.parametrize(("lowest_bar", "verdict"), [(9.5, "holds"), (9.95, "holds"), (9.995, "violated")])
def test_a_dead_end_holds_any_blend_that_can_reach_it(lowest_bar, verdict):
    """200 m above 10 bar, plain gas at rest has 9.854 bar, and the idle source's hydrogen 9.984."""
    nodes = {1: {"p_min_bar": 10, "p_max_bar": 10}, 2: {"p_min_bar": lowest_bar, "p_max_bar": 11, "height_m": 200}}
    devices = {"well": supply(30, "gas", at=1), "h2": hydrogen(90, 2), "load": demand(50, "gas", at=1)}
    system = case(devices, networks={"gas": gas_network([(1, 2)], nodes)})
    result = netsim.validate(system, pd.DataFrame({"step": [1], "h2.gas": [0], "well.gas": [50]}))
    assert result.verdict == verdict
    if lowest_bar == 9.5:
        assert row(result, "pressures")["gas.2"] == approx(9.854, abs=5e-3)


def test_a_hilltop_that_only_a_blend_can_reach():
    """200 m above 10 bar, plain gas has 9.854 bar. Each tenth of hydrogen adds 13 mbar, so 9.9 bar take 35 %."""
    nodes = {1: {"p_min_bar": 10, "p_max_bar": 10}, 2: {"p_min_bar": 9.9, "p_max_bar": 11, "height_m": 200}}
    devices = {"well": supply(30, "gas", at=1), "h2": hydrogen(90, 1), "load": demand(1, "gas", at=2)}
    result = netsim.run(case(devices, networks={"gas": gas_network([(1, 2)], nodes)}))
    density = np.log(10 / 9.9) * 101325 * 288.15 / 273.15 / (9.81 * 200)
    assert result.verdict == "holds"
    assert kg_m3(row(result, "hydrogen_shares")["gas.2"]) == approx(density, abs=1e-3)
