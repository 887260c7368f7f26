"""Private. One file for each network's equations in the scheduling model."""

from netsim.flows.base import Flow
from netsim.flows.gas import GasFlow
from netsim.flows.heat import HeatFlow
from netsim.flows.power import PowerFlow

FLOWS: dict[str, type[Flow]] = {"power": PowerFlow, "gas": GasFlow, "heat": HeatFlow}
"""By `Network.physics`."""
