"""pandapower nets. What pandapower's optimal power flow would not move keeps its power."""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any

import numpy as np

from netsim.importers.costs import piecewise, polynomial
from netsim.importers.draft import Draft, present
from netsim.importers.pandapower_grid import Grid, Row
from netsim.importers.plain_json import Net

_UNLIMITED_MW = 1e6


def _to_json(net: Any) -> str:
    import pandapower

    return pandapower.to_json(net)


def read(draft: Draft, source: Any) -> None:
    net = Net(source, _to_json)
    grid, costs = Grid(draft, net), _costs(draft, net)

    def elements(table: str) -> Iterator[tuple[str, Row, Row]]:
        """Each one's name, its row, and the fields that place it."""
        for index, row in net.rows(table).items():
            if row["bus"] in grid.name:
                yield (
                    f"{table}_{index}",
                    row,
                    {"at": grid.name[row["bus"]], "enabled": None if row.get("in_service", True) else False},
                )

    def load(name: str, place: Row, active: float, reactive: float) -> None:
        draft.device(name, "demand", carrier="electricity", **place, profile=active, reactive=reactive or None)

    slack = None
    for name, row, place in (*elements("ext_grid"), *elements("gen"), *elements("sgen")):
        scaling, free = row.get("scaling", 1), name.startswith("ext_grid") or bool(row.get("slack"))
        slack = slack or (place["at"] if free and place["enabled"] is None else None)
        if name.startswith("sgen") and not row.get("controllable"):
            load(name, place, -row["p_mw"] * scaling, -row.get("q_mvar", 0) * scaling)
        else:
            _source(draft, name, row, place, free, costs.pop(name, None))
    for name, row, place in (*elements("load"), *elements("storage")):
        if name.startswith("storage"):
            _storage(draft, name, row, place)
            name += "_setpoint"
        draft.note(
            "Loads that depend on voltage are taken as constant power",
            [name] * any(it for key, it in row.items() if key.startswith("const_")),
        )
        draft.note(
            "Controllable loads are taken as fixed", [name] * bool(row.get("controllable") and name.startswith("load"))
        )
        if name.startswith("load") or (not row.get("controllable") and (row["p_mw"] or row.get("q_mvar"))):
            load(name, place, row["p_mw"] * row.get("scaling", 1), row.get("q_mvar", 0) * row.get("scaling", 1))
    for _, row, place in (it for it in elements("shunt") if it[2]["enabled"] is None):
        kv = grid.kv(place["at"])
        grid.add_shunt(
            place["at"], complex(row["p_mw"], row["q_mvar"]) * row.get("step", 1) * (kv / row.get("vn_kv", kv)) ** 2
        )
    for name, row, place in (it for it in (*elements("ward"), *elements("xward")) if it[2]["enabled"] is None):
        load(name, place, row["ps_mw"], row["qs_mvar"])
        grid.add_shunt(place["at"], complex(row["pz_mw"], row["qz_mvar"]))
        if name.startswith("xward"):
            inner = grid.add_node(name, kv := grid.kv(place["at"]))
            grid.add_branch(name, place["at"], inner, complex(row["r_ohm"], row["x_ohm"]) * grid.base / kv**2)
            draft.device(f"{name}_source", "generator", at=inner, max=0, voltage_pu=row["vm_pu"])
    draft.keys["networks"] = {"electricity": grid.network(slack)}
    draft.note("Not carried over", [*net.unread(), *(f"the cost of {name}" for name in costs)])


def _costs(draft: Draft, net: Net) -> dict[str, Any]:
    costs: dict[str, Any] = {}
    for row in net.rows("poly_cost").values():
        name = f"{row['et']}_{row['element']}"
        costs[name] = polynomial([row.get(key, 0) for key in ("cp0_eur", "cp1_eur_per_mw", "cp2_eur_per_mw2")])
        draft.note(
            "Costs of reactive power are not carried over",
            [name] * any(it for key, it in row.items() if key.startswith("cq")),
        )
    for row in net.rows("pwl_cost").values():
        begins, ends, slopes = np.array(row["points"], float).T
        money = begins[0] * slopes[0] + np.cumsum([0, *((ends - begins) * slopes)])
        suffix = "" if row.get("power_type", "p") == "p" else " (reactive)"
        costs[f"{row['et']}_{row['element']}{suffix}"] = np.column_stack([[begins[0], *ends], money])
    return costs


def _source(draft: Draft, name: str, row: Row, place: Row, free: bool, cost: Any) -> None:
    reactive = present({side: row.get(f"{side}_q_mvar") for side in ("min", "max")})
    place = place | {"reactive": reactive, "voltage_pu": row.get("vm_pu")}
    draft.note(
        "Voltage setpoints are kept: remove `voltage_pu` to let netsim choose them", None if "vm_pu" in row else ()
    )
    least = most = row.get("p_mw", 0) * row.get("scaling", 1)
    if free or row.get("controllable"):
        least = max(row.get("min_p_mw", -np.inf if free else 0), -_UNLIMITED_MW)
        most = min(row.get("max_p_mw", np.inf if free else most), _UNLIMITED_MW)
        draft.note("These have no cost: add one, unless they only balance the grid", [name] * (cost is None))
    cost = piecewise(cost, least, most) if isinstance(cost, np.ndarray) else cost or {}
    if not free or cost.keys() - {"power"} or most < 0:
        draft.device(name, "generator", **place, min=least, max=most, cost=cost)
        return
    price, limits = (
        cost.get("power", 0),
        {"max": most, "sell_max": -least} if least < 0 else {"min": least, "max": most},
    )
    limits = {key: limit for key, limit in limits.items() if limit < _UNLIMITED_MW}
    draft.device(
        name, "supply", carrier="electricity", **place, price=price, sell_price=price if least < 0 else None, **limits
    )


def _storage(draft: Draft, name: str, row: Row, place: Row) -> None:
    """The store idles in a case of one step. A power that pandapower holds it to becomes a load beside it."""
    least, most = row.get("min_e_mwh", 0), row.get("max_e_mwh", 0)
    energy = {"min": least, "max": most, "initial": max(row.get("soc_percent", 0) / 100 * most, least)}
    rating = row.get("sn_mva")
    charge, discharge = row.get("max_p_mw", rating), -row["min_p_mw"] if "min_p_mw" in row else rating
    ports = {
        "charge": present({"max": charge and max(charge, 0)}),
        "discharge": present({"max": discharge and max(discharge, 0)}),
    }
    draft.device(name, "storage", carrier="electricity", **place, energy=energy, **ports)
    draft.note("Stores are lossless until you give their efficiencies", [name])
