"""The limits of gas pressures and compressors, with or without linepack."""

from __future__ import annotations

import numpy as np

from netsim.support.fields import Array
from netsim.validation.replay.network_check import NetworkCheck


def check_pressures(check: NetworkCheck, pressures: Array, known: Array | bool) -> None:
    """`pressures` are steps × moments within a step × nodes."""
    nodes, (below, above) = check.network.nodes, check.network.pressure_tolerances(check.tolerances.pressure_bar)
    low, high = nodes["p_min_bar"].to_numpy(), nodes["p_max_bar"].to_numpy()
    pressure = worst(pressures, low - below, high + above)
    check.within("pressure", nodes.index, pressure, low, high, np.where(pressure < low, below, above), known)


def check_compressors(
    check: NetworkCheck,
    pressures: Array,
    flows: Array,
    known: Array | bool,
    active: Array | bool = True,
    heaviness: Array | float = 1.0,
) -> None:
    """`pressures` and `flows` are steps × moments within a step × elements, and the others steps × compressors.

    `heaviness` is the mass of the gas, over that of plain gas with the same energy.
    """
    network, table, tolerances = check.network, check.network.compressors, check.tolerances
    ends = [end[network.is_compressor] for end in network.ends]
    inlet, outlet = (pressures[..., end] for end in ends)
    on, ratios = network.in_service[:, network.is_compressor], outlet / inlet
    limits, judged = (table["ratio_min"].to_numpy(), table["ratio_max"].to_numpy()), on & known & active
    check.within("ratio", table.index, worst(ratios, *limits), *limits, tolerances.ratio, judged)
    check.within("direction", table.index, flows.min(axis=1), 0, np.inf, check.power_tolerance, judged)
    most, lowest, highest = (table[it].to_numpy() for it in ("max_flow_kg_s", "inlet_min_bar", "outlet_max_bar"))
    kg_s = flows.max(axis=1) * heaviness * check.case.units.mw / network.settings.heating_value_mj_kg
    check.within(
        "mass_flow",
        table.index,
        kg_s,
        -np.inf,
        most,
        tolerances.loading * most.clip(None, 1e30),
        judged & np.isfinite(most),
    )
    below, above = network.pressure_tolerances(tolerances.pressure_bar)
    check.within(
        "inlet_pressure", table.index, inlet.min(axis=1), lowest, np.inf, below[ends[0]], judged & (lowest > 0)
    )
    check.within(
        "outlet_pressure",
        table.index,
        outlet.max(axis=1),
        -np.inf,
        highest,
        above[ends[1]],
        judged & np.isfinite(highest),
    )
    check.state("ratios", np.where(on, ratios[:, -1], np.nan), table.index)
    check.states["losses"] = network.total(flows.clip(0).mean(axis=1) @ table["fuel_fraction"].to_numpy())


def check_pumps(check: NetworkCheck, pressures: Array, flows: Array, running: Array, bulk: Array | float = 1.0) -> None:
    """The lifts, against pandapipes' own pumps. `bulk` is the gas's volume, over that of plain gas with its energy."""
    network, pumps = check.network, check.network.pumps
    if not len(pumps):
        return
    from pandapipes.std_types.std_type_class import PumpStdType

    ends = [end[network.is_compressor][pumps.rows] for end in network.ends]
    inlet, outlet = (pressures[..., end] for end in ends)
    plain = (flows.clip(0) * np.broadcast_to(bulk, running.shape)[:, None])[..., pumps.rows]
    m3_s = plain * check.case.units.mw / network.settings.heating_value_mj_kg / (network.density_kg_m3_bar * inlet)
    curves = (PumpStdType("", np.array(it)) for it in zip(pumps.c, pumps.b, pumps.a, strict=True))
    wanted = np.stack([it.get_pressure(m3_s[..., number]) for number, it in enumerate(curves)], axis=-1)
    # pandapipes lets any flow beyond the end of a curve pass. Here the curve goes on falling, so that none holds.
    wanted = np.where(3600 * m3_s < pumps.run_out_m3_h, wanted, -abs(pumps.lift_bar(3600 * m3_s)))
    moment = np.nan_to_num(abs(outlet - inlet - wanted)).argmax(axis=1)[:, None]
    lift, wanted = (np.take_along_axis(it, moment, axis=1)[:, 0] for it in (outlet - inlet, wanted))
    tolerance = network.pressure_tolerances(check.tolerances.pressure_bar).max(axis=0)[ends[1]]
    check.within("lift", network.compressors.index[pumps.rows], lift, wanted, wanted, tolerance, running[:, pumps.rows])


def worst(values: Array, low: Array, high: Array) -> Array:
    """Of the moments within each step, the value that is furthest out of its limits."""
    moment = np.maximum(low - values, values - high).argmax(axis=1)
    return np.take_along_axis(values, moment[:, None], axis=1)[:, 0]
