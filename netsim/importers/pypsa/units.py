"""PyPSA's loads, generators and links.

What no single device can do is split into parts named NAME:PART, which meet at a node of the component's own.
"""

from __future__ import annotations

import re
from typing import Any

import numpy as np

from netsim.devices.base import ELECTRICITY
from netsim.importers.draft import Draft, Fields, present
from netsim.importers.ledger import Row
from netsim.importers.pypsa.folder import Folder, value
from netsim.importers.pypsa.grid import Buses, Node
from netsim.support.fields import Array

_PLAIN = {"min", "max", "cost"}


def add_converter(draft: Draft, name: str, source: Node, outputs: list[tuple[Node, Any]], **fields: Any) -> None:
    """`outputs` holds nodes and their efficiencies."""
    at = {node.carrier: node.name for node in (source, *(node for node, _ in outputs))}
    ratios = {node.carrier: efficiency for node, efficiency in outputs}
    draft.device(name, "converter", input=source.carrier, outputs=ratios, at=at, **fields)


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
        for row in self.folder.rows["links"]:
            self._add_link(row)
        for row in self.folder.rows["global_constraints"]:
            self._add_constraint(row)

    def _range(self, row: Row) -> tuple[Array, Array]:
        """The least and most power in each step."""
        size, held = self.folder.size(row, "p_nom"), value(row, "p_set")
        shares = (value(row, attribute) * np.ones(self.folder.steps) for attribute in ("p_min_pu", "p_max_pu"))
        least, most = (np.where(np.isnan(held), np.where(share == 0, 0, share * size), held) for share in shares)
        return least, most

    def _operation(self, row: Row, least: Array, most: Array, factor: Any) -> Fields:
        """Limits, ramps, commitment and cost, for a device whose output is `factor` times PyPSA's power."""
        folder = self.folder
        cost = {"power": value(row, "marginal_cost") * folder.cost_factor / factor}
        if square := folder.number(row, "marginal_cost_quadratic"):
            cost["power2"] = square * folder.cost_factor.mean() / factor**2
        up, down = (folder.number(row, f"ramp_limit_{way}") * value(row, "p_nom") for way in ("up", "down"))
        fields: Fields = {}
        if value(row, "committable"):
            fields = self._commitment(row, least, up, down, factor)
            cost["constant"] = value(row, "stand_by_cost") * folder.cost_factor
        elif not np.isnan(before := value(row, "p_init")):
            least, most = least.copy(), most.copy()
            least[0], most[0] = np.fmax(least[0], before - down), np.fmin(most[0], before + up)
        if np.min(factor) < 0:
            least, most, up, down = most, least, down, up
        ramps = {
            key: it * abs(factor) / folder.step_h for key, it in (("ramp_up", up), ("ramp_down", down)) if it == it
        }
        cost = {key: term for key, term in cost.items() if np.any(term)}
        return present({"min": least * factor, "max": most * factor, "cost": cost, **ramps, **fields})

    def _commitment(self, row: Row, least: Array, up: float, down: float, factor: float) -> Fields:
        """PyPSA counts times in snapshots."""
        step_h, size = self.folder.step_h, value(row, "p_nom")
        first, last = (np.nan_to_num(value(row, f"ramp_limit_{it}"), nan=1) * size for it in ("start_up", "shut_down"))
        if first - up > least.min() + 1e-9 or last - down > least.min() + 1e-9:
            self.draft.note(
                "PyPSA's ramp rows also make these start above ramp_limit_shut_down − ramp_limit_down, and stop from "
                "above ramp_limit_start_up − ramp_limit_up. netsim has no such rule, and may be cheaper",
                [row.name],
            )
        rules = {
            "min_up_h": value(row, "min_up_time") * step_h,
            "min_down_h": value(row, "min_down_time") * step_h,
            "startup_cost": value(row, "start_up_cost"),
            "shutdown_cost": value(row, "shut_down_cost"),
        }
        if factor > 0:
            rules |= {"startup_max": first * factor, "shutdown_max": last * factor}
        on, off = value(row, "up_time_before"), value(row, "down_time_before")
        if not on:
            return {"commitment": rules | {"initially_off_h": off * step_h or rules["min_down_h"]}}
        rules |= present({"initially_on_h": on * step_h, "initial_output": value(row, "p_init") * factor})
        # A unit that is said to have been both on and off is on, and must stay off.
        resting = np.arange(self.folder.steps) < (off and value(row, "min_down_time") - off)
        return {"commitment": rules, "available": 1.0 - resting if resting.any() else None}

    def _add_generator(self, row: Row) -> None:
        draft, node, sign = self.draft, self.buses.node(row), value(row, "sign")
        fields = self._operation(row, *self._range(row), sign)
        least, most, cost = fields["min"], fields["max"], fields.get("cost", {})
        emitted = {}
        if co2 := self._co2.get(row.get("carrier")):
            emitted["emission_factor"] = co2 / value(row, "efficiency") * self.folder.emission_factor / sign
        plain = fields.keys() <= _PLAIN and cost.keys() <= {"power"}
        if plain and not (cost or emitted or least.any()) and np.ptp(most) > 0:
            holds_voltage = node.carrier == ELECTRICITY and self.buses.has_grid
            reactive = {"max": None} if holds_voltage else None
            draft.device(row.name, "renewable", **node.place, profile=most, reactive=reactive)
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
            raise ValueError(f"{row.name} draws {node.carrier} under rules that only a generator of electricity has")

    def _add_link(self, row: Row) -> None:
        """PyPSA's limits and costs refer to the power drawn at bus0, which may be negative."""
        source, (least, most) = self.buses.node(row, "bus0"), self._range(row)
        ports = sorted(int(found[1]) for column in row.cells if (found := re.fullmatch(r"bus([1-9]\d*)", column)))
        outputs = [
            (self.buses.node(row, f"bus{port}"), efficiency)
            for port in ports
            if np.any(efficiency := row.get(f"efficiency{port}" if port > 1 else "efficiency", 1))
        ]
        if not outputs or any(np.min(efficiency) <= 0 for _, efficiency in outputs):
            raise ValueError(f"the link {row.name} has an efficiency that is not above 0, which no converter can have")
        if (least >= 0).all():
            return self._add_one_way(row, source, outputs, least, most)
        if len(outputs) > 1:
            raise ValueError(f"the link {row.name} has several outputs and can run backwards, which no converter can")
        (end, efficiency), price = outputs[0], value(row, "marginal_cost") * self.folder.cost_factor
        symmetric = np.all(efficiency == 1) and not price.any()
        if symmetric and end.carrier == source.carrier and least.max() <= 0 <= most.min():
            return self._add_plain_link(row.name, source, end, max=most, reverse_max=-least)
        # Backwards, PyPSA divides by the efficiency and earns the marginal cost. Ramps and commitment stay unread.
        if most.max() > 0:
            ahead = Row("links", row.name, {"marginal_cost": value(row, "marginal_cost")}, set())
            self._add_one_way(ahead, source, outputs, least.clip(0), most.clip(0))
        back = Row("links", f"{row.name}:back", {"marginal_cost": -value(row, "marginal_cost") / efficiency}, set())
        self._add_one_way(back, end, [(source, 1 / efficiency)], *((-it).clip(0) * efficiency for it in (most, least)))

    def _add_plain_link(self, name: str, start: Node, end: Node, **fields: Any) -> None:
        self.draft.device(name, "link", carrier=start.carrier, **{"from": start.name, "to": end.name}, **fields)

    def _add_one_way(self, row: Row, source: Node, outputs: list[tuple[Node, Any]], least: Array, most: Array) -> None:
        draft, (end, efficiency) = self.draft, outputs[0]
        fields = self._operation(row, least, most, 1)
        plain = fields.keys() <= _PLAIN and fields.get("cost", {}).keys() <= {"power"}
        carriers = {source.carrier, *(node.carrier for node, _ in outputs)}
        if len(carriers) > len(outputs) and (plain or np.ndim(efficiency) == 0):
            add_converter(draft, row.name, source, outputs, **self._operation(row, least, most, efficiency))
        elif plain and len(outputs) == 1 and source != end and not least.any() and np.max(efficiency) <= 1:
            price = fields.get("cost", {}).get("power")
            self._add_plain_link(row.name, source, end, max=most, efficiency=efficiency, cost=price)
        else:
            inner = [Node(f"link port {port}", row.name) for port in range(1, len(outputs) + 1)]
            add_converter(draft, row.name, source, [(node, 1) for node in inner], **fields)
            for port, (node, output) in enumerate(zip(inner, outputs, strict=True), 1):
                add_converter(draft, f"{row.name}:port {port}", node, [output])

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
