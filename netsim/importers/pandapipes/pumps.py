"""The curves of pandapipes' pumps."""

from __future__ import annotations

import numpy as np

from netsim.importers.draft import Fields
from netsim.importers.ledger import Row
from netsim.importers.pandapipes.net import PipeNet
from netsim.importers.pandapipes.pipe_flow import pump_polynomial
from netsim.networks.pumps import PUMP_CURVE


def pump_curve(net: PipeNet, row: Row, volume: float) -> Fields:
    """The pump's columns, where pandapipes counts `volume` m³ for each of netsim's.

    There are none for a curve without lift at rest, or for one above the second degree that never falls to zero.
    """
    curve = np.polynomial.Polynomial(pump_polynomial(net.net, row["std_type"])[::-1]).trim()
    if curve.degree() > 2:
        zeros = [it.real for it in curve.roots().astype(complex).tolist() if it.imag == 0 and it.real > 0]
        if not zeros:
            return {}
        flows = np.linspace(0, min(zeros))
        parabola = np.polynomial.Polynomial.fit(flows, curve(flows), 2).convert()
        error = abs(parabola(flows) - curve(flows)).max()
        net.draft.note(f"A parabola stands for the curve of these pumps, within {error:.2g} bar", [row.name])
        curve = parabola
    a, b, c = np.append(curve.coef, [0, 0])[:3].tolist()
    return dict(zip(PUMP_CURVE, (a, b * volume, c * volume**2), strict=True)) if a > 0 else {}
