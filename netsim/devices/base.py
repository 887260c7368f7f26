"""What all device types share."""

from __future__ import annotations

from typing import TYPE_CHECKING, Annotated, Any, Self

import numpy as np
from pydantic import AfterValidator, Field, PlainValidator, WithJsonSchema, model_validator

from netsim.support.fields import Array, Name, Positive, Spec, Switches, default, require_order

if TYPE_CHECKING:
    from netsim.devices.block import DeviceBlock

ELECTRICITY = "electricity"
HEAT = "heat"

# Endings of schedule columns, and so no names for carriers.
QUANTITIES = ("on", "level", "reactive", "v_pu", "reserve", "shed", "shifted", "transferred", "curtailed")


def _carrier(name: str) -> str:
    if name in QUANTITIES or name.startswith("on_") or "." in name or name in ("device", "hub"):
        raise ValueError(f"'{name}' cannot name a carrier, as result columns would be ambiguous")
    return name


def _nodes(value: Any) -> str | dict[str, str]:
    def node(name: Any) -> str:
        if not isinstance(name, str | int | float | np.number):
            raise ValueError("expected a node, or a mapping from carrier to node")
        return str(name).lower() if isinstance(name, bool) else str(name)

    return {str(key): node(name) for key, name in value.items()} if isinstance(value, dict) else node(value)


Carrier = Annotated[Name, AfterValidator(_carrier)]
Nodes = Annotated[
    str | dict[str, str], PlainValidator(_nodes), WithJsonSchema({"type": ["string", "number", "object"]})
]


class Reactive(Spec):
    min: float | None = None
    """Least reactive power into the bus, in Mvar or kvar. Absent: no limit."""
    max: float | None = None
    """Most reactive power into the bus. Absent: no limit."""

    @model_validator(mode="after")
    def _ordered(self) -> Self:
        require_order("min", self.limits[0], "max", self.limits[1])
        return self

    @property
    def limits(self) -> tuple[float, float]:
        return -np.inf if self.min is None else self.min, np.inf if self.max is None else self.max


class DeviceSpec(Spec):
    """The fields of a device, with every series resolved to one value a step."""

    type: str
    """The kind of device."""
    at: Nodes | None = None
    """The node for each carrier, or one node for a device on one carrier."""
    enabled: bool = True
    """False leaves the device out."""
    count: int = Field(default=1, ge=0)
    """Number of identical copies, each scheduled on its own."""
    available: Switches = default(1)
    """0 in the steps in which the device exchanges nothing."""

    @property
    def carriers(self) -> tuple[str, ...]:
        """The carriers that the device exchanges with its nodes."""
        raise NotImplementedError

    @property
    def size(self) -> float:
        """The largest finite power that the fields name."""
        raise NotImplementedError

    @property
    def reactive_range(self) -> tuple[float, float] | None:
        """The reactive power with which the device holds its bus's voltage while it runs. None: it does not."""
        return None

    def most_fed(self, carrier: str) -> Array:
        """The most of one of its carriers that the device could feed in each step, available or not."""
        return np.zeros(len(self.available))

    def build(self, block: DeviceBlock) -> None:
        """Add the device's variables, rules, costs and schedule columns to the MILP."""
        raise NotImplementedError


class Source(DeviceSpec):
    """A device that can feed a power network."""

    reactive: Reactive | None = None
    """Reactive limits on a power network. Absent: none for supplies and generators, no reactive power for others."""
    voltage_pu: Positive | None = None
    """A fixed voltage setpoint. Absent: netsim chooses one for each step."""

    @property
    def reactive_range(self) -> tuple[float, float] | None:
        if self.reactive:
            return self.reactive.limits
        return (-np.inf, np.inf) if self.voltage_pu or self.type in ("supply", "generator", "chp") else None


def largest(*series: Array | float | None) -> float:
    """The largest finite magnitude among some series."""
    values = np.abs(np.concatenate([np.atleast_1d(values) for values in (0.0, *series) if values is not None]))
    return float(values[np.isfinite(values)].max())


def earlier(values: Array, first: Any) -> Array:
    """Each step's value of the step before."""
    return np.concatenate([np.array([first], dtype=values.dtype), values[:-1]])
