"""Private. Device rules and costs, judged from a schedule alone.

Nothing here uses the MILP's equations: a check that shared the model's code would share its mistakes.
"""

from netsim.validation.audit.accounts import (
    costs,
    emissions,
    price_rises,
    reserve_held,
    reserve_shortfalls,
    robust_term,
)
from netsim.validation.audit.completion import complete, covered
from netsim.validation.audit.constraints import constraint_totals, constraints_left
from netsim.validation.audit.reading import read_schedule
from netsim.validation.audit.rules import audit
from netsim.validation.audit.scenarios import disagreements

__all__ = [
    "audit",
    "complete",
    "constraint_totals",
    "constraints_left",
    "costs",
    "covered",
    "disagreements",
    "emissions",
    "price_rises",
    "read_schedule",
    "reserve_held",
    "reserve_shortfalls",
    "robust_term",
]
