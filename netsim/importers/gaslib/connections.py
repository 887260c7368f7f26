"""GasLib's pipes, valves and stations as netsim's branches."""

from __future__ import annotations

import math

from netsim.importers.draft import Draft, Fields
from netsim.importers.gaslib.elements import BAR, BAR_DIFFERENCE, M3_S, METRES, PLAIN, quantity
from netsim.importers.gaslib.nomination import Span
from netsim.importers.ledger import Row

_RESISTOR_FRICTION = 0.01


class Connections:
    def __init__(self, draft: Draft, pressures: dict[str, Span], throughput_m3_s: float, density: float) -> None:
        self.draft, self.pressures, self.throughput, self.density = draft, pressures, throughput_m3_s, density
        self.tables: dict[str, list[Fields]] = {"pipes": [], "compressors": [], "valves": []}
        self.inner: dict[str, str] = {}
        """Nodes inside stations, each with the node at which it stands."""

    def add_all(self, rows: list[Row]) -> None:
        for row in rows:
            for end in (row[side] for side in ("from", "to") if row[side] not in self.pressures):
                raise ValueError(f"{row.name} ends at '{end}', which is no node")
        for row in (row for row in rows if row.table == "pipe"):
            self._add_pipe(row)
        for row in rows:
            if row.table in ("compressorStation", "controlValve"):
                self._add_station(row)
            elif row.table == "resistor" and quantity(row, "dragFactor", PLAIN, 0) > 0:
                self._add_resistor(row)
            elif row.table in ("valve", "shortPipe", "resistor"):
                self._add_valve(row.name, row["from"], row["to"], "free" if row.table == "valve" else "open")
            elif row.table != "pipe":
                raise ValueError(f"{row.name} is a {row.table}, which is no known connection")
            self._settle_idle_limits(row)

    def _add_pipe(self, row: Row) -> None:
        for side in ("from", "to"):
            self.pressures[row[side]].narrow(0, quantity(row, "pressureMax", BAR, math.inf))
        shape = {f"{it}_mm": 1000 * quantity(row, it, METRES) for it in ("diameter", "roughness")}
        self._add("pipe", row.name, row["from"], row["to"], length_m=quantity(row, "length", METRES), **shape)

    def _add_resistor(self, row: Row) -> None:
        """A drag factor is the λ·L/D of a pipe."""
        diameter = quantity(row, "diameter", METRES)
        length = quantity(row, "dragFactor", PLAIN) * diameter / _RESISTOR_FRICTION
        shape = {"length_m": length, "diameter_mm": 1000 * diameter, "friction": _RESISTOR_FRICTION}
        self._add("pipe", row.name, row["from"], row["to"], **shape)

    def _add_valve(self, name: str, start: str, end: str, state: str) -> None:
        self._add("valve", name, start, end, state=state)

    def _add(self, kind: str, name: str, start: str, end: str, **columns: object) -> None:
        self.tables[f"{kind}s"].append({kind: name, "from": start, "to": end, **columns})

    def _add_station(self, row: Row) -> None:
        start, end = row["from"], row["to"]
        inlet, outlet = self.pressures[start], self.pressures[end]
        lowest = max(inlet.least, quantity(row, "pressureInMin", BAR, 0))
        highest = min(outlet.most, quantity(row, "pressureOutMax", BAR, math.inf))
        ratios = 1.0, max(highest / lowest, 1)
        if row.table == "controlValve":
            ratios = max(1 - quantity(row, "pressureDifferentialMax", BAR_DIFFERENCE, math.inf) / inlet.most, 0.01), 1.0
        self.draft.note("These are one-way ranges of ratios, without pressure limits of their own", [row.name])
        self._add("compressor", row.name, start, end, ratio_min=ratios[0], ratio_max=ratios[1])

    def _settle_idle_limits(self, row: Row) -> None:
        """A limit that can never bind needs no note."""
        if all(row.peek(it) is not None and row.peek(it).get("unit") in M3_S for it in ("flowMin", "flowMax")):
            unread = row.but()
            unread.read = set()
            if quantity(unread, "flowMax", M3_S) >= self.throughput:
                row.settle("flowMax")
            if quantity(unread, "flowMin", M3_S) <= -self.throughput:
                row.settle("flowMin")
