"""Heat flow at fixed water flows, where the temperature follows the load and the pipes store heat."""

from __future__ import annotations

import math
from collections.abc import Iterator

import numpy as np
import pandas as pd

from netsim.networks import HeatNetwork
from netsim.networks.states import States
from netsim.optimization.algebra import Affine, Problem
from netsim.optimization.limits import Limits
from netsim.scheduling.networks.base import Flow
from netsim.scheduling.networks.heat_response import Responses, respond
from netsim.support.fields import Array

# A rolling horizon looks this far back, in steps, for water that is still on its way.
_LONGEST_MEMORY = 2000


class HeatDelayFlow(Flow):
    """In each step a source holds a temperature, and a consumer cools its water by a fixed amount.

    source:   heat = c·w·(its temperature − return side),   consumer:   heat = −c·|w|·cooling
    Every temperature is the initial one plus its responses to those inputs, in this step and the ones before.
    The pipes end with at least the heat that they began with, so that none is borrowed.
    """

    network: HeatNetwork

    def build(self, problem: Problem) -> None:
        network, water, nodes, steps = self.network, self.network.settings, self.network.nodes, self.case.steps
        past = np.zeros(0) if network.before.inputs is None else network.before.inputs
        exchanged = nodes["flow_kg_s"].to_numpy()
        # What was put in before the first change, or would arrive after the last step, need not be traced.
        felt = steps + math.ceil(len(np.trim_zeros(past.ravel(), "f")) / max(int((exchanged != 0).sum()), 1))
        self._responses = responses = Responses(network, self.case.step_h, min(felt, _LONGEST_MEMORY))
        active = responses.active
        self._per_kg_s_k = water.heat_capacity_j_kg_k / (1e6 * self.case.units.mw)
        self._low, self._high = nodes["t_min_c"].to_numpy(), nodes["t_max_c"].to_numpy()
        feeds, self._draws = exchanged[active] > 0, exchanged < 0
        self._input = problem.variables(
            (steps, len(active)), np.where(feeds, self._low[active], 0), np.where(feeds, self._high[active], np.inf)
        )
        self._changes = Affine.join([Affine.fixed(past), self._input - responses.initial_input])
        self._changes = self._changes.reshape(steps + len(past) // max(len(active), 1), len(active))
        self._supply = respond(responses.supply, self._changes, steps) + responses.initial_supply
        self._back = respond(responses.back, self._changes, steps) + responses.initial_back
        self._held = respond(responses.held, self._changes, steps) * self._per_kg_s_k * self.case.step_h

        heat = self._per_kg_s_k * exchanged[active] * (self._input - self._back[:, active] * feeds)
        self.balance_rows = problem.constrain(self.injection - heat.combine(np.eye(len(nodes))[active]), 0, 0)
        self._wet = (responses.flows != 0) @ abs(network.incidence) > 0
        self._supply_rows = problem.constrain(
            self._supply, np.where(self._draws, self._low, -np.inf), np.where(self._wet, self._high, np.inf)
        )
        leaving = self._supply[:, active[~feeds]] - self._input[:, ~feeds]
        self.rules["temperature"] = nodes.index, self._supply_rows
        self.rules["return_temperature"] = (
            nodes.index[active[~feeds]],
            problem.constrain(leaving, water.coldest_return_c),
        )
        problem.constrain(self._held[-1], 0)

    def states(self, x: Array) -> States:
        network, responses, steps = self.network, self._responses, self.case.steps
        supply, back = (np.where(self._wet, it.value(x), np.nan) for it in (self._supply, self._back))
        flows = np.nan_to_num(self._per_kg_s_k * responses.flows * (supply - back)[:, network.ends[0]])
        # For a rolling horizon: in each row, the inputs of as many steps up to it as can still be felt.
        lags, changes = min(responses.memory, _LONGEST_MEMORY), self._changes.value(x)
        padded = np.pad(changes, ((lags, 0), (0, 0)))
        memory = np.array([padded[end - lags : end].ravel() for end in range(len(padded) - steps + 1, len(padded) + 1)])
        return {
            "flows": network.labelled(flows, network.branches.index),
            "mass_flows": network.labelled(np.tile(responses.flows, (steps, 1)), network.branches.index),
            "temperatures": network.labelled(supply, network.nodes.index),
            "return_temperatures": network.labelled(back, network.nodes.index),
            "_inputs": network.labelled(memory, pd.RangeIndex(memory.shape[1])),
        }

    def limits(self, x: Array) -> Iterator[Limits]:
        nodes, active, every = self.network.nodes.index, self._responses.active, np.ones(self._supply.shape, bool)
        feeds = every[:, active] & ~self._draws[active]
        for name, sign, limit in (("temperature_min", -1.0, self._low), ("temperature_max", 1.0, self._high)):
            yield Limits.where(every, name, "°C", nodes, limit, self._supply_rows, sign)
            yield Limits.where(feeds, name, "°C", nodes[active], limit[active], self._input.columns, sign, True)
        consumers, rows = self.rules["return_temperature"]
        yield Limits.where(rows >= 0, "return_min", "°C", consumers, self.network.settings.coldest_return_c, rows, -1.0)
