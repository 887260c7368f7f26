"""pandapower nets."""

from netsim.importers.pandapower.devices import read

__all__ = ["read"]
