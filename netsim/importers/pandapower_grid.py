"""pandapower's buses, switches and branches as buses and π-branches in per unit."""

from __future__ import annotations

import cmath
import math
from collections import Counter
from typing import Any

import pandas as pd
from networkx.utils import UnionFind

from netsim.importers.draft import Draft
from netsim.importers.plain_json import Net, unwrap

Row = dict[str, Any]
_OLD_CHANGERS: dict[Any, str] = {True: "Ideal", False: "Ratio"}
_WINDINGS = ("hv", "mv", "lv")


class Grid:
    """Buses are named by their index. Those that closed switches join become the first of them."""

    def __init__(self, draft: Draft, net: Net) -> None:
        self.draft, self.base = draft, float(unwrap(net.data["sn_mva"]))
        buses, switches = net.rows("bus"), net.rows("switch")
        live = {index for index, bus in buses.items() if bus.get("in_service", True)}
        draft.note("Buses out of service are left out, with all that is on them", sorted(buses.keys() - live))
        couplers = {
            k: it
            for k, it in switches.items()
            if it["et"] == "b" and it["closed"] and {it["bus"], it["element"]} <= live
        }
        groups = UnionFind(live)
        for switch in (it for it in couplers.values() if not it.get("z_ohm")):
            groups.union(switch["bus"], switch["element"])
        self.name = {bus: str(min(group)) for group in groups.to_sets() for bus in group}
        draft.note(
            "Closed switches merge these buses",
            (f"{bus} into {name}" for bus, name in self.name.items() if name != str(bus)),
        )
        self._open = {(it["et"], it["element"], it["bus"]) for it in switches.values() if not it["closed"]}
        self.nodes: dict[str, Row] = {}
        self.lines: list[Row] = []
        for index in (index for index in buses if self.name.get(index) == str(index)):
            bus = buses[index]
            self.add_node(
                str(index), bus["vn_kv"], bus.get("min_vm_pu", 0.9), bus.get("max_vm_pu", 1.1), label=bus.get("name")
            )
            draft.note(
                "Voltage limits of 0.9 and 1.1 pu are assumed where none are given",
                None if "min_vm_pu" not in bus else (),
            )
            if isinstance(bus.get("geo"), str):
                self.nodes[str(index)] |= dict(zip("xy", unwrap({"_object": bus["geo"]})["coordinates"], strict=False))
        for index, switch in couplers.items():
            if switch.get("z_ohm"):
                z = switch["z_ohm"] * (2 + 1j) / math.sqrt(5) * self.base / buses[switch["bus"]]["vn_kv"] ** 2
                self.add_branch(f"switch_{index}", self.name[switch["bus"]], self.name[switch["element"]], z)
        self._add_lines(net.rows("line"), 2 * math.pi * float(unwrap(net.data.get("f_hz", 50))))
        for index, row in net.rows("trafo").items():
            self._add_transformer(f"trafo_{index}", self._ends("t", index, row, "hv_bus", "lv_bus"), row)
        for index, row in net.rows("trafo3w").items():
            self._add_three_windings(index, row)
        self._add_impedances(net.rows("impedance"))

    def add_node(self, name: str, kv: float, low: float = 0.0, high: float = 2.0, **more: Any) -> str:
        self.nodes[name] = {
            "node": name,
            "voltage_kv": kv,
            "v_min_pu": low,
            "v_max_pu": high,
            "shunt_mw": 0.0,
            "shunt_mvar": 0.0,
            **more,
        }
        return name

    def kv(self, node: str) -> float:
        return self.nodes[node]["voltage_kv"]

    def add_shunt(self, node: str, drawn: complex) -> None:
        self.nodes[node]["shunt_mw"] += drawn.real
        self.nodes[node]["shunt_mvar"] -= drawn.imag

    def add_branch(
        self, name: str, start: str, end: str, z: complex, y: complex = 0, row: Row | None = None, **more: Any
    ) -> None:
        row = row or {}
        if start == end:
            self.draft.note("Branches that switches short out are left out", [name])
            return
        self.draft.note("A reactance of 0 is taken as 1e-5 pu", [name] * (z.imag == 0))
        if "rating_mva" in more:
            more["rating_mva"] = (
                more["rating_mva"]
                * row.get("df", 1)
                * row.get("parallel", 1)
                * row.get("max_loading_percent", 100)
                / 100
                or None
            )
        impedance = {"r_pu": z.real, "x_pu": z.imag or 1e-5, "g_pu": y.real, "b_pu": y.imag}
        self.lines.append(
            {
                "line": name,
                "from": start,
                "to": end,
                **impedance,
                "in_service": int(row.get("in_service", True)),
                **more,
            }
        )

    def _ends(self, kind: str, index: int, row: Row, *columns: str) -> list[str]:
        """An end behind an open switch gets a bus of its own, so that the branch keeps its charging."""
        buses, label = [row[column] for column in columns], {"l": "line", "t": "trafo", "t3": "trafo3w"}.get(kind, kind)
        if not any(bus in self.name for bus in buses) or (kind != "l" and not all(bus in self.name for bus in buses)):
            return []
        kv = [self.kv(self.name[bus if bus in self.name else buses[1 - k]]) for k, bus in enumerate(buses)]
        return [
            self.name[bus]
            if bus in self.name and (kind, index, bus) not in self._open
            else self.add_node(f"{label}_{index}_open_{bus}", own)
            for bus, own in zip(buses, kv, strict=True)
        ]

    def _add_lines(self, rows: dict[int, Row], omega: float) -> None:
        for index, row in rows.items():
            if ends := self._ends("l", index, row, "from_bus", "to_bus"):
                ohm, km, parallel = self.kv(ends[0]) ** 2 / self.base, row["length_km"], row.get("parallel", 1)
                z = complex(row["r_ohm_per_km"], row["x_ohm_per_km"]) * km / parallel / ohm
                y = complex(row.get("g_us_per_km", 0) * 1e-6, omega * row["c_nf_per_km"] * 1e-9) * km * parallel * ohm
                rating = math.sqrt(3) * self.kv(ends[0]) * row.get("max_i_ka", 0)
                self.add_branch(f"line_{index}", ends[0], ends[1], z, y, row, rating_mva=rating)

    def _add_transformer(self, name: str, ends: list[str], row: Row) -> None:
        """pandapower's T-model, with the magnetising branch in the middle, turned into a π."""
        if not ends:
            return
        kv, shift = {"hv": row["vn_hv_kv"], "lv": row["vn_lv_kv"]}, row.get("shift_degree", 0)
        for tap in ("tap", "tap2"):
            kind = row.get(f"{tap}_changer_type") or _OLD_CHANGERS.get(row.get(f"{tap}_phase_shifter"))
            if kind and (side := row.get(f"{tap}_side")) in kv:
                moved = row.get(f"{tap}_pos", row.get(f"{tap}_neutral", 0)) - row.get(f"{tap}_neutral", 0)
                rise, degrees = moved * row.get(f"{tap}_step_percent", 0) / 100, row.get(f"{tap}_step_degree", 0)
                turn = 1 + cmath.rect(rise, math.radians(degrees))
                if kind == "Ideal":
                    turn = cmath.rect(1, math.radians(moved * degrees) if degrees else 2 * math.asin(rise / 2))
                kv[side] *= abs(turn)
                shift += math.degrees(cmath.phase(turn)) * (1 if side == "hv" else -1)
        self.draft.note("Tap-dependent impedances are left out", [name] * bool(row.get("tap_dependency_table")))
        size = row["sn_mva"]
        to_base = (kv["lv"] / self.kv(ends[1])) ** 2 * self.base / row.get("parallel", 1)
        short, copper, iron = row["vk_percent"] / 100, row["vkr_percent"] / 100, row.get("pfe_kw", 0) / 1000
        z = complex(copper, math.copysign(math.sqrt(short**2 - copper**2), short)) / size * to_base
        y = complex(iron, -math.sqrt(max((row.get("i0_percent", 0) / 100 * size) ** 2 - iron**2, 0))) / to_base
        ratio, star = kv["hv"] / kv["lv"] * self.kv(ends[1]) / self.kv(ends[0]), 1 + z * y / 4
        self.add_branch(name, ends[0], ends[1], z * star, y / star, row, rating_mva=size, tap=ratio, shift_deg=shift)

    def _add_three_windings(self, index: int, row: Row) -> None:
        """Three transformers around a star point. The short-circuit voltages are for hv-mv, mv-lv and lv-hv."""
        if not (ends := self._ends("t3", index, row, *(f"{side}_bus" for side in _WINDINGS))):
            return
        star, sizes = (
            self.add_node(f"trafo3w_{index}_star", self.kv(ends[0])),
            [row[f"sn_{side}_mva"] for side in _WINDINGS],
        )
        pairs = [
            complex(copper := row[f"vkr_{side}_percent"], math.sqrt(row[f"vk_{side}_percent"] ** 2 - copper**2))
            / min(sizes[k], sizes[(k + 1) % 3])
            for k, side in enumerate(_WINDINGS)
        ]
        self.draft.note(
            "A tap at the star point is moved to the terminal",
            [f"trafo3w_{index}"] * bool(row.get("tap_at_star_point")),
        )
        for k, side in enumerate(_WINDINGS):
            z = (pairs[k] + pairs[k - 1] - pairs[k - 2]) / 2 * sizes[k]
            own = row | {"sn_mva": sizes[k], "vk_percent": math.copysign(abs(z), z.imag), "vkr_percent": z.real}
            own |= {"vn_lv_kv": row[f"vn_{side}_kv"], "shift_degree": row.get(f"shift_{side}_degree", 0)}
            own["tap_side"] = ("lv" if k else "hv") if row.get("tap_side") == side else None
            own |= {"pfe_kw": 0, "i0_percent": 0} if k else {}
            self._add_transformer(f"trafo3w_{index}_{side}", [star, ends[k]] if k else [ends[0], star], own)

    def _add_impedances(self, rows: dict[int, Row]) -> None:
        for index, row in rows.items():
            if ends := self._ends("impedance", index, row, "from_bus", "to_bus"):
                z, name = complex(row["rft_pu"], row["xft_pu"]), f"impedance_{index}"
                self.draft.note(
                    "Only the forward impedance is kept", [name] * (z != complex(row["rtf_pu"], row["xtf_pu"]))
                )
                self.add_branch(name, ends[0], ends[1], z * self.base / row["sn_mva"], row=row)
                for node, side in zip(ends, "ft", strict=True) if row.get("in_service", True) else ():
                    self.add_shunt(node, complex(row.get(f"g{side}_pu", 0), -row.get(f"b{side}_pu", 0)) * row["sn_mva"])

    def network(self, slack: str | None) -> Row:
        counts = Counter(end for line in self.lines for end in (line["from"], line["to"]))
        nodes = [node for name, node in self.nodes.items() if counts[name] or name.isdigit()]
        return {
            "kind": "power",
            "base_mva": self.base,
            "slack": slack,
            "nodes": pd.DataFrame(nodes),
            "lines": self.lines,
        }
