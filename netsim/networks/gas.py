"""A gas grid of pipes and compressors. Pressures are absolute."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass, replace
from typing import ClassVar, Self

import numpy as np
import pandas as pd
from pydantic import Field

from netsim.networks.base import IN_SERVICE, POSITION, Column, Layout, Network, NodeState, RowFault, StateReader
from netsim.networks.states import States
from netsim.support.fields import Array, Positive, Spec

NORMAL_PRESSURE_BAR = 1.01325
NORMAL_TEMPERATURE_K = 273.15


class GasSettings(Spec):
    heating_value_mj_kg: Positive
    """Turns mass flow into power."""
    normal_density_kg_m3: Positive
    """At 0 °C and 1.01325 bar."""
    temperature_c: float = Field(default=15, gt=-NORMAL_TEMPERATURE_K)
    """Of the gas, everywhere."""
    compressibility: Positive = 1
    """The factor Z, the same at all pressures."""
    linepack: bool = False
    """Whether pipes store gas from step to step."""


@dataclass(frozen=True, eq=False)
class GasBefore:
    """What earlier steps leave in pipes with linepack."""

    pressures_bar: Array
    """At the nodes."""
    cell_pressures: Array | None
    """The mean in each cell of the pipes, over the highest `p_max_bar`. None if only the linear model ran."""
    least_final_kg: float
    """The gas that the whole horizon must end with."""


@dataclass(frozen=True, eq=False)
class GasNetwork(Network):
    """`branches` holds the pipes, then the compressors."""

    kind = "gas"
    settings_type = GasSettings
    node_state = NodeState("pressures", "Pressure", "bar", ("p_min_bar", "p_max_bar"))
    layouts: ClassVar[dict[str, Layout]] = {
        "nodes": Layout(
            "node",
            {
                "p_min_bar": Column("Lowest pressure, absolute", sign="non-negative"),
                "p_max_bar": Column("Highest pressure", sign="positive"),
                "p_initial_bar": Column("With linepack: before the first step; empty: as after the last", np.nan),
                **POSITION,
            },
        ),
        "pipes": Layout(
            "pipe",
            {
                "weymouth_kg_s_bar": Column("K in flow = K·√(p₁² − p₂²), in place of geometry", np.nan, "positive"),
                "length_m": Column("Length", np.nan, "positive"),
                "diameter_mm": Column("Inner diameter", np.nan, "positive"),
                "roughness_mm": Column("Gives the friction of fully rough flow", np.nan, "positive"),
                "friction": Column("Darcy friction factor, in place of roughness", np.nan, "positive"),
                **IN_SERVICE,
            },
        ),
        "compressors": Layout(
            "compressor",
            {
                "ratio_min": Column("Least outlet over inlet pressure; below 1 for a regulator", 1, "positive"),
                "ratio_max": Column("Most", sign="positive"),
                "fuel_fraction": Column("Of the throughput, drawn at `from`", 0, "non-negative"),
                **IN_SERVICE,
            },
            required=False,
        ),
    }

    settings: GasSettings
    before: GasBefore | None = None

    @property
    def physics(self) -> str:
        return "linepack" if self.settings.linepack else "gas"

    @property
    def linear_is_stand_in(self) -> bool:
        return self.settings.linepack

    @property
    def stores_energy(self) -> bool:
        return self.settings.linepack

    @property
    def pipes(self) -> pd.DataFrame:
        return self.tables["pipes"]

    @property
    def compressors(self) -> pd.DataFrame:
        return self.tables["compressors"]

    @property
    def density_kg_m3_bar(self) -> float:
        """ρ/p = ρN·TN / (pN·T·Z)."""
        gas = self.settings
        warming = (gas.temperature_c + NORMAL_TEMPERATURE_K) / NORMAL_TEMPERATURE_K
        return gas.normal_density_kg_m3 / (NORMAL_PRESSURE_BAR * warming * gas.compressibility)

    @property
    def resistance(self) -> Array:
        """R of each pipe in p₁² − p₂² = R·m·|m|, in bar²/(kg/s)².

        R = 1/K², or 16·λ·L / (π²·D⁵·ρ/p) with Nikuradse's λ = (2·log₁₀(D/k) + 1.14)⁻².
        """
        pipes = self.pipes
        friction = pipes["friction"].fillna((2 * np.log10(pipes["diameter_mm"] / pipes["roughness_mm"]) + 1.14) ** -2)
        by_geometry = 16 * friction * pipes["length_m"] / (np.pi**2 * (pipes["diameter_mm"] / 1000) ** 5)
        return (pipes["weymouth_kg_s_bar"] ** -2).fillna(by_geometry / (1e5 * self.density_kg_m3_bar)).to_numpy()

    @property
    def capacity_kg_bar(self) -> Array:
        """The gas that each pipe holds for every bar of its mean pressure."""
        volume_m3 = np.pi / 4 * (self.pipes["diameter_mm"] / 1000) ** 2 * self.pipes["length_m"]
        return volume_m3.to_numpy() * self.density_kg_m3_bar

    @property
    def initial_bar(self) -> Array | None:
        """With linepack: the pressures before the first step. None: they are those after the last."""
        given = self.before.pressures_bar if self.before else self.nodes["p_initial_bar"].to_numpy()
        return None if np.isnan(given).all() else given

    @property
    def least_final_kg(self) -> float | None:
        """The gas that the pipes must hold after the last step, unless the pressures repeat."""
        if self.before:
            return self.before.least_final_kg
        if (pressures := self.initial_bar) is None:
            return None
        means = (abs(self.incidence) @ pressures)[: len(self.pipes)] / 2
        return float((self.capacity_kg_bar * means) @ self.ever_in_service[: len(self.pipes)])

    def initial_cells(self, otherwise: Array) -> Array:
        """`before.cell_pressures`, where they are known."""
        return otherwise if self.before is None or self.before.cell_pressures is None else self.before.cell_pressures

    def after(self, states: States, done: int, mw: float) -> Self:
        if not self.stores_energy:
            return self
        # The horizon must end with the gas that it began with. A repeating first window ended with just that.
        repeated = np.nansum(self.own(states["linepack"], self.pipes.index)[-1])
        before = GasBefore(
            pressures_bar=self.own(states["pressures"], self.nodes.index)[done - 1],
            cell_pressures=self._state_in(states, "_held", done - 1),
            least_final_kg=self.least_final_kg or float(repeated * 3600 * mw / self.settings.heating_value_mj_kg),
        )
        return replace(self, before=before)

    def loading(self, state: StateReader, tolerance_bar: float) -> Array:
        """For a pipe with flow from a to b, by Weymouth: √((p_a² − p_b²)/(p_a,max² − p_b,min²))."""
        squares, (start, end) = state("pressures", self.nodes.index) ** 2, self.ends
        # With the tolerance, a pipe between pressures that hold never counts as overloaded.
        low = (self.nodes["p_min_bar"].to_numpy() - tolerance_bar) ** 2
        high = (self.nodes["p_max_bar"].to_numpy() + tolerance_bar) ** 2
        drop = squares[:, start] - squares[:, end]
        most = np.where(drop >= 0, high[start] - low[end], high[end] - low[start])
        pipes = self.in_service & (np.arange(len(start)) < len(self.pipes))
        return np.sqrt(abs(drop) / np.where(pipes & (most > 0), most, np.nan))

    def input_warnings(self) -> Iterator[str]:
        if self.nodes["p_max_bar"].min() < 1.01:
            yield "a p_max_bar is below the atmosphere's; pressures are absolute, not gauge"

    def faults(self) -> Iterator[RowFault]:
        yield from self._disorder("nodes", "p_min_bar", "p_max_bar")
        yield from self._disorder("nodes", "p_min_bar", "p_initial_bar")
        yield from self._disorder("nodes", "p_initial_bar", "p_max_bar")
        yield from self._disorder("compressors", "ratio_min", "ratio_max")
        yield from self._disorder("pipes", "roughness_mm", "diameter_mm")
        given = self.pipes.notna()
        constant, geometry = given["weymouth_kg_s_bar"], given["length_m"] & given["diameter_mm"]
        laws = constant.astype(int) + given["roughness_mm"] + given["friction"]
        for name in self.pipes.index[(laws != 1) | ~(constant | geometry)]:
            yield "pipes", name, "give either weymouth_kg_s_bar, or length_m, diameter_mm and roughness_mm or friction"
        if self.settings.linepack:
            for name in self.pipes.index[constant & ~geometry]:
                yield "pipes", name, "linepack needs the pipe's geometry: give length_m and diameter_mm"
            if (missing := self.nodes["p_initial_bar"].isna()).any() and not missing.all():
                yield "nodes", missing.idxmax(), "give p_initial_bar for every node or for none"
