"""Private. The networks' nonlinear equations as Ipopt problems, for the repair and for choosing settings."""

from netsim.physics.base import Equations
from netsim.physics.blending import BlendingEquations
from netsim.physics.gas import GasEquations
from netsim.physics.heat import HeatEquations
from netsim.physics.linepack import LinepackEquations
from netsim.physics.power import PowerEquations

EQUATIONS: dict[str, type[Equations]] = {
    "power": PowerEquations,
    "gas": GasEquations,
    "blending": BlendingEquations,
    "linepack": LinepackEquations,
    "heat": HeatEquations,
}
"""By `Network.physics`. Heat under temperature control is linear, and keeps its rows of the scheduling model."""
