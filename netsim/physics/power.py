"""AC power flow."""

from __future__ import annotations

from typing import Any

import numpy as np
from scipy import sparse

from netsim.case.injections import by_island, leaders, scatter
from netsim.networks import PowerNetwork
from netsim.networks.states import States
from netsim.optimization.algebra import Affine
from netsim.physics.base import Equations
from netsim.support.fields import Array

# When injections are judged: the price of a unit of reactive power that no device has, and of a unit of voltage.
# Both are high, so that a small overload is not hidden by another violation.
_REACTIVE_PRICE, _VOLTAGE_PRICE, _LOSS_PRICE = 300.0, 30.0, 0.01


class PowerEquations(Equations):
    """Each end of a π-branch takes  S = conj(y_own)·v² + conj(y_other)·v·v_other·e^(j(θ − θ_other)),  with

    y_ff = (y + y_shunt/2)/tap²,   y_ft = −y/conj(t),   y_tf = −y/t,   y_tt = y + y_shunt/2,   t = tap·e^(j·shift)
    """

    network: PowerNetwork

    def build(self) -> None:
        program, network, controllers, nodes = (
            self.program,
            self.network,
            self.injections.controllers,
            self.network.nodes,
        )
        self._per_mw = 1 / (self.case.units.mw * self.unit)
        islands, to_buses = network.island_numbers(), scatter(controllers.bus, len(nodes))
        self.live = (
            by_island(islands, abs(self.injections.value) / self.unit + controllers.running @ to_buses)[islands] > 1e-7
        )
        setpoint = np.full(islands.shape, np.nan)
        steps, which = np.nonzero(~np.isnan(controllers.setpoint))
        setpoint[steps, controllers.bus[which]] = controllers.setpoint[steps, which]
        low, high = nodes["v_min_pu"].to_numpy(), nodes["v_max_pu"].to_numpy()
        start = self.hinted(
            "voltages", nodes.index, np.clip(1.0, low + 0.25 * (high - low), high - 0.25 * (high - low))
        )
        self.voltage = program.limited(start, low, high, self.soft(_VOLTAGE_PRICE, 30 * _VOLTAGE_PRICE))
        program.lower[self.voltage.columns] = np.maximum(program.lower[self.voltage.columns], 0.3)
        pinned = ~np.isnan(setpoint) | ~self.live
        program.fix(self.voltage.columns[pinned], np.where(self.live, setpoint, start)[pinned])
        angles = np.radians(self.hinted("angles", nodes.index, self._angles_without_load()))
        self.angle = program.unknowns(angles)
        pinned = leaders(islands, np.tile(nodes.index == network.settings.slack, (len(islands), 1)) * 1) | ~self.live
        program.fix(self.angle.columns[pinned], angles[pinned])

        active, reactive = self._add_branches(start, angles)
        given = ~np.isnan(controllers.reactive) & controllers.running & (self.penalty is None)
        limits = (
            np.where(given, controllers.reactive, limit) / self.unit for limit in (controllers.low, controllers.high)
        )
        self.reactive = program.unknowns(np.zeros(given.shape), *limits)
        # Two units without limits on one bus could trade any amount, so the first one stands for all.
        endless = ~given & np.isinf(controllers.low) & np.isinf(controllers.high)
        places = np.arange(len(islands))[:, None] * len(nodes) + controllers.bus
        program.fix(self.reactive.columns[endless & ~leaders(places, endless * 1)], 0)
        self.missing_reactive = program.mismatch(
            self.live, self.penalty * self.unit if self.penalty else _REACTIVE_PRICE
        )
        made = self.reactive.combine(to_buses) + self.missing_reactive - self.injections.reactive_load / self.unit
        for balance, column, sign in (
            (self.fed(islands, self.live, _LOSS_PRICE) - active, "shunt_mw", -1),
            (made - reactive, "shunt_mvar", 1),
        ):
            shunt = self.live * sign * nodes[column].to_numpy() * self._per_mw
            rows = program.constrain(balance, 0, 0)
            program.add_terms(rows[shunt != 0], [self.voltage[shunt != 0]], lambda v, y=shunt[shunt != 0]: y * v * v)
        self.reactive_rows = rows

    def _angles_without_load(self) -> Array:
        """Transformers may turn the angle by 150°, from which a flat start does not recover."""
        lines = self.network.branches
        if not lines["shift_deg"].any():
            return np.zeros(len(self.network.nodes))
        weighted = sparse.diags_array(1 / abs(lines["x_pu"].to_numpy()).clip(1e-6) * self.network.ever_in_service)
        normal = self.network.incidence.T @ weighted
        matrix = normal @ self.network.incidence + 1e-8 * sparse.eye_array(len(self.network.nodes))
        return sparse.linalg.spsolve(sparse.csc_array(matrix), normal @ lines["shift_deg"].to_numpy())

    def _add_branches(self, voltages: Array, angles: Array) -> tuple[Affine, Affine]:
        """The active and reactive power that leaves each bus through its branches."""
        program, network, lines = self.program, self.network, self.network.branches
        self._on = network.in_service & self.live[:, network.ends[0]]
        steps, which = np.nonzero(self._on)
        base = network.settings.base_mva * self._per_mw
        own = {
            name: lines[name].to_numpy()[which]
            for name in lines.columns.intersection(list(network.layouts["lines"].columns))
        }
        series, shunt = base / (own["r_pu"] + 1j * own["x_pu"]), base * (own["g_pu"] + 1j * own["b_pu"]) / 2
        tap = own["tap"] * np.exp(1j * np.radians(own["shift_deg"]))
        buses = [steps * len(network.nodes) + end[which] for end in network.ends]
        voltage, angle = self.voltage.reshape(-1), self.angle.reshape(-1)
        self._rating = own["rating_mva"] * self._per_mw
        rated = np.isfinite(self._rating)
        over = program.excess(rated & (self.penalty is None), 0.5)
        self._ends: list[list[Affine]] = []
        for here, there, y_own, y_other in (
            (*buses, (series + shunt) / abs(tap) ** 2, -series / tap.conj()),
            (*buses[::-1], series + shunt, -series / tap),
        ):
            arguments = [voltage[here], voltage[there], angle[here], angle[there]]
            start = [values.ravel()[bus] for values in (voltages, angles) for bus in (here, there)]
            powers = []
            for turn in (1, 1j):  # the real part of S/j is Q
                formula = _real_power(turn * y_own, turn * y_other)
                powers.append(program.unknowns(np.clip(formula(*start), -self._rating, self._rating)))
                program.add_terms(program.constrain(-powers[-1], 0, 0), arguments, formula)
            rows = program.constrain(-over[rated], upper=1)
            program.add_terms(
                rows, [it[rated] for it in powers], lambda p, q: (p * p + q * q) / self._rating[rated] ** 2
            )
            self._ends.append(powers)
        low, high = np.radians(own["angle_min_deg"]), np.radians(own["angle_max_deg"])
        if self.penalty is not None and (limited := np.isfinite(low) | np.isfinite(high)).any():
            program.constrain((angle[buses[0]] - angle[buses[1]])[limited], low[limited], high[limited])
        to_buses = scatter(np.concatenate(buses), voltage.size)
        leaving = (Affine.join([end[part] for end in self._ends]).combine(to_buses) for part in (0, 1))
        return next(leaving).reshape(*self.live.shape), next(leaving).reshape(*self.live.shape)

    def _by_line(self, values: Array) -> Array:
        table = np.zeros(self._on.shape)
        table[self._on] = values
        return table

    def line_losses(self, x: Array) -> Array:
        return self._by_line((self._ends[0][0] + self._ends[1][0]).value(x) * self.unit)

    def states(self, x: Array) -> States:
        network = self.network
        apparent = np.max([np.hypot(p.value(x), q.value(x)) for p, q in self._ends], axis=0)
        return {
            "voltages": network.labelled(np.where(self.live, self.voltage.value(x), np.nan), network.nodes.index),
            "angles": network.labelled(np.degrees(self.angle.value(x)), network.nodes.index),
            "flows": network.labelled(self._by_line(self._ends[0][0].value(x) * self.unit), network.branches.index),
            "loading": network.labelled(self._by_line(apparent / self._rating), network.branches.index),
        }


def _real_power(y_own: Array, y_other: Array) -> Any:
    def formula(v: Any, v_other: Any, angle: Any, angle_other: Any) -> Any:
        across = angle - angle_other
        return y_own.real * v * v + v * v_other * (y_other.real * np.cos(across) + y_other.imag * np.sin(across))

    return formula
