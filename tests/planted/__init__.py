"""Systems with a planted answer: injections are chosen and simulated, and the limits are set around the result.

Each has a schedule that holds at a known cost. The simulations share no code with netsim, so they also check what it
hands out.
"""

from planted.system import KINDS, Planted

__all__ = ["KINDS", "Planted"]
