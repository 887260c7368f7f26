"""What one end of a link says of the other."""

from __future__ import annotations

import numpy as np

from netsim.devices import Link
from netsim.support.fields import Array


def at_other_end(power: Array, spec: Link) -> Array:
    """Both are powers into their nodes."""
    return np.where(power < 0, -power * spec.efficiency, -power / spec.efficiency)
