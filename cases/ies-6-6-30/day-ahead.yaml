extends: risk.yaml
name: ies-6-6-30-day-ahead
description: >
  The risk case with slow plants, whose power is fixed before the wind is known, and a balancing market for the rest.
  All that it adds is assumed.

devices:
  chp: {day_ahead: true}  # assumed
  G2: {day_ahead: true}  # assumed
  balancing: {type: supply, carrier: electricity, at: 4, price: 90, max: 100}  # assumed
uncertainty:
  errors: {wind: 0.25}  # assumed
  correlation: 0.9  # assumed
solver: {gap: 0.0001}
