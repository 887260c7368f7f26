extends: case.yaml
name: hydrogen-vehicle-hub-stochastic
description: The hub with errors on loads, sun and the vehicles' levels, 3,000 samples reduced to 10.

uncertainty:
  # Assumed: the size of the errors, as in ev-hub.
  errors:
    {power_load: 0.05, heat_load: 0.05, cooling_load: 0.05, hydrogen_load: 0.05, gas_load: 0.05, pv: 0.05, vehicles: 0.05}
  samples: 3000
  scenarios: 10
  reduction: backward
  seed: 1
  commitment: per_scenario
solver: {gap: 0.002, time_limit_s: 900}
