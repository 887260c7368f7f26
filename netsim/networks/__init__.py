"""Private. One file a network kind: its settings, its tables and the constants that follow from them."""

from netsim.networks.base import Network
from netsim.networks.gas import GasNetwork
from netsim.networks.heat import HeatNetwork
from netsim.networks.power import PowerNetwork

NETWORK_KINDS: dict[str, type[Network]] = {"power": PowerNetwork, "gas": GasNetwork, "heat": HeatNetwork}
