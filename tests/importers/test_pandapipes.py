"""pandapipes' nets against its own pipe flow."""

import json

import numpy as np
import pandapipes as pp
import pandapipes.networks
import pytest
from importers.samples import imported, seeds
from pytest import approx

import netsim

pytestmark = pytest.mark.filterwarnings("ignore")


def shipped(prefix, quick):
    names = [name for name in dir(pandapipes.networks) if name.startswith(prefix) and not name.endswith("_path")]
    return [pytest.param(name, marks=[pytest.mark.slow] * (name not in quick)) for name in names]


def assert_same_pressures(net, case=None):
    result = netsim.run(case or netsim.import_case("pandapipes", net))
    pp.pipeflow(net, iter=100, max_iter_colebrook=100, use_numba=False)
    air = 1.01325 * (1 - 0.0065 * net.junction["height_m"] / 288.15) ** 5.255
    theirs = (net.res_junction["p_bar"] + air).dropna().add_prefix("gas.")
    assert result.verdict == "holds"
    ours = result.tables["pressures"].iloc[0][theirs.index]
    assert ours.tolist() == approx(theirs.tolist(), abs=0.01 * np.ptp(net.res_junction["p_bar"].dropna()))


@pytest.mark.parametrize("name", shipped(("gas_", "schutterwald_gas"), ("gas_meshed_two_valves", "gas_versatility")))
def test_shipped_gas_nets(name):
    assert_same_pressures(getattr(pandapipes.networks, name)())


def random_gas(seed):
    """A meshed grid, a compressor, a second ring, a pressure control and a low branch."""
    rng = np.random.default_rng(seed)
    net, u = pp.create_empty_network(fluid=str(rng.choice(["hgas", "lgas", "hydrogen"]))), rng.uniform
    pp.create_junctions(net, 12, 20, u(278, 298, 12), height_m=np.repeat(u(0, 60, 4), [3, 4, 2, 3]))
    pp.create_ext_grid(net, 0, u(16, 25), 285)
    for start, end in [(0, 1), (1, 2), (0, 2), (2, 3), (4, 5), (5, 7), (4, 7), (8, 9), (1, 5)]:
        shape = {"k_mm": u(0.01, 0.5), "loss_coefficient": u(0, 30), "sections": rng.integers(1, 3)}
        pp.create_pipe_from_parameters(net, start, end, u(2, 6), inner_diameter_mm=u(130, 170), **shape)
    pp.create_valve(net, 1, 8, "pi", 100, opened=False)
    pp.create_compressor(net, 3, 4, u(1.3, 1.8))
    pp.create_valve(net, 5, 6, "ju", 50, loss_coefficient=u(0, 50) * (seed % 2))
    pp.create_valve(net, 2, 6, "ju", 50, opened=False)
    pp.create_pressure_control(net, 7, 8, 8, 10, control_active=seed % 3 > 0, loss_coefficient=u(0, 50))
    pp.create_flow_control(net, 9, 10, 0.01, control_active=False)
    pp.create_flow_control(net, 6, 1, 0.02)
    size = net.fluid.get_density(273.15) ** 0.5
    for junction in (1, 5, 6, 9, 10, 11):
        pp.create_sink(net, junction, u(0.1, 0.3) * size, scaling=u(0.5, 1))
    pp.create_sink(net, 2, 5, in_service=False)
    pp.create_source(net, 7, 0.05 * size)
    pp.create_mass_storage(net, 2, 0.03)
    pp.set_user_pf_options(net, friction_model=["nikuradse", "colebrook", "swamee-jain"][seed // 2 % 3])
    return net


@pytest.mark.parametrize("seed", seeds(3, 12))
def test_random_gas_nets(seed):
    assert_same_pressures(random_gas(seed))


def at_other_loads(net, share):
    """The case from the net as it is, and then both with this share of each sink."""
    case = netsim.import_case("pandapipes", net)
    net.sink["scaling"] *= share
    loads = {it.name: it.spec.size for it in case.devices if it.name.startswith("sink")}
    return netsim.load(case, set={f"devices.{name}.profile": share * mw for name, mw in loads.items()})


@pytest.mark.parametrize(("curve", "share"), [("P1", 0.2), ("P2", 1.7), ("cubic", 1.5)])
@pytest.mark.parametrize("meshed", [False, True])
def test_a_gas_pump_keeps_its_curve_at_other_flows(curve, share, meshed):
    net = pp.create_empty_network(fluid="hgas")
    pp.create_junctions(net, 4, 5, 285, height_m=[0, 0, 20, 20])
    pp.create_ext_grid(net, 0, 5, 285)
    for start, end, km in [(0, 1, 1), (2, 3, 1), (0, 3, 400)][: 2 + meshed]:
        pp.create_pipe_from_parameters(net, start, end, km, inner_diameter_mm=80, k_mm=0.1)
    cubic = {"poly_coefficents": [-1e-7, -5e-4, 0, 7]}
    pp.create_pump(net, 1, 2, curve) if curve != "cubic" else pp.create_pump_from_parameters(net, 1, 2, curve, **cubic)
    pp.create_sink(net, 3, 0.04)
    pp.set_user_pf_options(net, friction_model="colebrook")
    pp.pipeflow(net, iter=100, max_iter_colebrook=100, use_numba=False)
    before = net.res_pump["deltap_bar"][0]
    assert_same_pressures(net, at_other_loads(net, share))
    assert abs(net.res_pump["deltap_bar"][0] - before) > 0.2


def test_an_overdrawn_gas_net_imports_and_is_infeasible():
    net = pandapipes.networks.gas_one_pipe1()
    net.sink["scaling"] = 20.0
    case = netsim.import_case("pandapipes", net)
    assert "finds no pipe flow at the file's load" in case.description
    assert netsim.schedule(case).summary["status"] == "infeasible"


def assert_same_temperatures(net, within_k):
    result = netsim.run(netsim.import_case("pandapipes", net))
    pp.pipeflow(net, mode="bidirectional", iter=100, use_numba=False)
    ours = result.tables["temperatures"].filter(like="heat.").iloc[0].dropna()
    theirs = net.res_junction["t_k"][[int(name.removeprefix("heat.")) for name in ours.index]] - 273.15
    assert result.verdict == "holds"
    assert len(ours) > 1
    assert ours.tolist() == approx(theirs.tolist(), abs=within_k)
    return result


@pytest.mark.parametrize("name", ["heat_transfer_delta", "heat_transfer_t_cross"])
def test_shipped_heat_nets(name):
    assert_same_temperatures(getattr(pandapipes.networks, name)(), 0.01)


@pytest.mark.slow
def test_consumers_with_given_flows_keep_them():
    assert_same_temperatures(pandapipes.networks.schutterwald_heat(), 0.2)


def assert_holds_and_serves(net):
    result = netsim.run(netsim.import_case("pandapipes", net))
    assert (result.verdict, result.summary["shed_energy"]) == ("holds", {"heat": 0})
    assert result.summary["unscheduled_energy"] == {}


@pytest.mark.parametrize("name", shipped("heat_transfer", ("heat_transfer_one_source", "heat_transfer_heights")))
def test_every_heat_net_holds(name):
    assert_holds_and_serves(getattr(pandapipes.networks, name)())


@pytest.mark.slow
@pytest.mark.parametrize("celsius", [(), (70, 45)])
def test_schutterwald_heat_holds(celsius):
    assert_holds_and_serves(pandapipes.networks.schutterwald_heat(*celsius))


def test_a_heat_net_keeps_its_friction_model():
    net = random_heat(1)
    assert netsim.import_case("pandapipes", net).networks["heat"].settings.friction_law == "rough"
    pp.set_user_pf_options(net, friction_model="colebrook")
    heads = assert_same_temperatures(net, 0.05).tables["heads"].iloc[0]
    bar = net.res_junction["p_bar"]
    assert heads["heat.0"] - heads["heat.3"] == approx(bar[0] - bar[4] - bar[3] + bar[7], rel=0.02)


@pytest.mark.parametrize(("side", "share"), [("supply", 0.7), ("return", 1.5)])
def test_a_booster_keeps_its_curve_at_other_flows(side, share):
    net = random_heat(1)
    pp.set_user_pf_options(net, friction_model="colebrook")
    net.heat_consumer["qext_w"] *= 3
    between = pp.create_junction(net, 5, 350)
    pipe, start = (4, 1) if side == "supply" else (5, 7)
    net.pipe.loc[pipe, "from_junction"] = between
    pp.create_pump(net, start, between, "P2")
    case = netsim.import_case("pandapipes", net)
    net.heat_consumer["qext_w"] *= share
    loads = {f"devices.heat_consumer_{k}.profile": watts / 1e6 for k, watts in net.heat_consumer["qext_w"].items()}
    result = netsim.run(netsim.load(case, set=loads))
    pp.pipeflow(net, mode="bidirectional", iter=100, use_numba=False)
    heads, bar = result.tables["heads"].iloc[0], net.res_junction["p_bar"]
    assert (result.verdict, 5 < net.res_pump["deltap_bar"][0] < 9.9) == ("holds", True)
    assert heads["heat.3"] - heads["heat.0"] == approx(bar[3] - bar[7] - bar[0] + bar[4], abs=0.02)


@pytest.mark.parametrize("name", shipped("water_", ("water_district_grid",)))
def test_cold_water_gets_one_refusal(name):
    with pytest.raises(netsim.InputError, match="is no district-heating net") as refusal:
        netsim.import_case("pandapipes", getattr(pandapipes.networks, name)())
    assert len(refusal.value.faults) == 1


def random_heat(seed):
    """Supply at junctions 0 to 3 and return at 4 to 7, with a closed bypass, and consumers given in each way."""
    rng = np.random.default_rng(seed)
    net, u = pp.create_empty_network(fluid="water"), rng.uniform
    pp.create_junctions(net, 8, 5, 350)
    pp.create_circ_pump_const_pressure(net, 4, 0, 8, 4, t_flow_k=u(355, 365))
    for start, end in [(0, 1), (1, 2), (1, 3)]:
        shape = {"length_km": u(0.2, 0.8), "inner_diameter_mm": 150, "outer_diameter_mm": 200, "u_w_per_m2k": u(0.5, 2)}
        pp.create_pipe_from_parameters(net, start, end, text_k=283, **shape)
        pp.create_pipe_from_parameters(net, end + 4, start + 4, text_k=283, **shape)
    pp.create_valve(net, 3, 7, "ju", 50, opened=False)
    for junction in (1, 2, 3):
        flow, heat = {"controlled_mdot_kg_per_s": u(2, 5)}, {"qext_w": u(2e5, 4e5)}
        ways = [
            flow | {"treturn_k": u(310, 335)},
            heat | {"treturn_k": 320},
            flow | heat,
            heat | {"deltat_k": u(20, 40)},
        ]
        pp.create_heat_consumer(net, junction, junction + 4, **ways[seed if seed < 2 else (junction + seed) % 4])
    return net


@pytest.mark.parametrize("seed", seeds(2, 8))
def test_random_heat_nets(seed):
    # With fixed flows the first step starts from one return temperature for all, and so is not steady.
    result = assert_same_temperatures(net := random_heat(seed), 0.05 if seed == 1 else 3)
    served = -result.schedule.filter(like="heat_consumer").iloc[0]
    assert served.tolist() == approx((net.res_heat_consumer["qext_w"] / 1e6).tolist(), rel=1e-4)
    assert result.schedule["circ_pump_pressure_0.heat"][0] == approx(
        net.res_circ_pump_pressure["qext_w"][0] / 1e6, rel=0.01
    )


def test_consumers_without_an_operating_point(monkeypatch):
    def diverge(*_, **__):
        raise pp.PipeflowNotConverged

    monkeypatch.setattr(pp, "pipeflow", diverge)
    case = netsim.import_case("pandapipes", net := random_heat(0))
    cooling = net.circ_pump_pressure["t_flow_k"][0] - net.heat_consumer["treturn_k"]
    loads = [it.spec.size for it in case.devices if "consumer" in it.name]
    assert loads == approx((net.heat_consumer["controlled_mdot_kg_per_s"] * 4200e-6 * cooling).tolist(), rel=0.005)


def test_twin_heat_pipes_are_folded():
    ours = netsim.run(netsim.load("ies-6-6-30", ignore=["electricity", "gas"]))
    folded = netsim.run(netsim.import_case("pandapipes", netsim.export(ours, "heat", 4)))
    assert len(folded.case.networks["heat"].branches) == 29
    assert folded.tables["temperatures"].to_numpy()[0, 1:] == approx(
        ours.tables["temperatures"].to_numpy()[3, 1:], abs=1e-3
    )
    assert folded.tables["losses"]["heat.total"][0] == approx(1.941, abs=0.002)


def test_unread_columns_are_named_and_no_code_is_run(tmp_path):
    net = random_heat(1)
    assert "loss_coefficient" not in netsim.import_case("pandapipes", net).description
    net.pipe.loc[2, "loss_coefficient"] = 4
    data = json.loads(pp.to_json(net))
    data["_object"]["fluid"] |= {"_module": "this_would_be_imported", "_class": "Fluid"}
    assert "loss_coefficient (pipe_2)" in imported(tmp_path, "pandapipes", json.dumps(data)).description
