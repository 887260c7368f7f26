"""PyPSA's stores and storage units."""

from __future__ import annotations

import math

import numpy as np

from netsim.importers.draft import Draft, Fields
from netsim.importers.ledger import Row
from netsim.importers.pypsa.folder import Folder, value
from netsim.importers.pypsa.grid import Buses, Node
from netsim.importers.pypsa.operation import add_converter
from netsim.support.errors import InputError
from netsim.support.fields import Array


def add_stores(draft: Draft, folder: Folder, buses: Buses) -> None:
    for row in folder.rows["stores"]:
        _add_store(draft, folder, row, buses.node(row))
    for row in folder.rows["storage_units"]:
        _add_storage_unit(draft, folder, row, buses.node(row))


class _Reservoir:
    """The level's limits and its standing loss.

    PyPSA takes the loss off the level of the step before, but not off the initial level, nor off what flows within the
    step. netsim's loss is continuous, so the initial level and the efficiencies are corrected to give the same levels.
    """

    def __init__(self, folder: Folder, row: Row, lowest: Array, highest: Array, held: Array, initial: float | None):
        """`initial` is None for a cycle."""
        loss, step_h = folder.number(row, "standing_loss"), folder.step_h
        if loss and (folder.store_factor != 1).any():
            folder.draft.note("The standing loss is the same in every step, whatever its weight", [row.name])
        kept = (1 - loss) ** step_h
        self.loss_per_h = loss or None
        self.stretch = folder.store_factor * (step_h * math.log1p(-loss) / (kept - 1) if loss else 1)
        """The factor on what goes in and out."""
        lowest, highest = (np.where(np.isnan(held), it, held) * np.ones(folder.steps) for it in (lowest, highest))
        self.energy: Fields = {"min": lowest, "max": highest}
        self.surplus = np.zeros(folder.steps)
        """Power that enters in the first step, as netsim's initial level must lie within the limits."""
        if initial is None:
            self.energy["cyclic"] = True
        else:
            start = np.clip(initial / kept, lowest.min(), highest.max())
            self.energy |= {"initial": start, "final_min": lowest[-1]}
            if start != initial / kept:
                self.surplus[0] = (initial - kept * start) / (step_h * folder.store_factor[0])

    def fields(self, charge: Fields, discharge: Fields) -> Fields:
        charge = charge | {"efficiency": charge.get("efficiency", 1) * self.stretch}
        discharge = discharge | {"efficiency": discharge.get("efficiency", 1) / self.stretch}
        return {"energy": self.energy, "charge": charge, "discharge": discharge, "loss_per_h": self.loss_per_h}

    def add_surplus(self, draft: Draft, name: str, node: Node) -> None:
        if self.surplus.any():
            draft.device(f"{name}:initial", "demand", **node.place, profile=-self.surplus)


def _add_store(draft: Draft, folder: Folder, row: Row, node: Node) -> None:
    size = folder.size(row, "e_nom")
    debt = size * max(-np.min(value(row, "e_min_pu")), 0)
    if math.isinf(size) or (debt and np.any(value(row, "standing_loss"))):
        raise InputError(f"the store {row.name} needs a finite e_nom, and with a standing loss no level below 0")
    draft.note("The levels of these stores are counted from their lowest, which is below 0", [row.name] * bool(debt))
    lowest, highest = (size * value(row, it) + debt for it in ("e_min_pu", "e_max_pu"))
    initial = None if value(row, "e_cyclic") else value(row, "e_initial") + debt
    reservoir = _Reservoir(folder, row, lowest, highest, value(row, "e_set") + debt, initial)
    price = value(row, "marginal_cost") * folder.cost_factor
    draft.device(row.name, "storage", **node.place, **reservoir.fields({"cost": -price}, {"cost": price}))
    reservoir.add_surplus(draft, row.name, node)


def _add_storage_unit(draft: Draft, folder: Folder, row: Row, node: Node) -> None:
    size, inflow = folder.size(row, "p_nom"), value(row, "inflow") * np.ones(folder.steps)
    initial = None if value(row, "cyclic_state_of_charge") else value(row, "state_of_charge_initial")
    limits = np.zeros(1), size * value(row, "max_hours")
    reservoir = _Reservoir(folder, row, *limits, value(row, "state_of_charge_set"), initial)
    most_in, most_out = np.maximum(-size * value(row, "p_min_pu"), 0), np.maximum(size * value(row, "p_max_pu"), 0)
    inward, outward = value(row, "efficiency_store"), value(row, "efficiency_dispatch")
    # A reservoir without pumps has an efficiency of 0 for them.
    most_in, inward = np.where(inward, most_in, 0), np.where(inward, inward, 1)
    price = value(row, "marginal_cost") * folder.cost_factor
    if not (inflow.any() or reservoir.surplus.any()):
        ports = {"max": most_in, "efficiency": inward}, {"max": most_out, "efficiency": outward, "cost": price}
        draft.device(row.name, "storage", **node.place, **reservoir.fields(*ports))
        if most_in.any() and np.min(inward * outward) < 1:
            draft.note("Unlike PyPSA's, these never charge and discharge at once to waste a surplus", [row.name])
        return
    inner = Node("stored energy", row.name)
    draft.device(row.name, "storage", **inner.place, **reservoir.fields({}, {}))
    reservoir.add_surplus(draft, row.name, inner)
    if inflow.any():
        spill = value(row, "spill_cost") * folder.cost_factor
        draft.device(f"{row.name}:inflow", "renewable", **inner.place, profile=inflow, curtailment_cost=spill)
    if most_in.any():
        add_converter(draft, f"{row.name}:store", node, [(inner, inward)], max=most_in * inward)
    add_converter(draft, f"{row.name}:dispatch", inner, [(node, outward)], max=most_out, cost=price)
