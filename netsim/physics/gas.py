"""Gas flow: steady, or with linepack on a grid that is finer than the MILP's."""

from __future__ import annotations

import numpy as np
import pandas as pd
from scipy import sparse

from netsim.case.injections import scatter
from netsim.networks import GasNetwork
from netsim.networks.states import States
from netsim.optimization.algebra import Affine
from netsim.optimization.jets import smooth_abs
from netsim.physics.base import Equations
from netsim.support.fields import Array

# When injections are judged, a shortfall should show as low pressure, not as a well or a compressor overdoing it.
_LOW_PRICE, _HIGH_PRICE, _RATIO_PRICE, _REVERSE_PRICE, _MAKE_UP_PRICE = 1.0, 10.0, 3.0, 100.0, 100.0
_SUBSTEPS = 2
_LONGEST_CELL_M = 40_000


class GasEquations(Equations):
    """π_from − π_to = R·m·|m| with π = p², and ratio_min² ≤ π_to/π_from ≤ ratio_max² across a compressor."""

    network: GasNetwork

    def build(self) -> None:
        self._prepare()
        program, network, nodes = self.program, self.network, self.network.nodes
        start = self._start_pressures()
        low, high = ((nodes[limit].to_numpy() / self._top_bar) ** 2 for limit in ("p_min_bar", "p_max_bar"))
        self._squared = program.limited(start**2, low, high, self.soft(_LOW_PRICE, _HIGH_PRICE))
        pipes = network.incidence[: len(network.pipes)]
        self._flow, _ = self._add_pipes(
            self._start_flows()[:, self._is_pipe],
            network.in_service[:, self._is_pipe],
            self._resistance,
            self._squared.combine(pipes.T),
        )
        leaving = self._flow.combine(pipes) + self._add_compressors(self._squared, 2, slice(None))
        self.balance_rows = program.constrain(
            self.fed(network.island_numbers(), np.ones(start.shape, bool), _MAKE_UP_PRICE) - leaving, 0, 0
        )

    def _prepare(self) -> None:
        network = self.network
        self._is_pipe = np.arange(len(network.branches)) < len(network.pipes)
        self._top_bar = float(network.nodes["p_max_bar"].max())
        self._kg_s = self.unit * self.case.units.mw / network.settings.heating_value_mj_kg
        self._resistance = network.resistance * (self._kg_s / self._top_bar) ** 2

    def _start_pressures(self) -> Array:
        nodes = self.network.nodes
        return (
            self.hinted("pressures", nodes.index, (nodes["p_min_bar"] + nodes["p_max_bar"]).to_numpy() / 2)
            / self._top_bar
        )

    def _start_flows(self) -> Array:
        """Without a hint, the smallest flows that carry the injections."""
        incidence = self.network.incidence
        normal = sparse.csc_array(incidence.T @ incidence + 1e-6 * sparse.eye_array(incidence.shape[1]))
        least = (incidence @ sparse.linalg.splu(normal).solve(self.injections.value.T / self.unit)).T
        return self.hinted("mass_flows", self.network.branches.index, least * self._kg_s) / self._kg_s

    def _fine(self, name: str, otherwise: Array) -> Array:
        """A start from an earlier solution on this grid, which states hold with a step's substeps side by side."""
        by_step = otherwise.reshape(self.case.steps, -1)
        return self.hinted(name, range(by_step.shape[1]), by_step).reshape(otherwise.shape)

    def _add_pipes(self, start: Array, open_: Array, resistance: Array, drop: Affine) -> tuple[Affine, Array]:
        flow = self.program.unknowns(start, np.where(open_, -np.inf, 0), np.where(open_, np.inf, 0))
        own = np.broadcast_to(resistance, open_.shape)[open_]
        # Smoothing adds R·ε²/2 to the drop, here 5e-9 of the highest squared pressure at most.
        epsilon = np.minimum(1e-4 / np.sqrt(own), 1e-3)
        rows = self.program.constrain(drop[open_], 0, 0)
        self.program.add_terms(rows, [flow[open_]], lambda m: -own * m * smooth_abs(m, epsilon))
        return flow, rows

    def _add_compressors(self, pressure: Affine, power: int, steps: Array | slice) -> Affine:
        """`pressure` holds p to this power. Returns what leaves each node through compressors and as their fuel."""
        program, network, table = self.program, self.network, self.network.compressors
        on, start = network.in_service[steps][:, ~self._is_pipe], self._start_flows()[steps][:, ~self._is_pipe]
        forward = program.unknowns(self._fine("_boosted", start).clip(0), 0, np.where(on, np.inf, 0))
        self._boosted = forward - program.excess(on & (self.penalty is None), _REVERSE_PRICE)
        inlet, outlet = (pressure[:, end[~self._is_pipe]] for end in network.ends)
        for name, sign in (("ratio_min", 1.0), ("ratio_max", -1.0)):
            room = sign * (outlet - table[name].to_numpy() ** power * inlet)
            program.constrain((room + program.excess(on & (self.penalty is None), _RATIO_PRICE))[on], lower=0)
        incidence = network.incidence[len(network.pipes) :]
        return self._boosted.combine(incidence) + (table["fuel_fraction"].to_numpy() * forward).combine(
            incidence.maximum(0)
        )

    def states(self, x: Array) -> States:
        pressures = np.sqrt(self._squared.value(x).clip(0)) * self._top_bar
        return self._tables(pressures, np.hstack([self._flow.value(x), self._boosted.value(x)]))

    def _tables(self, pressures: Array, flows: Array) -> States:
        network = self.network
        return {
            "pressures": network.labelled(pressures, network.nodes.index),
            "mass_flows": network.labelled(flows * self._kg_s, network.branches.index),
        }


class LinepackEquations(GasEquations):
    """Each pipe is cut into two or more cells, and each step into two. Injections are constant within a step.

    cell:  p_a² − p_b² = R·m·|m| for its mean flow,   inflow − outflow = capacity·Δ((p_a + p_b)/2)/Δt
    """

    def build(self) -> None:
        self._prepare()
        program, network, nodes, count = self.program, self.network, self.network.nodes, len(self.network.nodes)
        steps = np.repeat(np.arange(self.case.steps), _SUBSTEPS)
        pipe_of, share, a, b, along = self._cut_pipes()
        start = self._fine("_pressures", (self._start_pressures() @ along)[steps])
        low, high = (
            np.append(nodes[name].to_numpy() / self._top_bar, np.full(along.shape[1] - count, inner))
            for name, inner in (("p_min_bar", -np.inf), ("p_max_bar", np.inf))
        )
        self._pressure = pressure = program.limited(start, low, high, self.soft(_LOW_PRICE, _HIGH_PRICE))
        program.lower[pressure.columns] = program.lower[pressure.columns].clip(1e-3)
        open_ = network.in_service[steps][:, pipe_of]
        flows = self._fine("_flows", self._start_flows()[steps][:, pipe_of])
        self._flow, rows = self._add_pipes(
            flows, open_, self._resistance[pipe_of] * share, Affine.fixed(np.zeros(open_.shape))
        )
        program.add_terms(rows, [pressure[:, a][open_], pressure[:, b][open_]], lambda p, q: p * p - q * q)

        # A cell's content is kept as its mean pressure, which stays as it is while the pipe is out of service.
        inlets, outlets = scatter(a, along.shape[1]), scatter(b, along.shape[1])
        ends, used = inlets + outlets, open_.any(axis=0)
        self._held = held = program.unknowns(
            start @ ends.T / 2 * used, np.where(used, -np.inf, 0), np.where(used, np.inf, 0)
        )
        program.constrain((held - pressure.combine(ends.T) / 2)[open_], 0, 0)
        self._kg = network.capacity_kg_bar[pipe_of] * share * self._top_bar
        first = held[-1]
        if network.initial_bar is not None:
            first = Affine.fixed(network.initial_cells(network.initial_bar / self._top_bar @ along @ ends.T / 2) * used)
            program.constrain((self._kg * held[-1]).sum() / self._kg.sum(), network.least_final_kg / self._kg.sum())
        rise = held - Affine.join([first, held[:-1]]).reshape(len(steps), -1)
        program.constrain(rise[~open_ & used], 0, 0)
        self._packing = rise * self._kg / (self._kg_s * 3600 * self.case.step_h / _SUBSTEPS)

        # Gas can be stored, so a mismatch is made up evenly over the horizon, or it could hide a lack at the peak.
        whole = np.zeros((self.case.steps, count), int)
        for number, island in enumerate(network.islands(network.ever_in_service)):
            whole[:, island] = number
        fed = self.fed(whole, np.ones(whole.shape, bool), _MAKE_UP_PRICE)[steps]
        fed = fed - self._add_compressors(pressure, 1, steps)

        leaving = self._flow.combine(inlets - outlets) + self._packing.combine(ends) / 2
        program.constrain(fed.combine(sparse.eye_array(count, along.shape[1])) - leaving, 0, 0)
        self._mean_by_pipe = sparse.diags_array(share) @ scatter(pipe_of, len(network.pipes))

    def _cut_pipes(self) -> tuple[Array, Array, Array, Array, sparse.csr_array]:
        """For each cell its pipe, its share of it and its two points; and nodes × points for interpolating."""
        network, count = self.network, len(self.network.nodes)
        cells = np.maximum(np.ceil(network.pipes["length_m"].to_numpy() / _LONGEST_CELL_M), 2).astype(int)
        pipe_of = np.repeat(np.arange(len(cells)), cells)
        number = np.arange(len(pipe_of)) - np.repeat(np.cumsum(cells) - cells, cells)
        start, end, share = network.ends[0][pipe_of], network.ends[1][pipe_of], 1 / cells[pipe_of]
        inner = number > 0
        a = np.where(inner, count + np.cumsum(inner) - 1, start)
        b = np.where(np.roll(inner, -1), np.roll(a, -1), end)
        way = sparse.diags_array((number * share)[inner])
        between = scatter(start[inner], count) + way @ (scatter(end[inner], count) - scatter(start[inner], count))
        return pipe_of, share, a, b, sparse.csr_array(sparse.hstack([sparse.eye_array(count), between.T]))

    def node_pressures(self, x: Array) -> Array:
        """Steps × substeps × nodes, in bar."""
        count = len(self.network.nodes)
        return self._pressure.value(x)[:, :count].reshape(self.case.steps, _SUBSTEPS, count) * self._top_bar

    def compressor_flows(self, x: Array) -> Array:
        """Steps × substeps × compressors, as power."""
        return self._boosted.value(x).reshape(self.case.steps, _SUBSTEPS, -1) * self.unit

    def states(self, x: Array) -> States:
        network, steps = self.network, self.case.steps

        def by_step(values: Array) -> Array:
            return values.reshape(steps, _SUBSTEPS, values.shape[1]).mean(axis=1)

        flows = by_step(np.hstack([self._flow.value(x) @ self._mean_by_pipe, self._boosted.value(x)]))
        states = self._tables(self.node_pressures(x)[:, -1], flows)
        by_pipe, held = self._mean_by_pipe.sign(), self._held.value(x)[_SUBSTEPS - 1 :: _SUBSTEPS]
        flows[:, self._is_pipe] += by_step(self._packing.value(x) @ by_pipe) / 2
        states["flows"] = network.labelled(flows * self.unit, network.branches.index)
        states["linepack"] = network.labelled(
            held * self._kg @ by_pipe * self.unit / self._kg_s / 3600, network.pipes.index
        )
        fine = {
            "_pressures": self._pressure.value(x),
            "_flows": self._flow.value(x),
            "_boosted": self._boosted.value(x),
            "_held": held,
        }
        for name, values in fine.items():
            states[name] = network.labelled(
                values.reshape(steps, values.size // steps), pd.RangeIndex(values.size // steps)
            )
        return states
