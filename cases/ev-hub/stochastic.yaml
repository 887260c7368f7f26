extends: case.yaml
name: ev-hub-stochastic
description: The hub with 5 % errors on loads, sun and the vehicles' levels, 3,000 samples reduced to 10.

uncertainty:
  errors: {power_load: 0.05, heat_load: 0.05, cooling_load: 0.05, gas_load: 0.05, pv: 0.05, vehicles: 0.05}
  samples: 3000
  scenarios: 10
  seed: 1
  commitment: per_scenario
solver: {gap: 0.002, time_limit_s: 900}
