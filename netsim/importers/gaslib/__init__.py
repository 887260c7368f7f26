"""GasLib's networks (.net) and nominations (.scn)."""

from netsim.importers.gaslib.case import read

__all__ = ["read"]
