"""Private. From the linear model's schedule to one that holds under the full physics."""

from netsim.repairing.loop import Repaired, repair

__all__ = ["Repaired", "repair"]
