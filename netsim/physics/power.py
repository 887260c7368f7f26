"""AC power flow in pandapower: loading, voltage, reactive power, and whether the units can carry the losses."""

from __future__ import annotations

import numpy as np

from netsim.fields import Array
from netsim.findings import States
from netsim.injections import by_island, leaders, scatter
from netsim.physics.judge import Judge
from netsim.physics.power_net import PowerNet
from netsim.physics.settings import best_setting

_SHARING_ROUNDS = 15


class PowerReplay:
    """A bus whose units all give their reactive power gets that. Any other bus with a unit holds its setpoint."""

    def __init__(self, judge: Judge, hint: States) -> None:
        self.judge, self.network, injections = judge, judge.network, judge.injections
        network, holders, nodes = self.network, injections.holders, self.network.nodes
        self.islands, self.to_buses = network.island_numbers(), scatter(holders.bus, len(nodes))
        held = holders.running @ self.to_buses > 0
        active = abs(injections.value) > judge.power_tolerance / 100
        self.live = by_island(self.islands, held | (active & (injections.value > 0)))[self.islands] > 0
        judge.flag("balance", nodes.index, active & ~self.live, injections.value, 0)
        ranges = np.minimum(holders.high - holders.low, 1e3 * injections.peak) @ self.to_buses
        self.slack = (
            leaders(self.islands, held * (injections.peak + ranges) + injections.value.clip(0) / 1e3) & self.live
        )
        self.controlled = self.slack | ((holders.running & np.isnan(holders.reactive)) @ self.to_buses > 0)
        self.given = np.nan_to_num(holders.reactive) * holders.running @ self.to_buses
        self.setpoint = np.full(held.shape, np.nan)
        steps, which = np.nonzero(~np.isnan(holders.setpoint))
        self.setpoint[steps, holders.bus[which]] = holders.setpoint[steps, which]
        self.extra = np.zeros(held.shape)
        if (self.controlled & np.isnan(self.setpoint)).any():
            hint, self.extra = best_setting(injections, hint)
            chosen = network.own(hint["voltages"], nodes.index)
            self.setpoint = np.where(np.isnan(self.setpoint), np.nan_to_num(chosen, nan=1.0), self.setpoint)
        self.start = [
            np.nan_to_num(network.own(hint[name], nodes.index), nan=flat)
            for name, flat in (("voltages", 1.0), ("angles", 0.0))
            if "voltages" in hint
        ]
        self.voltages, self.angles = np.full(held.shape, np.nan), np.full(held.shape, np.nan)
        self.made = np.zeros(held.shape)
        self.ends = np.full((2, *network.in_service.shape), np.nan, complex)
        self.solved = judge.in_batches(np.flatnonzero(self.live.any(axis=1)), self.solve)

    def solve(self, steps: Array) -> bool:
        """pandapower's own distributed slack does not work across islands, so the mismatch is shared out here."""
        injections, mw, islands = self.judge.injections, self.judge.case.units.mw, self.islands[steps]
        self.net = net = PowerNet(self.network, self.network.in_service[steps], self.live[steps])
        reactive = self.given[steps] - injections.reactive_load.constant[steps]
        extra, shares = self.extra[steps], injections.shares(self.islands)[steps]
        net.set_buses(
            (injections.value[steps] + extra + 1j * reactive) * mw,
            np.where(self.controlled, self.setpoint, np.nan)[steps],
            self.slack[steps],
        )
        if not (net.solve(*(it[steps] for it in self.start)) or (self.start and net.solve())):
            return False
        for _ in range(_SHARING_ROUNDS):
            missing = by_island(islands, net.made.real / mw)[islands]
            extra = extra + shares * missing
            if (abs(missing) < self.judge.power_tolerance[steps] / 100).all():
                self.voltages[steps], self.angles[steps], self.extra[steps] = net.voltages, net.angles, extra
                self.made[steps], self.ends[:, steps] = net.made.imag / mw, np.array(net.branch_powers()) / mw
                return True
            net.set_active((injections.value[steps] + extra) * mw)
            if not net.solve(np.nan_to_num(net.voltages, nan=1.0), np.nan_to_num(net.angles)):
                return False
        return False


def check(judge: Judge, hint: States) -> None:
    replay, network, tolerances = PowerReplay(judge, hint), judge.network, judge.tolerances
    nodes, lines, mw = network.nodes, network.branches, judge.case.units.mw
    known = replay.live & replay.solved[:, None]
    carrying = network.in_service & known[:, network.ends[0]]
    apparent, rating = abs(replay.ends).max(axis=0), lines["rating_mva"].to_numpy() / mw
    judge.within("loading", lines.index, apparent, 0, rating, tolerances.loading * rating.clip(None, 1e30), carrying)
    limits = nodes["v_min_pu"].to_numpy(), nodes["v_max_pu"].to_numpy()
    judge.within("voltage", nodes.index, replay.voltages, *limits, tolerances.voltage_pu, known)
    across = (replay.angles[:, network.ends[0]] - replay.angles[:, network.ends[1]] + 180) % 360 - 180
    limits = lines["angle_min_deg"].to_numpy(), lines["angle_max_deg"].to_numpy()
    judge.within("angle", lines.index, across, *limits, np.degrees(tolerances.voltage_pu), carrying)
    _check_units(judge, replay, known)
    lost = (judge.injections.value + replay.extra) * known
    judge.balance(replay.islands, by_island(replay.islands, replay.extra), by_island(replay.islands, lost), known)

    judge.state("flows", replay.ends[0].real, lines.index)
    judge.state("loading", (apparent / rating)[:, np.isfinite(rating)], lines.index[np.isfinite(rating)])
    judge.state("voltages", replay.voltages, nodes.index)
    reference = leaders(replay.islands, np.tile(nodes.index == network.settings.slack, (len(known), 1)) * 1)
    judge.state(
        "angles",
        replay.angles - by_island(replay.islands, np.where(reference, replay.angles, 0))[replay.islands],
        nodes.index,
    )
    judge.states["losses"] = network.total(np.where(replay.solved | ~replay.live.any(axis=1), lost.sum(axis=1), np.nan))


def _check_units(judge: Judge, replay: PowerReplay, known: Array) -> None:
    """Units on one bus that give no reactive power of their own share what is needed, each as far as it can."""
    holders, tolerance, bus = judge.injections.holders, judge.power_tolerance, judge.injections.holders.bus
    sharing = holders.running & np.isnan(holders.reactive)
    wide = 1e3 * judge.injections.peak
    low, high = (np.clip(limit, -wide, wide) * sharing for limit in (holders.low, holders.high))
    rest = np.clip(0, low, high)
    wanted = (replay.made - rest @ replay.to_buses)[:, bus]
    room = np.where(wanted > 0, high - rest, rest - low) + 1e-12 * wide * sharing
    share = room / np.maximum((room @ replay.to_buses)[:, bus], 1e-300)
    reactive = np.where(sharing, rest + share * wanted, np.nan_to_num(holders.reactive))
    judge.within(
        "reactive", holders.names, reactive, holders.low, holders.high, tolerance, known[:, bus] | ~holders.running
    )
    alone = known & (sharing @ replay.to_buses == 0)
    judge.within("reactive_balance", judge.network.nodes.index, -replay.made, 0, 0, tolerance, alone)
    voltages, wanted_voltage = replay.voltages[:, bus], ~np.isnan(holders.setpoint) & known[:, bus]
    judge.within(
        "setpoint",
        holders.names,
        voltages,
        holders.setpoint,
        holders.setpoint,
        judge.tolerances.voltage_pu,
        wanted_voltage,
    )
    for number, name in enumerate(holders.names):
        judge.columns[f"{name}.reactive"] = (
            np.where(known[:, bus] | ~sharing, reactive, np.nan)[:, number].round(9) + 0.0
        )
        held = np.where(np.isnan(holders.setpoint), voltages, holders.setpoint)
        judge.columns[f"{name}.v_pu"] = np.where(holders.running, held, np.nan)[:, number].round(9)
