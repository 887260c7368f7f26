format: 1
name: hydrogen-vehicle-hub
description: >
  The five-carrier hub with hydrogen vehicles of Nasir et al. (2022), on an assumed hydrogen load.
  Its cold store takes cooling at an efficiency of 2, as published, which creates energy.
units: {power: kW, currency: USD}
time: {steps: 24, step_minutes: 60}
# Assumed: the hydrogen load after hour 1, and that the other profiles and the tariff are those of ev-hub.
profiles: profiles.csv
solver: {gap: 0.0005, time_limit_s: 300}  # some variants take very long to prove this gap

hubs:
  site:
    spill: [electricity, heat, cooling, hydrogen]
    devices:
      grid: {type: supply, carrier: electricity, price: tariff, max: 600, efficiency: 0.95}
      gas_main: {type: supply, carrier: gas, price: 0.03, max: 680}
      pv: {type: renewable, carrier: electricity, profile: pv, scale: 420, efficiency: 0.95}

      electrolyser: {type: converter, input: electricity, outputs: {hydrogen: 0.85}, max: 150}
      boiler:
        type: converter
        input: gas
        outputs: {heat: 0.9}
        min: 60
        max: 250
        ramp_up: 50
        ramp_down: 220
        commitment: {startup_cost: 10, shutdown_cost: 10}
      heat_pump:
        type: converter
        input: electricity
        modes:
          heating: {outputs: {heat: 3.5}, min: 20, max: 110, ramp_up: 40}
          cooling: {outputs: {cooling: 3.5}, min: 20, max: 120, ramp_up: 20, ramp_down: 110}
        commitment: {startup_cost: 4, shutdown_cost: 4}
      chiller:
        type: converter
        input: heat
        outputs: {cooling: 0.76}
        min: 20
        max: 60
        ramp_up: 30
        ramp_down: 45
        commitment: {startup_cost: 3, shutdown_cost: 4}

      battery:
        type: storage
        carrier: electricity
        energy: {min: 30, max: 200}
        charge: {min: 20, max: 50, efficiency: 0.9}
        discharge: {min: 20, max: 50, efficiency: 0.9}
        loss_per_h: 0.001
      heat_store:
        type: storage
        carrier: heat
        energy: {min: 30, max: 180}
        charge: {min: 20, max: 50, efficiency: 0.95}
        discharge: {min: 20, max: 50, efficiency: 0.95}
        loss_per_h: 0.001
      cold_store:
        type: storage
        carrier: cooling
        energy: {min: 30, max: 150}
        charge: {min: 20, max: 40, efficiency: 2}
        discharge: {min: 20, max: 40, efficiency: 0.95}
        loss_per_h: 0.001
      hydrogen_store:
        type: storage
        carrier: hydrogen
        energy: {min: 20, max: 200, initial: 30}
        charge: {min: 10, max: 50, efficiency: 0.96}
        discharge: {min: 10, max: 50, efficiency: 0.96}
        loss_per_h: 0.001
      vehicles:
        type: storage
        carrier: hydrogen
        count: 12
        available: parked
        energy: {min: 10, max: 80, initial: 20}
        charge: {min: 10, max: 50, efficiency: 0.96}
        discharge: {min: 10, max: 50, efficiency: 0.96}
        loss_per_h: 0.001

      power_load:
        {type: demand, carrier: electricity, profile: electricity, scale: 700, shed_cost: 1, shift: {up: 0.2, down: 0.2, cost: 0.01}}
      heat_load:
        {type: demand, carrier: heat, profile: heat, scale: 320, shed_cost: 0.4, shift: {up: 0.2, down: 0.2, cost: 0.005}}
      cooling_load:
        {type: demand, carrier: cooling, profile: cooling, scale: 150, shed_cost: 0.4, shift: {up: 0.2, down: 0.2, cost: 0.004}}
      hydrogen_load:
        {type: demand, carrier: hydrogen, profile: hydrogen, scale: 140, shed_cost: 0.4, shift: {up: 0.2, down: 0.2, cost: 0.004}}
      gas_load: {type: demand, carrier: gas, profile: gas, scale: 150}
