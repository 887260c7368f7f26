"""Heat flow with cooling, mixing and friction, where the water flow follows the load."""

from __future__ import annotations

from typing import Any

import numpy as np

from netsim.case.injections import by_island
from netsim.networks import HeatNetwork
from netsim.networks.states import States
from netsim.optimization.algebra import Affine
from netsim.optimization.jets import smooth_abs
from netsim.physics.base import Equations
from netsim.support.fields import Array

# Of |m|, relative to the network's peak flow: at first where a flow may turn, and everywhere in the end.
_BLUNT, _SHARP = 2e-2, 1e-5


class HeatEquations(Equations):
    """For the repair only. Whether a node feeds, draws or idles is a discrete choice, and stays as in the start.

    pipe:      T_out − T_ground = (T_in − T_ground)·exp(−u·L/(c·|m|)),   head_from − head_to = 2·R·m·|m|
    node:      Σ inflow·(its temperature − T_node) = 0, on the supply side and on the return side
    source:    heat = c·w·(T_supply − return side),   consumer: heat = c·w·(supply side − T_return), with w < 0

    Temperatures are counted from the ground's, in units of T_supply − T_return.
    """

    network: HeatNetwork

    def build(self) -> None:
        assert self.penalty is not None
        program, network, water, nodes = self.program, self.network, self.network.settings, self.network.nodes
        spread = water.supply_temperature_c - water.return_temperature_c
        hot = (water.supply_temperature_c - water.ground_temperature_c) / spread
        self._kg_s = self.unit * self.case.units.mw * 1e6 / (water.heat_capacity_j_kg_k * spread)
        self._cooling = network.conductance_w_k / (water.heat_capacity_j_kg_k * self._kg_s)
        heat, islands = self.injections.value / self.unit, network.island_numbers()
        feeds, draws = heat > 1e-7, heat < -1e-7
        fed, drawn = by_island(islands, heat * feeds)[islands], by_island(islands, -heat * draws)[islands]
        feeds, draws = feeds & (drawn > 0), draws & (fed > 0)
        live = network.live_pipes(feeds, draws)
        wet = live @ abs(network.incidence) > 0

        # The water must carry the losses too. With less it would arrive cold, where more flow seems to bring nothing.
        start = np.where(feeds, heat, heat * draws * fed / np.maximum(drawn, 1e-12))
        exchanged = program.unknowns(start, np.where(draws, -np.inf, 0), np.where(feeds, np.inf, 0))
        most = np.where(live, network.branches["max_flow_kg_s"].to_numpy() / self._kg_s, 0)
        flows = np.array([network.pipe_flows(own, mask) for own, mask in zip(start, live, strict=True)])
        self._flow = flow = program.unknowns(flows, -most, most)
        program.constrain((exchanged - flow.combine(network.incidence))[wet], 0, 0)
        supply, back = (
            program.unknowns(np.full(heat.shape, it), np.where(wet, 0, it), np.where(wet, hot + 0.1, it))
            for it in (hot, hot - 1)
        )
        coldest = (nodes["t_min_c"].to_numpy() - water.ground_temperature_c) / spread
        too_cold = program.excess(draws, self.penalty * self.unit)
        program.constrain((supply + too_cold - coldest)[draws], lower=0)

        rows = program.constrain(self.fed(islands, np.ones(heat.shape, bool), 0), 0, 0)
        program.add_terms(rows[feeds], [exchanged[feeds], back[feeds]], lambda w, t: -w * (hot - t))
        program.add_terms(rows[draws], [exchanged[draws], supply[draws]], lambda w, t: -w * (t - (hot - 1)))
        for temperature, sign, enters, at in ((supply, 1, feeds, hot), (back, -1, draws, hot - 1)):
            rows = np.full(heat.shape, -1)
            rows[wet] = program.constrain(Affine.fixed(np.zeros(wet.sum())), 0, 0)
            program.add_terms(
                rows[enters], [exchanged[enters], temperature[enters]], lambda w, t, s=sign, at=at: s * w * (at - t)
            )
            self._add_inflows(rows, temperature, sign, live)
        self._add_heads(live, wet)
        in_loop = ~network.bridges
        self._between_sources = live & network.live_pipes(feeds, feeds) & ~in_loop
        self._smoothing = np.where(self._between_sources | in_loop, _BLUNT, _SHARP)[live]

    def sharpen(self, x: Array) -> bool:
        """Where two sources' water meets, a pipe's loss falls away as its flow nears zero, a trap for Ipopt.

        So the first solve blurs it. The next keeps each such flow's direction, and keeps it from standing.
        """
        if not (self._smoothing > _SHARP).any():
            return False
        self._smoothing = np.full_like(self._smoothing, _SHARP)
        flows, columns, chosen = self._flow.value(x), self._flow.columns, self._between_sources
        least = np.minimum(3 * self._cooling, _BLUNT / 10) + 10 * _SHARP + np.zeros(flows.shape)
        self.program.lower[columns[chosen & (flows >= 0)]] = least[chosen & (flows >= 0)]
        self.program.upper[columns[chosen & (flows < 0)]] = -least[chosen & (flows < 0)]
        return True

    def _add_inflows(self, rows: Array, temperature: Affine, sign: int, live: Array) -> None:
        """Each pipe is an inflow at whichever end its water runs to."""
        network = self.network
        own = np.broadcast_to(self._cooling, live.shape)[live]
        for (source, target), way in ((network.ends, sign), (network.ends[::-1], -sign)):

            def inflow(m: Any, t_source: Any, t_target: Any, way: int = way) -> Any:
                size = smooth_abs(m, self._smoothing)
                return (size + way * m) / 2 * (t_source * np.exp(-own / size) - t_target)

            arguments = [self._flow[live], temperature[:, source][live], temperature[:, target][live]]
            self.program.add_terms(rows[:, target][live], arguments, inflow)

    def _add_heads(self, live: Array, wet: Array) -> None:
        program, network, water = self.program, self.network, self.network.settings
        least, most = water.consumer_head_min_bar, water.pump_head_max_bar or 1e3
        self._head = program.unknowns(np.full(wet.shape, min(least + 1, most)), least, np.where(wet, most, least))
        own = np.broadcast_to(2 * network.resistance * self._kg_s**2, live.shape)[live]
        rows = program.constrain(self._head.combine(network.incidence.T)[live], 0, 0)
        program.add_terms(rows, [self._flow[live]], lambda m: -own * m * smooth_abs(m, 10 * _SHARP))

    def states(self, x: Array) -> States:
        network, flows = self.network, self._flow.value(x) * self._kg_s
        return {
            "mass_flows": network.labelled(flows, network.branches.index),
            "loading": network.labelled(
                abs(flows) / network.branches["max_flow_kg_s"].to_numpy(), network.branches.index
            ),
            "heads": network.labelled(self._head.value(x), network.nodes.index),
        }
