format: 1
name: chp-hub
description: >
  A summer day of the CHP hub of Javadi et al. under scenarios, with all input assumed.
  The paper gives its equations but no input.
units: {power: kW, currency: USD}
time: {steps: 24, step_minutes: 60}
profiles: profiles.csv
solver: {gap: 0.001}

uncertainty:
  errors: {power_load: 0.05, heat_load: 0.05, cooling_load: 0.05, pv: 0.15}
  samples: 1000
  scenarios: 10
  seed: 1
  commitment: per_scenario

hubs:
  site:
    devices:
      grid: {type: supply, carrier: electricity, price: buy, max: 500, sell_price: sell, sell_max: 500}
      pv: {type: renewable, carrier: electricity, profile: pv, scale: 150}
      chp:
        type: chp
        region: [{heat: 0, power: 247}, {heat: 180, power: 215}, {heat: 105, power: 81}, {heat: 0, power: 99}]
        cost: {constant: 2.5, power: 0.055, power2: 0.00004, heat: 0.012, heat2: 0.00003, power_heat: 0.00003}
        commitment: {}
      boiler: {type: converter, input: gas, outputs: {heat: 0.88}, min: 30, max: 300, cost: {constant: 0.4}, commitment: {}}
      gas_main: {type: supply, carrier: gas, price: 0.03}
      chiller: {type: converter, input: heat, outputs: {cooling: 0.75}, min: 15, max: 150, cost: 0.003, commitment: {}}
      heat_pump:
        type: converter
        input: electricity
        modes:
          heating: {outputs: {heat: 2.8}, min: 15, max: 120}
          cooling: {outputs: {cooling: 3.2}, min: 15, max: 120}
        cost: {constant: 0.1, power: 0.002, power2: 0.00002}
        commitment: {}
      heater: {type: converter, input: electricity, outputs: {heat: 0.98}, max: 100, cost: 0.001}
      battery:
        type: storage
        carrier: electricity
        energy: {min: 30, max: 300, initial: 150}
        charge: {max: 75, efficiency: 0.93}
        discharge: {max: 75, efficiency: 0.93}

      power_load: {type: demand, carrier: electricity, profile: electricity, scale: 450, shed_cost: 2}
      heat_load: {type: demand, carrier: heat, profile: summer_heat, scale: 90, shed_cost: 1}
      cooling_load: {type: demand, carrier: cooling, profile: cooling, scale: 220, shed_cost: 1}
