"""Steady gas flow in pandapipes: pressures, well limits, compressor ratio and direction."""

from __future__ import annotations

from typing import Any

import numpy as np
import pandapipes as pp
from pandapipes.pf.pipeflow_setup import PipeflowNotConverged
from pandapipes.properties.fluids import FluidPropertyLinear

from netsim.case.injections import by_island, leaders
from netsim.networks.gas import NORMAL_PRESSURE_BAR, NORMAL_TEMPERATURE_K
from netsim.networks.states import States
from netsim.support.fields import Array
from netsim.validation.replay.compressors import check_compressors
from netsim.validation.replay.network_check import NetworkCheck


class GasReplay:
    """A setting is each compressor's flow, and one pressure in each zone that pipes alone join.

    A compressor enters as a sink and a source, because pandapipes' own turns into a bypass under reverse flow and
    fails beside another. Its ratio is then read from the pressures that pandapipes finds.
    """

    def __init__(self, check: NetworkCheck, setting: States) -> None:
        self.check, self.network, network = check, check.network, check.network
        self.is_pipe = np.arange(len(network.branches)) < len(network.pipes)
        self.per_kg_s = network.settings.heating_value_mj_kg / check.case.units.mw
        self.boosted = np.nan_to_num(network.own(setting["mass_flows"], network.compressors.index)) * self.per_kg_s
        compressors = network.incidence[len(network.pipes) :]
        self.fuel = self.boosted.clip(0) * network.compressors["fuel_fraction"].to_numpy() @ compressors.maximum(0)
        self.islands, self.zones = network.island_numbers(), network.island_numbers(self.is_pipe)
        self.needed = by_island(self.islands, self.fuel - check.injections.value)
        extra = check.injections.shares(self.islands) * self.needed[self.islands]
        self.fed = check.injections.value + extra - self.fuel - self.boosted @ compressors
        self.target = np.nan_to_num(network.own(setting["pressures"], network.nodes.index)).clip(0.01)
        # From its lowest node a zone's pressures only rise, so pandapipes never meets a negative one.
        self.reference = leaders(self.zones, -self.target)
        self.pressures = np.full(self.fed.shape, np.nan)
        self.flows = np.full(network.in_service.shape, np.nan)
        self.solved = check.in_batches(np.arange(len(self.fed)), self.solve)

    def solve(self, steps: Array) -> bool:
        network, gas, fed, reference = self.network, self.network.settings, self.fed[steps], self.reference[steps]
        self.net = net = pp.create_empty_network(fluid=_fluid(gas), add_stdtypes=False)
        junction, kelvin = np.arange(fed.size).reshape(fed.shape), gas.temperature_c + NORMAL_TEMPERATURE_K
        gauge, names = self.target[steps] - NORMAL_PRESSURE_BAR, np.tile(network.nodes.index, len(steps))
        pp.create_junctions(net, fed.size, gauge.ravel(), kelvin, name=names)
        pp.create_ext_grids(net, junction[reference], gauge[reference], kelvin)
        pp.create_sinks(net, junction.ravel(), -fed.ravel() / self.per_kg_s, name=names)
        open_ = network.in_service[steps] & self.is_pipe
        rows, which = np.nonzero(open_)
        if not which.size:
            self.pressures[steps] = self.target[steps]
            return True
        shape = {name: values[which] for name, values in _geometry(network).items()}
        pp.create_pipes_from_parameters(
            net, *(junction[rows, end[which]] for end in network.ends), name=network.pipes.index[which], **shape
        )
        try:
            pp.pipeflow(net, use_numba=False, iter=100, tol_p=1e-8, tol_m=1e-5, tol_res=1e-7)
        except (PipeflowNotConverged, np.linalg.LinAlgError):
            return False
        self.pressures[steps] = net.res_junction["p_bar"].to_numpy().reshape(fed.shape) + NORMAL_PRESSURE_BAR
        self.flows[steps[rows], which] = net.res_pipe["mdot_from_kg_per_s"].to_numpy() * self.per_kg_s
        return True


def _fluid(gas: Any) -> Any:
    """With next to no viscosity, pandapipes' friction is that of fully rough flow."""
    molar_mass = gas.normal_density_kg_m3 * 22.414
    fluid = pp.create_constant_fluid(
        "gas",
        "gas",
        density=gas.normal_density_kg_m3,
        viscosity=1e-14,
        heat_capacity=2200,
        molar_mass=molar_mass,
        der_compressibility=0.0,
    )
    fluid.add_property("compressibility", FluidPropertyLinear(0.0, gas.compressibility))
    return fluid


def _geometry(network: Any) -> dict[str, Array]:
    """A friction factor becomes the roughness that gives it. A pipe given by its constant gets a length that does."""
    pipes = network.pipes
    diameter_mm = pipes["diameter_mm"].fillna(500.0)
    roughness_mm = pipes["roughness_mm"].fillna(
        diameter_mm / 10 ** ((pipes["friction"].fillna(0.01) ** -0.5 - 1.14) / 2)
    )
    per_m = 16 * 0.01 / (np.pi**2 * (diameter_mm / 1000) ** 5 * 1e5 * network.density_kg_m3_bar)
    length_m = (pipes["weymouth_kg_s_bar"] ** -2 / per_m).fillna(pipes["length_m"])
    return {
        "length_km": length_m.to_numpy() / 1000,
        "inner_diameter_mm": diameter_mm.to_numpy(),
        "k_mm": roughness_mm.to_numpy(),
    }


def check_network(check: NetworkCheck, hint: States) -> None:
    offered = "pressures" in hint and f"{check.network.carrier}.{check.network.nodes.index[0]}" in hint["pressures"]
    if offered:
        _check_replay(check, GasReplay(check, hint))
    # A local solver that finds no setting proves nothing, so it gets a second start.
    for start in (hint, {}) if offered else ({},):
        if check.states and not check.violations:
            return
        second = NetworkCheck(check.injections, check.propose)
        _check_replay(second, GasReplay(second, check.propose(check.injections, start)[0]))
        if not check.states or len(second.violations) < len(check.violations) or start is hint:
            check.violations, check.states, check.unscheduled = second.violations, second.states, second.unscheduled


def _check_replay(check: NetworkCheck, replay: GasReplay) -> None:
    network, nodes, known = check.network, check.network.nodes, replay.solved[:, None]
    limits = nodes["p_min_bar"].to_numpy(), nodes["p_max_bar"].to_numpy()
    check.within("pressure", nodes.index, replay.pressures, *limits, check.tolerances.pressure_bar, known)
    left_over = by_island(replay.zones, replay.fed)[replay.zones]
    check.within("balance", nodes.index, left_over, 0, 0, check.power_tolerance, replay.reference)
    check.balance(
        replay.islands, replay.needed, by_island(replay.islands, replay.fuel), np.ones(known.shape, bool), "well"
    )
    check_compressors(check, replay.pressures[:, None], replay.boosted[:, None], known)
    replay.flows[:, ~replay.is_pipe] = np.where(network.in_service[:, ~replay.is_pipe], replay.boosted, np.nan)
    check.state("pressures", replay.pressures, nodes.index)
    check.state("flows", replay.flows, network.branches.index)
    check.state("mass_flows", replay.flows / replay.per_kg_s, network.branches.index)
