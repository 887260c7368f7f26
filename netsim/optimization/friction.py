"""The curve of pipe friction, drop = resistance·λ·flow·|flow|, with its derivatives and its inverse.

    Re ≤ 2000:  λ = 64/Re            Re ≥ 4000:  1/√λ = −2·log₁₀(2.51/(Re·√λ) + k/(3.71·D))     (Colebrook)

Between them the flow may be of either kind. There the drop follows a bridge that keeps it smooth and convex in the
flow, so that its tangents are true bounds.
"""

from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from netsim.optimization.jets import chained, smooth_abs
from netsim.support.fields import Array

LAMINAR, TURBULENT = 2000.0, 4000.0
_PER_LN = 2 / np.log(10)

Derivatives = tuple[Array, Array, Array]
"""A value, its slope and its bend."""


@dataclass(frozen=True)
class Friction:
    """Of many pipes. The arrays have one shape, which broadcasts with that of the flows."""

    resistance: Array
    reynolds: Array
    """At a flow of 1. Zero where λ is fixed, and is part of `resistance`."""
    roughness: Array
    """k/D."""

    def __getitem__(self, chosen: Array) -> Friction:
        return Friction(self.resistance[chosen], self.reynolds[chosen], self.roughness[chosen])

    def where(self, mask: Array) -> Friction:
        """For the true entries of steps × pipes."""
        return self[np.nonzero(mask)[-1]]

    def scaled(self, flow: Array | float = 1.0, drop: Array | float = 1.0) -> Friction:
        """With flows and drops counted in these units."""
        return Friction(self.resistance * flow**2 / drop, self.reynolds * flow, self.roughness)

    def drop(self, flow: Array) -> Array:
        return np.sign(flow) * self._curve(abs(flow))[0]

    def slope(self, flow: Array) -> Array:
        return self._curve(abs(flow))[1]

    def smooth_drop(self, flow: Any, epsilon: Array | float) -> Any:
        """For Ipopt, with a slope at zero flow whatever the law. `flow` may be a jet."""
        size = smooth_abs(flow, epsilon)
        if not self.reynolds.any():
            return self.resistance * flow * size
        return flow * chained(self._curve, size) / size

    def flow(self, drop: Array) -> Array:
        size = np.sqrt(abs(drop) / self.resistance)
        if self.reynolds.any():
            varies, reynolds, roughness = self._varying(size.shape)
            size[varies] = _reynolds_for(size[varies] * reynolds, roughness) / reynolds
        return np.sign(drop) * size

    def _varying(self, shape: tuple[int, ...]) -> tuple[Array, Array, Array]:
        """Where λ varies among flows of this shape, and `reynolds` and `roughness` there."""
        reynolds, roughness = (np.broadcast_to(it, shape) for it in (self.reynolds, self.roughness))
        varies = reynolds > 0
        return varies, reynolds[varies], roughness[varies]

    def _curve(self, size: Array) -> Derivatives:
        value, slope, bend = size * size, 2.0 * size, np.full(size.shape, 2.0)
        if self.reynolds.any():
            varies, reynolds, roughness = self._varying(size.shape)
            own = _in_reynolds(size[varies] * reynolds, roughness)
            value[varies], slope[varies], bend[varies] = own[0] / reynolds**2, own[1] / reynolds, own[2]
        return self.resistance * value, self.resistance * slope, self.resistance * bend


def _in_reynolds(reynolds: Array, roughness: Array) -> Derivatives:
    """λ·Re², and its derivatives in Re."""
    value, slope, bend = _colebrook(np.maximum(reynolds, TURBULENT), roughness)
    if (slow := reynolds < TURBULENT).any():
        # On the bridge the slope falls from Colebrook's to 64 as a power of the way back, such that the values meet.
        width, top, steep = TURBULENT - LAMINAR, value[slow], slope[slow]
        back, fall = np.minimum((TURBULENT - reynolds[slow]) / width, 1), steep - 64
        power = fall / (steep - (top - 64 * LAMINAR) / width) - 1
        bridge = top - width * back * (steep - fall * back**power / (power + 1))
        value[slow] = np.where(back < 1, bridge, 64 * reynolds[slow])
        slope[slow] = steep - fall * back**power
        bend[slow] = np.where(back < 1, fall * power * back ** (power - 1) / width, 0)
    return value, slope, bend


def _colebrook(reynolds: Array, roughness: Array) -> Derivatives:
    wall, viscous = roughness / 3.71, 2.51 / reynolds
    # Newton's method for 1/√λ, from Swamee and Jain's estimate.
    root = -_PER_LN * np.log(wall + 5.74 * reynolds**-0.9)
    for _ in range(3):
        inner = wall + viscous * root
        root = root - (root + _PER_LN * np.log(inner)) / (1 + _PER_LN * viscous / inner)
    # Re is explicit in the Kármán number Re·√λ, and rises with it at this `rate`.
    karman, viscous_share = reynolds / root, viscous * root / (wall + viscous * root)
    rate = root + _PER_LN * viscous_share
    return karman**2, 2 * karman / rate, 2 * (rate - _PER_LN * viscous_share**2) / rate**3


def _reynolds_for(karman: Array, roughness: Array) -> Array:
    """The Re at which Re·√λ has this value."""
    turbulent = -_PER_LN * karman * np.log(roughness / 3.71 + 2.51 / np.maximum(karman, 1))
    reynolds = np.minimum(karman**2 / 64, np.maximum(turbulent, TURBULENT))
    if (between := (reynolds > LAMINAR) & (reynolds <= TURBULENT)).any():
        for _ in range(8):
            value, slope, _ = _in_reynolds(reynolds[between], roughness[between])
            reynolds[between] -= (value - karman[between] ** 2) / slope
    return reynolds
