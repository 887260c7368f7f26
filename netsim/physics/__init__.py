"""Private. The last word on a schedule: pandapower and pandapipes, which the optimiser does not use."""

from netsim.physics.verdict import check

__all__ = ["check"]
