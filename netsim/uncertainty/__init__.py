"""Private. From a case's `uncertainty` block to scenarios."""

from netsim.uncertainty.scenarios import make_scenarios, mean_case

__all__ = ["make_scenarios", "mean_case"]
