"""Gas flow in pipes that store gas from step to step."""

from __future__ import annotations

import numpy as np

from netsim.networks.states import States
from netsim.optimization.algebra import Affine, Problem
from netsim.optimization.curves import PiecewiseCurves
from netsim.scheduling.networks.gas import GasFlow
from netsim.support.fields import Array


class LinepackFlow(GasFlow):
    """Weymouth's equation holds for the mean of a pipe's inflow and outflow, at the pressures that end the step.

    held(t) = capacity·(p_from + p_to)/2,   inflow − outflow = (held(t) − held(t−1))/Δt,   π = p²

    The pipes end with the pressures that they began with or, if those are given, with at least the same gas.
    """

    stores_energy = True

    def build(self, problem: Problem) -> None:
        self._add_flows(problem)
        network, steps = self.network, self.case.steps
        ends = abs(network.incidence)[np.flatnonzero(self._is_pipe)]
        top = float(self._p_max.max())
        pressure = problem.variables(self.squared.shape, -np.inf)
        square = problem.variables(self.squared.shape, -np.inf)
        problem.constrain(square - self.squared * self._unit_bar2 / top**2, 0, 0)
        roots = PiecewiseCurves.of(
            pressure.columns,
            y=square.columns,
            on=problem.variables((), 1, 1).columns,
            low=self._p_min / top,
            high=self._p_max / top,
            signed=False,
            two_sided=True,
            worth=top**2 / np.maximum(self._p_min**2, 1.0),
        )

        # A pipe's content is kept as its mean pressure, which stays as it is while the pipe is out of service.
        open_ = network.in_service[:, self._is_pipe]
        self._mean_bar = problem.variables(open_.shape, 0, np.where(open_.any(axis=0), np.inf, 0))
        problem.constrain((self._mean_bar - top * pressure.combine(ends.T) / 2)[open_], 0, 0)
        first = self._mean_bar[-1]
        if network.initial_bar is not None:
            first = Affine.fixed(ends @ network.initial_bar / 2 * open_.any(axis=0))
            final_kg = (network.capacity_kg_bar * self._mean_bar[-1]).sum()
            problem.constrain(
                final_kg / network.capacity_kg_bar.sum(), network.least_final_kg / network.capacity_kg_bar.sum()
            )
        rise = self._mean_bar - Affine.join([first, self._mean_bar[:-1]]).reshape(steps, -1)
        problem.constrain(rise[~open_], 0, 0)
        self._energy_per_bar = network.capacity_kg_bar * self._per_kg_s / 3600
        self._packing = self._energy_per_bar * rise / self.case.step_h
        self.balance_rows = problem.constrain(self.injection - self._leaving() - self._packing.combine(ends) / 2, 0, 0)
        self._add_friction_and_ratings(problem)
        self.curves = PiecewiseCurves.join([self.curves, roots])

    def _most_flow(self, problem: Problem) -> Array:
        """Besides what is fed, the pipes may give up all that they hold."""
        swing_kg = self.network.capacity_kg_bar.sum() * (self._p_max.max() - self._p_min.min())
        return super()._most_flow(problem) + swing_kg * self._per_kg_s / (3600 * self.case.step_h)

    def states(self, x: Array) -> States:
        states, network = super().states(x), self.network
        states["flows"].iloc[:, self._is_pipe] += self._packing.value(x) / 2
        states["linepack"] = network.labelled(self._energy_per_bar * self._mean_bar.value(x), network.pipes.index)
        return states
