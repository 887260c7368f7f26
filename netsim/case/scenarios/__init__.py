"""Private. From a case's `uncertainty` block to scenarios."""

from netsim.case.scenarios.making import make_scenarios, mean_case

__all__ = ["make_scenarios", "mean_case"]
