format: 1
name: ies-6-6-30
description: >
  A winter day on a 6-bus grid, a 6-node gas network and a 30-node heat network.
  A reconstruction, not the published input: docs/cases.md marks every assumed number.
units: {power: MW, currency: USD}
time: {steps: 24, step_minutes: 60}
profiles: profiles.csv

networks:
  electricity: ../../networks/power-6-bus
  gas: ../../networks/gas-6-node
  heat: ../../networks/heat-30-node

devices:
  chp:
    type: chp
    at: {electricity: 1, gas: 1, heat: 1}
    region:
      - {heat: 0, power: 220}
      - {heat: 160, power: 191}
      - {heat: 93, power: 72}
      - {heat: 0, power: 88}
    fuel: {carrier: gas, constant: 51.86, power: 3.9608, power2: 0.000117, heat: 0.7}
    ramp_up: 55
    ramp_down: 55
    reactive: {min: -80, max: 200}
    commitment: {min_up_h: 4, min_down_h: 4, startup_fuel: 29.3, initially_on_h: 4, initial_output: 140}
  G1:
    type: generator
    at: {electricity: 6, gas: 3}
    min: 10
    max: 20
    fuel: {carrier: gas, constant: 40.27, power: 5.1865, power2: 0.001465}
    ramp_up: 20
    ramp_down: 20
    reactive: {min: -40, max: 50}
    commitment: {min_up_h: 1, min_down_h: 1, startup_max: 10, shutdown_max: 10, initially_off_h: 2}
  G2:
    type: generator
    at: 2
    min: 10
    max: 100
    cost: {constant: 161.96, power: 40.661, power2: 0.00125}
    ramp_up: 50
    ramp_down: 50
    reactive: {min: -40, max: 70}
    commitment:
      {min_up_h: 3, min_down_h: 2, startup_cost: 200, startup_max: 10, shutdown_max: 10, initially_off_h: 3}
  wind: {type: renewable, carrier: electricity, at: 1, profile: wind}

  well_4: {type: supply, carrier: gas, at: 4, price: 4.25, min: 431, max: 1436}
  well_6: {type: supply, carrier: gas, at: 6, price: 4.75, min: 574, max: 1723}

  power_load:
    {type: demand, carrier: electricity, spread: load_share, profile: power_load, power_factor: 0.97, shed_cost: 1000}
  gas_load: {type: demand, carrier: gas, spread: load_share, profile: gas_factor, scale: 1750, shed_cost: 400}
  heat_load: {type: demand, carrier: heat, spread: load_share, profile: heat_factor, scale: 120}
