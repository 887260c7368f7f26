"""Cost and fuel as functions of a unit's output."""

from __future__ import annotations

from collections.abc import Callable
from itertools import pairwise
from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import BeforeValidator, WithJsonSchema, model_validator

from netsim.devices.base import Carrier
from netsim.support.fields import Array, Series, Spec, default

if TYPE_CHECKING:
    from netsim.devices.block import DeviceBlock


def _pair(point: Any) -> Any:
    if not isinstance(point, dict):
        return point
    values = [value for key, value in point.items() if key in ("value", "cost", "fuel", "input")]
    if len(point) != 2 or "power" not in point or not values:
        raise ValueError("a point is [power, value] or {power: ..., value: ...}")
    return point["power"], values[0]


Point = Annotated[tuple[float, float], BeforeValidator(_pair), WithJsonSchema({"type": ["array", "object"]})]


Band = Callable[[float, float], Array]


class Curve(Spec):
    """While on: constant + power·P + power2·P² + heat·H + heat2·H² + power_heat·P·H + points(P)."""

    constant: Series = default(0)
    """While the unit is on."""
    power: Series = default(0)
    """Times the output."""
    power2: float = 0
    """Times its square."""
    heat: Series = default(0)
    """Times a CHP's heat."""
    heat2: float = 0
    """Times its square."""
    power_heat: float = 0
    """Times the product of power and heat."""
    points: list[Point] | None = None
    """Pairs of output and value, joined by straight lines. They span the unit's range."""

    @model_validator(mode="after")
    def _rising(self) -> Self:
        check_rising("points", self.points)
        return self

    def check_fit(self, name: str, least: float, most: float, has_heat: bool = False) -> None:
        """Refuse a curve that does not describe a unit with this range of output."""
        if not has_heat and (self.heat.any() or self.heat2 or self.power_heat):
            raise ValueError(f"{name} has heat terms, which only a chp can have")
        if np.isinf(most) and (self.power2 or self.points):
            raise ValueError(f"{name} is not a straight line, so the device needs a max")
        if self.points:
            check_span(f"{name}.points", self.points, least, most)

    def value(self, on: Array, power: Array, heat: Array | float = 0.0) -> Array:
        """The exact curve."""
        value = self.constant + self.power * power + self.heat * heat
        value = value + self.power2 * power**2 + self.heat2 * heat**2 + self.power_heat * power * heat
        if self.points:
            value = value + np.interp(power, *np.transpose(self.points))
        return on * value

    def build(
        self,
        block: DeviceBlock,
        name: str,
        on: Array,
        power: Array,
        corners: Array,
        heat: Array | int = 0,
        band: Band | None = None,
    ) -> Array:
        """The curve as an expression. `corners` holds the (power, heat) extremes of the operating range.

        The quadratic part is turned to its principal axes, Σ λ·z², so that the cross term needs only squares
        of single variables. A cost is pressed down on a convex curve by the objective. Fuel is not, as burning
        more can pay, so it is held to the curve from both sides.
        """
        is_fuel = isinstance(self, Fuel)
        value = self.constant * on + self.power * power + self.heat * heat
        form = np.array([[self.power2, self.power_heat / 2], [self.power_heat / 2, self.heat2]])
        weights, axes = np.linalg.eigh(form)
        for number, (weight, axis) in enumerate(zip(weights, axes.T, strict=True)):
            if abs(weight) > 1e-12 * abs(weights).max():
                ends = corners @ axis
                typical = max(abs(self.value(np.ones(1), *corner)).max() for corner in corners)
                square = block.square(
                    f"{name}_{number}",
                    float(axis[0]) * power + float(axis[1]) * heat,
                    (ends.min(), ends.max()),
                    on,
                    scale=typical / abs(weight),
                    two_sided=is_fuel or weight < 0,
                )
                value = value + float(weight) * square
        if self.points:
            value = value + piecewise(block, name, self.points, on, power, corners[:, 0], is_fuel, band)
        return value


def piecewise(
    block: DeviceBlock,
    name: str,
    points: list[Point],
    on: Array,
    power: Array,
    ends: Array,
    exact: bool,
    band: Band | None = None,
) -> Array:
    """The value at P = P₀·on + Σ segments. Binaries fill them in order if `exact`, or where the objective would not."""
    powers, values = np.transpose(points)
    knots = np.unique(np.clip([*powers, ends.min(), ends.max()], ends.min(), ends.max()))
    heights = np.interp(knots, powers, values)
    widths = np.diff(knots).tolist()
    slopes = (np.diff(heights) / widths).tolist()
    in_order = exact or any(a > b + 1e-9 * abs(b) for a, b in pairwise(slopes))
    total, value, open_ = float(knots[0]) * on, float(heights[0]) * on, on
    for number, (width, slope) in enumerate(zip(widths, slopes, strict=True)):
        segment = block.variable(f"{name}_segment_{number}", 0, width)
        room = band(*knots[number : number + 2].tolist()) if band and open_ is on else width * open_
        block.at_most(f"{name}_open_{number}", segment, room)
        if in_order and number + 1 < len(widths):
            open_ = block.variable(f"{name}_full_{number}", 0, 1, integer=True)
            block.at_most(f"{name}_filled_{number}", width * open_, segment)
        total, value = total + segment, value + slope * segment
    block.equal(f"{name}_segments", power, total)
    return value


def check_rising(name: str, points: list[Point] | None) -> None:
    if points is not None and (not points or any(a[0] >= b[0] for a, b in pairwise(points))):
        raise ValueError(f"{name} must be given in order of rising power, each power once")


def check_span(name: str, points: list[Point], least: float, most: float) -> None:
    first, last, slack = points[0][0], points[-1][0], 1e-9 * max(abs(points[-1][0]), 1)
    if first > least + slack or last < most - slack:
        raise ValueError(f"{name} span {first:g} to {last:g}, but the output {least:g} to {most:g}")


class Fuel(Curve):
    carrier: Carrier
    """What is burnt."""


def _as_curve(value: Any) -> Any:
    return value if value is None or isinstance(value, dict | Curve) else {"power": value}


# A bare number or series is a price per unit of output.
Cost = Annotated[Curve | None, BeforeValidator(_as_curve, json_schema_input_type=Curve | Series | None)]
