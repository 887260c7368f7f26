"""What hydrogen does to a gas, as ideal gases mix. The models follow e, hydrogen's share of the energy."""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from netsim.support.fields import Array

HYDROGEN_KG_M3 = 0.08988
"""At 0 °C and 1.01325 bar."""


@dataclass(frozen=True)
class Blend:
    """Shares may be arrays or jets."""

    gas_mj_kg: float
    gas_kg_m3: float
    hydrogen_mj_kg: float

    @property
    def _bulk(self) -> float:
        """The volume of hydrogen that holds the energy of one of gas."""
        return self.gas_mj_kg * self.gas_kg_m3 / (self.hydrogen_mj_kg * HYDROGEN_KG_M3)

    def by_energy(self, by_volume: Any) -> Any:
        return by_volume / (by_volume + self._bulk * (1 - by_volume))

    def by_volume(self, by_energy: Any) -> Any:
        return self._bulk * by_energy / self.volume(by_energy)

    def energy_per_volume_share(self, by_volume: Any) -> Any:
        """The slope of `by_energy`."""
        return self._bulk / (by_volume + self._bulk * (1 - by_volume)) ** 2

    def mass(self, by_energy: Any) -> Any:
        """Of the blend, over that of plain gas with the same energy."""
        return 1 + (self.gas_mj_kg / self.hydrogen_mj_kg - 1) * by_energy

    def volume(self, by_energy: Any) -> Any:
        """Likewise."""
        return 1 + (self._bulk - 1) * by_energy


def energy_shares(
    incidence: sparse.csr_array, flows: Array, fed: Array, shares: Array, nodes: Array, origins: Array
) -> Array:
    """Steps × nodes: e where these powers flow. Zero where no gas arrives.

    Devices feed steps × devices of power at their `nodes`, with these `shares` or else with that of their `origins`.
    """
    both, count = sparse.kron(sparse.eye_array(len(flows)), incidence, format="csr"), incidence.shape[1]
    along, first = sparse.diags_array(np.sign(flows.ravel())) @ both, count * np.arange(len(flows))[:, None]
    arriving = -along.minimum(0).T @ sparse.diags_array(abs(flows.ravel())) @ along.maximum(0)
    own, size = origins < 0, both.shape[1]
    linked = fed[:, ~own].ravel(), ((first + nodes[~own]).ravel(), (first + origins[~own]).ravel())
    arriving = arriving + sparse.csr_array(linked, shape=(size, size))
    direct, hydrogen = (np.bincount((first + nodes).ravel(), (it * own).ravel(), size) for it in (fed, fed * shares))
    through = direct + arriving.sum(axis=1)
    mixing = sparse.diags_array(through + 1e-12 * (through.max() or 1.0)) - arriving
    return spsolve(sparse.csc_array(mixing), hydrogen).reshape(-1, count).clip(0, 1)
