"""Preventive N-1, against hand calculations, PyPSA and pandapower's own outage loop."""

import numpy as np
import pandapower as pp
import pandas as pd
import pytest

import netsim
from netsim.case.injections import Injections, scatter
from netsim.physics.outages import OutageFlows

pytestmark = pytest.mark.filterwarnings("ignore::netsim.InputWarning")


def grid(lines, contingencies="all", v_min=0.9):
    buses = sorted({bus for line in lines for bus in line[:2]})
    return {
        "kind": "power",
        "contingencies": contingencies,
        "nodes": [{"node": bus, "voltage_kv": 110, "v_min_pu": v_min, "v_max_pu": 1.05} for bus in buses],
        "lines": [
            {"line": f"L{k}", "from": start, "to": end, "r_pu": 0.0, "x_pu": 0.01} | more
            for k, (start, end, more) in enumerate(lines)
        ],
    }


def corridor(local=True, load=100, steps=1, minutes=60, **line):
    """Cheap power reaches a town by two lines of 60 MVA. A third line leads on to an empty bus."""
    devices = {
        "cheap": {"type": "generator", "at": "a", "max": 200, "cost": {"power": 10}},
        "town": {"type": "demand", "carrier": "electricity", "at": "b", "profile": load},
    }
    if local:
        devices["local"] = {"type": "generator", "at": "b", "max": 200, "cost": {"power": 50}}
    lines = [("a", "b", {"rating_mva": 60} | line)] * 2 + [("b", "c", {})]
    time = {"steps": steps, "step_minutes": minutes}
    return netsim.build(time=time, networks={"electricity": grid(lines)}, devices=devices)


@pytest.mark.parametrize(("line", "imported"), [({}, 60), ({"emergency_mva": 78}, 78)])
def test_the_import_is_what_one_line_carries(line, imported):
    result = netsim.run(corridor(**line))
    cost = 10 * imported + 50 * (100 - imported)
    assert result.summary["linear"]["cost"] == pytest.approx(cost)
    assert (result.verdict, result.cost) == ("holds", pytest.approx(cost, rel=1e-3))
    assert result.prices[["electricity.a", "electricity.b"]].iloc[0].tolist() == pytest.approx([10, 50])
    security = result.summary["security"]
    assert (security["contingencies"], security["left_out"], security["not_survived"]) == (2, ["L2"], [])
    assert security["cost"] == pytest.approx(cost - 1000, rel=1e-3)
    table = result.tables["contingencies"]
    assert table[["outcome", "line"]].to_numpy().tolist() == [
        ["survived", "L1"],
        ["survived", "L0"],
        ["splits_grid", ""],
    ]
    assert table["loading"][:2].tolist() == pytest.approx([1, 1], abs=1e-3)


def test_windows_step_length_and_storing_change_nothing(tmp_path):
    case = corridor(load=[100, 50, 90, 70], steps=4, minutes=15)
    result = netsim.load_result(netsim.run(case, window=2, overlap=0).save(tmp_path / "out"))
    assert (result.verdict, result.cost) == ("holds", pytest.approx((2600 + 500 + 2100 + 1100) / 4, rel=1e-3))
    assert result.tables["contingencies"].groupby("step").size().tolist() == [3] * 4
    assert result.summary["security"]["cost_without"] == pytest.approx(3100 / 4)


def test_a_foreign_schedule_is_judged_and_repaired():
    schedule = pd.DataFrame({"step": [1], "cheap.electricity": [100.0], "local.electricity": [0.0]})
    found = netsim.validate(corridor(), schedule)
    named = found.violations[["element", "quantity", "contingency"]].to_numpy().tolist()
    assert sorted(named) == [["L0", "loading", "L1"], ["L1", "loading", "L0"]]
    assert found.violations["value"].tolist() == pytest.approx([100, 100], rel=1e-3)
    assert {it["contingency"] for it in found.summary["violations"]} == {"L0", "L1"}
    mended = netsim.repair(corridor(), schedule)
    assert (mended.verdict, mended.schedule["cheap.electricity"][0]) == ("holds", pytest.approx(60, rel=1e-3))


def test_a_load_that_one_line_cannot_carry_is_infeasible():
    assert netsim.run(corridor(local=False)).status == "infeasible"


def test_a_line_that_is_out_makes_its_twin_a_bridge():
    outage = {"outages": [{"network": "electricity", "element": "L0", "steps": [2]}]}
    result = netsim.run(netsim.load(corridor(steps=2, emergency_mva=40), set=outage))
    assert result.schedule["cheap.electricity"].tolist() == pytest.approx([40, 60], rel=1e-3)


@pytest.mark.parametrize(("given", "cause"), [(["L0", "L9"], "'L9' is not in the line table"), ("L0", "or a list")])
def test_an_unknown_line_is_refused(given, cause):
    with pytest.raises(netsim.InputError, match=cause):
        netsim.load(corridor(), set={"networks.electricity.contingencies": given})


def weak_feeder(**unit):
    """Over one line of x = 0.3, 50 MW and 20 Mvar leave the town at 0.977 pu. Over both, at 1.02."""
    devices = {
        "grid": {"type": "supply", "carrier": "electricity", "at": "a", "price": 10},
        "town": {"type": "demand", "carrier": "electricity", "at": "b", "profile": 50, "reactive": 20},
    }
    if unit:
        devices["local"] = {"type": "generator", "at": "b", "min": 5, "max": 20, "cost": {"power": 30}} | unit
    lines = [("a", "b", {"x_pu": 0.3})] * 2
    return netsim.build(time={"steps": 1}, networks={"electricity": grid(lines, v_min=1.0)}, devices=devices)


def test_a_contingency_that_nothing_survives_is_named():
    result = netsim.run(weak_feeder())
    assert (result.verdict, result.summary["security"]["not_survived"]) == ("violated", ["L0", "L1"])
    # v⁴ − (v₀² − 2·Q·x)·v² + x²·|S|² = 0, at the setpoint that was chosen.
    half = result.schedule["grid.v_pu"][0] ** 2 / 2 - 0.2 * 0.3
    assert result.violations["value"].tolist() == pytest.approx([np.sqrt(half + np.sqrt(half**2 - 0.09 * 0.29))] * 2)


def test_a_unit_starts_for_the_voltage_after_an_outage():
    result = netsim.run(weak_feeder(commitment={}, reactive={"min": -15, "max": 15}))
    assert (result.verdict, result.cost) == ("holds", pytest.approx(45 * 10 + 5 * 30, rel=1e-4))
    assert result.summary["security"]["cost"] == pytest.approx(100, rel=1e-3)


def meshed(seed):
    rng, count = np.random.default_rng(seed), 6
    ends = [(k, (k + 1) % count) for k in range(count)] + [(0, 3), tuple(rng.choice(count, 2, replace=False).tolist())]
    lines = [
        (*it, {"x_pu": (x := rng.uniform(0.05, 0.15)), "r_pu": x / 5, "b_pu": 0.02, "rating_mva": rng.uniform(50, 90)})
        for it in ends
    ]
    devices = {"grid": {"type": "supply", "carrier": "electricity", "at": 0, "price": 10}}
    for bus in (2, 4):
        unit = {"type": "generator", "at": bus, "max": 120, "cost": {"power": rng.uniform(20, 60)}}
        devices[f"unit{bus}"] = unit | {"reactive": {"min": -10, "max": rng.uniform(15, 30)}}
    for bus in range(1, count):
        load = {"type": "demand", "carrier": "electricity", "at": bus, "profile": rng.uniform(15, 45)}
        devices[f"load{bus}"] = load | {"reactive": rng.uniform(2, 12), "shed_cost": 1000}
    return netsim.build(time={"steps": 1}, networks={"electricity": grid(lines, v_min=0.98)}, devices=devices)


@pytest.mark.parametrize("seed", [0, 1, *(pytest.param(it, marks=pytest.mark.slow) for it in range(2, 30))])
def test_a_secure_schedule_survives_pandapowers_own_outages(seed):
    """With pandapower's own slack and reactive limits, in a net built apart from ours."""
    case = meshed(seed)
    result, lines, net = netsim.run(case), case.networks["electricity"].branches, pp.create_empty_network(sn_mva=100)
    assert result.verdict == "holds"
    row = result.schedule.iloc[0]
    pp.create_buses(net, 6, 110)
    for line in lines.rename(columns={"from": "start"}).itertuples():
        farad = line.b_pu / 121 / (100 * np.pi)
        pp.create_line_from_parameters(
            net, int(line.start), int(line.to), 1, line.r_pu * 121, line.x_pu * 121, farad * 1e9, 1
        )
    pp.create_ext_grid(net, 0, row["grid.v_pu"])
    for device in case.devices:
        bus, mw = int(device.nodes["electricity"]), row[f"{device.name}.electricity"]
        if device.name.startswith("unit"):
            low, high = device.spec.reactive_range
            pp.create_gen(net, bus, mw, row[f"{device.name}.v_pu"], min_q_mvar=low, max_q_mvar=high)
        elif device.name.startswith("load"):
            pp.create_load(net, bus, -mw, -mw * device.spec.reactive[0] / device.spec.load[0])
    for lost, own in enumerate(result.tables["contingencies"].itertuples()):
        net.line["in_service"] = net.line.index != lost
        pp.runpp(net, enforce_q_lims=True, numba=False)
        flows = net.res_line.fillna(0)
        mva = np.max([np.hypot(flows[f"p_{end}_mw"], flows[f"q_{end}_mvar"]) for end in ("from", "to")], axis=0)
        assert (mva / lines["rating_mva"]).max() == pytest.approx(own.loading, abs=1e-3)
        assert net.res_bus["vm_pu"].min() == pytest.approx(own.v_min_pu, abs=1e-4)
        assert own.loading < 1.0002 and own.v_min_pu > 0.9798


@pytest.mark.slow
@pytest.mark.parametrize("seed", range(3))
def test_the_linear_cost_is_pypsas(seed):
    pypsa, case = pytest.importorskip("pypsa"), meshed(seed)
    net, lines = pypsa.Network(), case.networks["electricity"].branches
    net.add("Bus", list("012345"))
    net.add("Line", lines.index, bus0=lines["from"], bus1=lines["to"], x=lines["x_pu"], s_nom=lines["rating_mva"])
    for device in case.devices:
        spec, bus = device.spec, device.nodes["electricity"]
        if device.name.startswith("load"):
            net.add("Load", device.name, bus=bus, p_set=spec.load[0])
            net.add("Generator", device.name, bus=bus, p_nom=spec.load[0], marginal_cost=1000)
        else:
            most, price = (1e4, 10) if device.name == "grid" else (120, spec.cost.power[0])
            net.add("Generator", device.name, bus=bus, p_nom=most, marginal_cost=price)
    net.optimize.optimize_security_constrained(branch_outages=lines.index, solver_name="highs")
    assert netsim.schedule(case).cost == pytest.approx(net.objective, rel=1e-6)


def test_the_slopes_after_an_outage_are_those_of_finite_differences():
    case = meshed(3)
    result, network = netsim.run(case, repair=False), case.networks["electricity"]
    size, angle = (network.own(result.tables[it], network.nodes.index)[0] for it in ("voltages", "angles"))
    injections = Injections(case, "electricity", result.schedule)
    reactive = (injections.controllers.reactive @ scatter(injections.controllers.bus, 6))[0] / injections.peak
    flows = OutageFlows(injections, 0, np.ones(6, bool))

    def after(state):
        return next(flows.after(state[6:12] * np.exp(1j * state[:6]), state[12:], flows.lines))

    state = np.concatenate([np.radians(angle), size, reactive])
    move = 1e-7 * np.random.default_rng(0).normal(size=18) * np.concatenate([np.ones(12), flows.held])
    found = after(state)
    assert found.limited.any()
    change = flows.quantities(after(state + move)) - flows.quantities(found)
    outage, quantity = np.nonzero((flows.quantities(found) != 0) & (change != 0))
    slopes = flows.slopes(size * np.exp(1j * state[:6]), found[outage], quantity)[0]
    assert slopes @ move == pytest.approx(change[outage, quantity], rel=1e-2, abs=1e-9)
