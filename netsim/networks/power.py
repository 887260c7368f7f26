"""An electric grid of buses and π-branches, in MATPOWER's conventions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property
from typing import Annotated, Any, ClassVar, Literal, Self

import numpy as np
from pydantic import BeforeValidator

from netsim.networks.base import IN_SERVICE, POSITION, Column, Layout, Network, NodeState, RowFault
from netsim.support.errors import suggest
from netsim.support.fields import Array, Name, Positive, Spec


def _all_or_list(value: Any) -> Any:
    if value != "all" and not isinstance(value, list | tuple):
        raise ValueError("must be `all` or a list of lines, such as [L1, L2]")
    return value


class PowerSettings(Spec):
    base_mva: Positive = 100
    """The base of the per-unit values."""
    slack: Name | None = None
    """The bus whose angle is zero. Other islands take their first bus."""
    contingencies: Annotated[Literal["all"] | tuple[Name, ...], BeforeValidator(_all_or_list)] = ()
    """Lines of which any one may be lost, without redispatch, and without a limit being broken (preventive N-1)."""


@dataclass(frozen=True, eq=False)
class PowerNetwork(Network):
    kind = "power"
    settings_type = PowerSettings
    node_state = NodeState("voltages", "Voltage", "pu", ("v_min_pu", "v_max_pu"))
    rating_column = "rating_mva"
    layouts: ClassVar[dict[str, Layout]] = {
        "nodes": Layout(
            "node",
            {
                "voltage_kv": Column("Nominal voltage", sign="positive"),
                "v_min_pu": Column("Lowest voltage", sign="non-negative"),
                "v_max_pu": Column("Highest voltage", sign="positive"),
                "shunt_mw": Column("Drawn by a shunt at 1 pu; a load in the DC model", 0),
                "shunt_mvar": Column("Fed in by a shunt at 1 pu; a capacitor is positive", 0),
                **POSITION,
            },
        ),
        "lines": Layout(
            "line",
            {
                "r_pu": Column("Series resistance"),
                "x_pu": Column("Series reactance, not zero"),
                "rating_mva": Column("Most apparent power at either end; empty for no limit", np.inf, "positive"),
                "emergency_mva": Column("The same after a contingency; empty for `rating_mva`", np.nan, "positive"),
                "b_pu": Column("Total charging susceptance", 0),
                "g_pu": Column("Total shunt conductance, such as iron losses; AC only", 0),
                "tap": Column("Ratio of an ideal transformer at `from`", 1, "positive"),
                "shift_deg": Column("Its phase shift; a positive one holds back the flow from `from`", 0),
                "angle_min_deg": Column("Least angle of `from` ahead of `to`", -np.inf),
                "angle_max_deg": Column("Most", np.inf),
                **IN_SERVICE,
            },
        ),
    }

    settings: PowerSettings

    @property
    def has_contingencies(self) -> bool:
        return bool(self.settings.contingencies)

    @property
    def emergency_mva(self) -> Array:
        return self.branches["emergency_mva"].fillna(self.branches["rating_mva"]).to_numpy(float)

    @property
    def listed(self) -> Array:
        """Steps × lines: the contingencies of the settings, while they are in service."""
        names = self.settings.contingencies
        return self.in_service & (names == "all" or self.branches.index.isin(names))

    @cached_property
    def contingencies(self) -> Array:
        """`listed`, without the lines whose loss splits the grid."""
        chosen = self.listed
        for steps, mask in self.topologies() if chosen.any() else ():
            chosen[steps] &= ~self.bridges_among(mask)
        return chosen

    def without_contingencies(self) -> Self:
        return replace(self, settings=self.settings.but(contingencies=()))

    def during(self, steps: slice | Array) -> Self:
        part = super().during(steps)
        if self.has_contingencies:
            vars(part)["contingencies"] = self.contingencies[steps]
        return part

    def reference(self, island: Array) -> int:
        """The position of the bus whose angle is zero."""
        slack = self.nodes.index.get_indexer([self.settings.slack])[0]
        return int(slack if slack in island else island[0])

    @cached_property
    def _bus_ratings_mva(self) -> Array:
        return abs(self.incidence).T @ self.branches["rating_mva"].to_numpy()

    def load_warnings(self, node: str, peak_mw: float) -> Iterator[str]:
        rating = self._bus_ratings_mva[self.nodes.index.get_loc(node)]
        if 0 < 20 * rating < peak_mw:
            yield f"draws {peak_mw:g} MW at a bus whose lines carry {rating:g} MVA; is kW given as MW?"

    def faults(self) -> Iterator[RowFault]:
        yield from self._disorder("nodes", "v_min_pu", "v_max_pu")
        yield from self._disorder("lines", "angle_min_deg", "angle_max_deg")
        lines, listed = self.branches.index, self.settings.contingencies
        for name in (name for name in listed if listed != "all" and name not in lines):
            yield "", "contingencies", f"'{name}' is not in the line table{suggest(name, lines)}"
        for name in self.branches.index[self.branches["x_pu"].eq(0) & self.branches["in_service"].eq(1)]:
            yield "lines", name, "x_pu is 0, which leaves the flow undefined: give a reactance, or merge the two buses"
        if (slack := self.settings.slack) is not None and slack not in self.nodes.index:
            yield "", "slack", f"'{slack}' is not in the node table{suggest(slack, self.nodes.index)}"
