"""Private. Device rules and costs, judged from a schedule alone.

Nothing here uses the MILP's equations: a check that shared the model's code would share its mistakes.
"""

from netsim.audit.accounts import costs, emissions, robust_term
from netsim.audit.completion import complete, covered
from netsim.audit.reading import read_schedule
from netsim.audit.rules import audit

__all__ = ["audit", "complete", "costs", "covered", "emissions", "read_schedule", "robust_term"]
