"""The `tolerances` block of a case."""

from __future__ import annotations

from netsim.support.fields import NonNegative, Spec


class Tolerances(Spec):
    power: NonNegative = 1e-5
    """Device rules, as a fraction of the device's peak power, or of a tenth of the schedule's if that is more."""
    loading: NonNegative = 1e-4
    """Line ratings and pipe flow limits, as a fraction."""
    voltage_pu: NonNegative = 1e-4
    """Voltage limits and setpoints."""
    pressure_bar: NonNegative | None = None
    """Gas pressures. Absent: a thousandth of each limit's gauge pressure, within 0.01 and 1 mbar."""
    hydrogen_share: NonNegative = 1e-4
    """Volume fractions of hydrogen."""
    ratio: NonNegative = 1e-4
    """Compressor ratios."""
    temperature_k: NonNegative = 0.01
    """Water temperatures."""
    head_bar: NonNegative = 0.01
    """Pump and consumer heads."""
    network_balance: NonNegative = 1e-4
    """What a network needs beyond the schedule, and reactive limits, as a fraction of the network's throughput."""
