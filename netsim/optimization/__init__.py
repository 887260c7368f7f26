"""Private. Sparse problems, Pyomo blocks, piecewise curves, HiGHS, and Ipopt with its derivatives. Knows no energy."""
