"""How given injections spread over pipes with quadratic friction."""

from __future__ import annotations

import numpy as np
from scipy import sparse
from scipy.sparse.linalg import spsolve

from netsim.support.fields import Array


def friction_flows(
    incidence: sparse.csr_array, resistance: Array, fed: Array, given: Array, start: Array | None = None
) -> tuple[Array, Array]:
    """Flows and potentials with  drop = resistance·flow·|flow|, by Newton's method.

    `given` holds the potential of at least one node in each island, and NaN for the others.
    """
    free, potentials, flow = np.flatnonzero(np.isnan(given)), np.nan_to_num(given), np.zeros(len(resistance))
    inner, pushed = incidence[:, free], incidence @ potentials
    scale = abs(fed).max(initial=0) or 1.0
    slope = resistance * scale
    if start is not None:
        flow, slope = start, 2 * resistance * np.maximum(abs(start), 1e-6 * scale)
    for _ in range(100):
        base, ease = flow + (pushed - resistance * flow * abs(flow)) / slope, sparse.diags_array(1 / slope)
        if free.size:
            potentials[free] = spsolve(sparse.csc_array(inner.T @ ease @ inner), fed[free] - inner.T @ base)
        flow, last = base + ease @ (inner @ potentials[free]), flow
        slope = 2 * resistance * np.maximum(abs(flow), 1e-6 * scale)
        if abs(flow - last).max(initial=0) < 1e-9 * scale:
            break
    return np.where(abs(flow) < 1e-8 * scale, 0, flow), potentials
