"""Private. Prices, and the worth of limits, at the optimum that the repair has found."""
