"""Private. Why: congestion, curtailment, shed load and infeasibility, as tables and as sentences."""
