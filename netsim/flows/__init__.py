"""Private. One file for each network's equations in the scheduling model."""

from netsim.flows.base import Flow
from netsim.flows.gas import GasFlow
from netsim.flows.heat import HeatFlow
from netsim.flows.heat_delay import HeatDelayFlow
from netsim.flows.linepack import LinepackFlow
from netsim.flows.power import PowerFlow

FLOWS: dict[str, type[Flow]] = {
    "power": PowerFlow,
    "gas": GasFlow,
    "linepack": LinepackFlow,
    "heat": HeatFlow,
    "heat_delay": HeatDelayFlow,
}
"""By `Network.physics`."""
