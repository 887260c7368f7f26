format: 1
name: robust-hydrogen-hub
description: >
  The hub of Amiri et al. (2024) with hydrogen, vehicles and flexible loads, on assumed prices and loads.
  Devices follow the paper's Table VII, with its MBtu read as thousands of Btu.
units: {power: kW, currency: USD}
time: {steps: 24, step_minutes: 60}
profiles: profiles.csv  # assumed, all of it
solver: {gap: 0.001}

uncertainty:
  robust: {supply: grid, price_rise: 0.1, budget: 0}  # the rise is assumed

hubs:
  site:
    spill: [heat]
    devices:
      grid: {type: supply, carrier: electricity, price: price, max: 500}  # limit assumed
      gas_main: {type: supply, carrier: gas, price: 2.2, max: 900}  # assumed
      wind: {type: renewable, carrier: electricity, profile: wind, scale: 60}  # size assumed

      chp:
        type: chp
        region: [{heat: 0, power: 150}, {heat: 110, power: 130}, {heat: 60, power: 45}, {heat: 0, power: 55}]  # assumed
        fuel: {carrier: gas, power: 2.5, heat: 0.3}  # the fuel for heat is assumed
        ramp_up: 60
        ramp_down: 60
        commitment: {min_up_h: 2, min_down_h: 2}
      gas_turbine:
        type: generator
        min: 20
        max: 60
        fuel: {carrier: gas, power: 2.854}
        ramp_up: 30
        ramp_down: 30
        commitment: {min_up_h: 2, min_down_h: 2}
      boiler: {type: converter, input: gas, outputs: {heat: 0.85}, max: 150}  # size assumed

      battery:
        type: storage
        carrier: electricity
        energy: {min: 5, max: 100}
        charge: {min: 5, max: 25, efficiency: 0.95, cost: 0.005}
        discharge: {min: 5, max: 25, efficiency: 0.95, cost: 0.005}
      heat_store:
        type: storage
        carrier: heat
        energy: {min: 10, max: 50}
        charge: {max: 10, efficiency: 0.9, cost: 0.00125}
        discharge: {max: 10, efficiency: 0.9, cost: 0.00125}
        loss_per_h: 0.1
      gas_store:
        type: storage
        carrier: gas
        energy: {min: 4.4, max: 87.9}
        charge: {min: 4.4, max: 17.6, efficiency: 0.95, cost: 0.00125}
        discharge: {min: 4.4, max: 17.6, efficiency: 0.95, cost: 0.00125}
      vehicles:
        type: storage
        carrier: electricity
        count: 12
        energy: {min: 15, max: 70, initial: 20}  # the initial level is assumed
        charge: {min: 10, max: 30, efficiency: 0.95, cost: 0.005}
        discharge: {min: 10, max: 30, efficiency: 0.95, cost: 0.005}

      # Power to hydrogen and back, one way at a time. The electrolyser's limits are 10 to 30 kW at its input.
      hydrogen_plant:
        type: converter
        modes:
          electrolyser: {input: electricity, outputs: {hydrogen: 0.8}, min: 8, max: 24, cost: 0.1375}
          fuel_cell: {input: hydrogen, outputs: {electricity: 0.7}, min: 10, max: 30}
        commitment: {}
      hydrogen_store: {type: storage, carrier: hydrogen, energy: {min: 20, max: 100}}
      hydrogen_sales: {type: supply, carrier: hydrogen, max: 0, sell_price: 5.5, sell_max: 10}  # limit assumed

      # Assumed: the sizes of the loads, and the share, delay and cost of transfers.
      power_load:
        type: demand
        carrier: electricity
        profile: electricity
        scale: 400
        shift: {up: 0.1, down: 0.1, cost: 0.25}
        transfer: {fraction: 0.05, delay_h: 3, cost: 0.25}
      heat_load:
        type: demand
        carrier: heat
        profile: heat
        scale: 120
        shift: {up: 0.1, down: 0.1, cost: 0.15}
        transfer: {fraction: 0.05, delay_h: 3, cost: 0.15}
      gas_load: {type: demand, carrier: gas, profile: gas, scale: 60}
