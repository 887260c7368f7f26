"""Private. A schedule's injections in pandapower and pandapipes, which the optimiser does not use."""
