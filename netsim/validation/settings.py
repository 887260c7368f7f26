"""Settings that a schedule does not give, chosen by Ipopt so that its injections break the fewest limits."""

from __future__ import annotations

from typing import TypeVar

from netsim.case.injections import Injections
from netsim.networks.states import States
from netsim.optimization import ipopt
from netsim.optimization.program import Program
from netsim.physics.base import Equations
from netsim.physics.gas import GasEquations
from netsim.physics.power import PowerEquations
from netsim.support.fields import Array

Kind = TypeVar("Kind", bound=Equations)


def solve_softly(
    kind: type[Kind], injections: Injections, hint: States, warm: bool = False
) -> tuple[Kind, ipopt.Answer]:
    program = Program()
    equations = kind(program, injections, hint, None)
    return equations, ipopt.solve(program, warm=warm)


def best_setting(injections: Injections, hint: States) -> tuple[States, Array]:
    """Voltages, or gas pressures and compressor flows, and what the sources must add at each node.

    This is only a proposal: whether it holds is for the simulators to say.
    """
    kind = PowerEquations if injections.network.kind == "power" else GasEquations
    equations, answer = solve_softly(kind, injections, hint)
    return equations.states(answer.x), equations.extra.value(answer.x) * equations.unit * answer.converged
