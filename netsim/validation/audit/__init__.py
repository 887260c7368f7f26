"""Private. Device rules and costs, judged from a schedule alone.

Nothing here uses the MILP's equations: a check that shared the model's code would share its mistakes.
"""

from netsim.validation.audit.accounts import costs, emissions, robust_term
from netsim.validation.audit.completion import complete, covered
from netsim.validation.audit.reading import read_schedule
from netsim.validation.audit.rules import audit

__all__ = ["audit", "complete", "costs", "covered", "emissions", "read_schedule", "robust_term"]
