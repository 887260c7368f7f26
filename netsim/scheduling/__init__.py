"""Private. Assembling the MILP, solving it, and refining it until the flow equations and curves hold exactly."""
