"""Heat flow in pandapipes: temperatures, flows, heads, and the heat that is really delivered."""

from __future__ import annotations

import numpy as np

from netsim.case.injections import by_island, leaders
from netsim.networks.states import States
from netsim.support.fields import Array
from netsim.validation.replay.heat_net import HeatNet
from netsim.validation.replay.hydraulics import check_hydraulics
from netsim.validation.replay.network_check import NetworkCheck

_ROUNDS = 80


class HeatReplay:
    """pandapipes is given water flows, which are corrected until every node exchanges its heat.

    Its own mode for consumers with a given heat is wrong when run in sequence and fragile at low load.
    """

    def __init__(self, check: NetworkCheck) -> None:
        self.check, self.network, network = check, check.network, check.network
        self.islands, self.heat = network.island_numbers(), check.injections.value
        self.per_kg_s_k = network.settings.heat_capacity_j_kg_k / (1e6 * check.case.units.mw)
        feeds, draws = self.heat > check.power_tolerance / 100, self.heat < -check.power_tolerance / 100
        self.feeds = feeds & (by_island(self.islands, draws)[self.islands] > 0)
        self.draws = draws & (by_island(self.islands, feeds)[self.islands] > 0)
        stranded = ~self.feeds & ~self.draws & (abs(self.heat) > check.power_tolerance)
        check.flag("balance", network.nodes.index, stranded, self.heat, 0)
        self.live = network.live_pipes(self.feeds, self.draws)
        self.supply, self.back, self.heads, self.exchanged = np.full((4, *self.heat.shape), np.nan)
        self.flows = np.where(network.in_service, 0.0, np.nan)
        self.solved = check.in_batches(np.flatnonzero(self.live.any(axis=1)), self.solve)

    def solve(self, steps: Array) -> bool:
        water, heat, islands = self.network.settings, self.heat[steps], self.islands[steps]
        feeds, draws, hot, cold = (
            self.feeds[steps],
            self.draws[steps],
            water.supply_temperature_c,
            water.return_temperature_c,
        )
        self.net = net = HeatNet(self.network, self.live[steps], feeds, draws, leaders(islands, heat) & feeds)
        drawn = np.where(draws, -heat / (self.per_kg_s_k * (hot - cold)), 0)
        back = np.full(heat.shape, cold)
        for _ in range(_ROUNDS):
            wanted = np.where(feeds, heat / (hot - back), 0)
            fed = wanted * (by_island(islands, drawn) / np.maximum(by_island(islands, wanted), 1e-300))[islands]
            if not net.solve(fed - drawn):
                return False
            supply, last, back = net.supply, back, net.back
            error = np.where(draws, self.per_kg_s_k * drawn * (supply - cold) + heat, 0)
            error += np.where(feeds, self.per_kg_s_k * fed * (back - last), 0) * (
                by_island(islands, feeds)[islands] > 1
            )
            if (abs(error).sum(axis=1) < self.check.power_tolerance[steps, 0] / 20).all():
                self.supply[steps], self.back[steps], self.heads[steps], self.exchanged[steps] = (
                    supply,
                    back,
                    net.heads,
                    fed - drawn,
                )
                self.flows[steps] += net.flows
                return True
            drawn[draws] = self._flow_for(-heat[draws], drawn[draws], supply[draws])
        return False

    def _flow_for(self, heat: Array, flow: Array, temperature: Array) -> Array:
        """The flow that delivers `heat`, if the cooling on the way falls as 1/flow from what it was. By bisection."""
        water = self.network.settings
        hot, cold = (it - water.ground_temperature_c for it in (water.supply_temperature_c, water.return_temperature_c))
        cooling = -flow * np.log(np.clip((temperature - water.ground_temperature_c) / hot, 1e-3, 1))
        low = heat / (self.per_kg_s_k * (hot - cold))
        high = low + cooling * hot / (hot - cold)
        for _ in range(50):
            middle = (low + high) / 2
            enough = self.per_kg_s_k * middle * (hot * np.exp(-cooling / middle) - cold) >= heat
            low, high = np.where(enough, low, middle), np.where(enough, middle, high)
        return high


def check_network(check: NetworkCheck, hint: States) -> None:
    replay, network, water = HeatReplay(check), check.network, check.network.settings
    nodes, known = network.nodes, replay.solved[:, None]
    wet = (replay.live @ abs(network.incidence) > 0) & known
    coldest = np.where(replay.draws, nodes["t_min_c"].to_numpy(), -np.inf)
    check.within(
        "temperature",
        nodes.index,
        replay.supply,
        coldest,
        nodes["t_max_c"].to_numpy(),
        check.tolerances.temperature_k,
        wet,
    )
    check_hydraulics(check, replay.flows, replay.heads, replay.feeds & known, replay.draws & known)
    spread = np.where(
        replay.feeds, water.supply_temperature_c - replay.back, replay.supply - water.return_temperature_c
    )
    real = np.nan_to_num(replay.per_kg_s_k * replay.exchanged * spread)
    # A consumer that needs more water than all its pipes may carry does not get its heat.
    most_kg_s = np.where(network.in_service, network.branches["max_flow_kg_s"].to_numpy().clip(None, 1e30), 0) @ abs(
        network.incidence
    )
    delivered = np.minimum(-real, replay.per_kg_s_k * most_kg_s * spread)
    check.within(
        "heat_delivered", nodes.index, delivered, -replay.heat, np.inf, check.power_tolerance, replay.draws & known
    )
    needed = by_island(replay.islands, (real - replay.heat) * replay.feeds)
    check.balance(replay.islands, needed, by_island(replay.islands, real), wet)

    start = network.ends[0]
    check.state(
        "flows",
        np.where(replay.flows == 0, 0, replay.per_kg_s_k * replay.flows * (replay.supply - replay.back)[:, start]),
        network.branches.index,
    )
    check.state("temperatures", replay.supply, nodes.index)
    check.state("return_temperatures", replay.back, nodes.index)
    check.states["losses"] = network.total(real.sum(axis=1))
