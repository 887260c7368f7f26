"""The friction of pipes, and how given injections spread over them."""

from __future__ import annotations

from typing import Literal

import numpy as np
import pandas as pd
from scipy import sparse
from scipy.sparse.linalg import spsolve

from netsim.optimization.friction import TURBULENT, Friction
from netsim.support.fields import Array

__all__ = ["TURBULENT", "Friction", "FrictionLaw", "friction_flows", "pipe_friction"]

FrictionLaw = Literal["colebrook", "rough"]


def pipe_friction(pipes: pd.DataFrame, per_factor: Array, fixed: Array, viscosity_pa_s: float) -> Friction:
    """For flows in kg/s. The resistance is `fixed` or, where that is NaN, `per_factor` times a λ that follows Re."""
    varies, diameter_mm = np.isnan(fixed), pipes["diameter_mm"].to_numpy()
    return Friction(
        np.where(varies, per_factor, fixed),
        np.where(varies, 4000 / (np.pi * diameter_mm * viscosity_pa_s), 0),
        np.where(varies, pipes["roughness_mm"].to_numpy() / diameter_mm, 0),
    )


def friction_flows(
    incidence: sparse.csr_array, friction: Friction, fed: Array, given: Array, start: Array | None = None
) -> tuple[Array, Array]:
    """Flows, and the potentials whose drops drive them, by Newton's method.

    `given` holds the potential of at least one node in each island, and NaN for the others.
    """
    free, potentials, flow = np.flatnonzero(np.isnan(given)), np.nan_to_num(given), np.zeros(incidence.shape[0])
    inner, pushed = incidence[:, free], incidence @ potentials
    scale = abs(fed).max(initial=0) or 1.0
    slope = friction.drop(flow + scale) / scale
    if start is not None:
        flow, slope = start, friction.slope(np.maximum(abs(start), 1e-6 * scale))
    for _ in range(100):
        base, ease = flow + (pushed - friction.drop(flow)) / slope, sparse.diags_array(1 / slope)
        if free.size:
            potentials[free] = spsolve(sparse.csc_array(inner.T @ ease @ inner), fed[free] - inner.T @ base)
        flow, last = base + ease @ (inner @ potentials[free]), flow
        slope = friction.slope(np.maximum(abs(flow), 1e-6 * scale))
        if abs(flow - last).max(initial=0) < 1e-9 * scale:
            break
    return np.where(abs(flow) < 1e-8 * scale, 0, flow), potentials
