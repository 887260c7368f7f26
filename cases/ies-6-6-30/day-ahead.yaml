extends: case.yaml
name: ies-6-6-30-day-ahead
description: >
  The same day with a slow CHP, whose power is fixed before the wind is known, and balancing markets for the rest.
  All that it adds is assumed.

devices:
  chp: {day_ahead: true}  # assumed
  balancing: {type: supply, carrier: electricity, at: 1, price: 38, max: 100}  # assumed
  redispatch: {type: supply, carrier: electricity, at: 4, price: 120, max: 50}  # assumed: for congestion
uncertainty:  # assumed
  errors: {wind: 0.5}
  correlation: 0.9
  samples: 100
  scenarios: 6
  seed: 1
  cvar: {alpha: 0.9, weight: 0.5}
