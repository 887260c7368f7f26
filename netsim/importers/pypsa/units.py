"""PyPSA's generators and loads, and the cap on what they emit."""

from __future__ import annotations

import numpy as np

from netsim.devices.base import ELECTRICITY
from netsim.importers.draft import Draft
from netsim.importers.ledger import Row
from netsim.importers.pypsa.folder import Folder, value
from netsim.importers.pypsa.grid import Buses, Node
from netsim.importers.pypsa.operation import add_converter, is_plain, operation, power_range
from netsim.support.errors import InputError


class Units:
    def __init__(self, draft: Draft, folder: Folder, buses: Buses) -> None:
        self.draft, self.folder, self.buses = draft, folder, buses
        self._co2 = {row.name: value(row, "co2_emissions") for row in folder.rows["carriers"]}

    def add_all(self) -> None:
        for row in self.folder.rows["generators"]:
            self._add_generator(row)
        for row in self.folder.rows["loads"]:
            node, sign = self.buses.node(row), -value(row, "sign")
            reactive = sign * value(row, "q_set") if node.carrier == ELECTRICITY and self.buses.has_grid else 0
            load = {"profile": sign * value(row, "p_set"), "reactive": reactive if np.any(reactive) else None}
            self.draft.device(row.name, "demand", **node.place, **load)
        for row in self.folder.rows["global_constraints"]:
            self._add_constraint(row)

    def _add_generator(self, row: Row) -> None:
        draft, node, sign = self.draft, self.buses.node(row), value(row, "sign")
        fields = operation(self.folder, row, *power_range(self.folder, row), sign)
        least, most, cost = fields["min"], fields["max"], fields.get("cost", {})
        emitted = {}
        if co2 := self._co2.get(row.get("carrier")):
            emitted["emission_factor"] = co2 / value(row, "efficiency") * self.folder.energy_factor / sign
        energy = {side: limit for side in ("min", "max") if np.isfinite(limit := value(row, f"e_sum_{side}"))}
        if energy:
            terms = {f"{row.name}.{node.carrier}": self.folder.energy_factor / sign}
            draft.constraint(f"{row.name}:energy", terms=terms, over="horizon", **energy)
        plain = is_plain(fields)
        if plain and not (cost or emitted or least.any()) and np.ptp(most) > 0:
            draft.device(row.name, "renewable", **node.place, profile=most)
        elif node.carrier == ELECTRICITY and np.isfinite([least, most]).all():
            draft.device(row.name, "generator", at=node.name, **fields, **emitted)
        elif plain and (most >= 0).all():
            price = cost.get("power", 0)
            sale = {"sell_price": price, "sell_max": (-least).clip(0)} if (least < 0).any() else {}
            draft.device(row.name, "supply", **node.place, price=price, min=least.clip(0), max=most, **sale, **emitted)
        elif (least >= 0).all():
            source = Node("primary energy", row.name)
            draft.device(f"{row.name}:source", "supply", **source.place, **emitted)
            add_converter(draft, row.name, source, [(node, 1)], **fields)
        else:
            raise InputError(f"{row.name} draws {node.carrier} under rules that only a generator of electricity has")

    def _add_constraint(self, row: Row) -> None:
        """A cap on CO2. All others stay unread."""
        usual = {"type": "primary_energy", "carrier_attribute": "co2_emissions"}
        if row.peek("sense") != "<=" or any(row.peek(key, own) != own for key, own in usual.items()):
            return self.draft.note("Of global constraints only a cap on CO2 is carried over, and not", [row.name])
        row.settle("sense")
        emissions = self.draft.keys.setdefault("emissions", {})
        emissions["cap"] = min(value(row, "constant"), emissions.get("cap", np.inf))
        stores = (*self.folder.rows["storage_units"], *self.folder.rows["stores"])
        self.draft.note(
            "The cap on CO2 leaves out what is taken from these stores",
            (it.name for it in stores if self._co2.get(it.peek("carrier", self.buses.node(it).carrier))),
        )
