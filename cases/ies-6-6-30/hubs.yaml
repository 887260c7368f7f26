extends: case.yaml
name: ies-6-6-30-hubs
description: The same day with three hubs on the networks, two of which feed the heat network. All hub data is assumed.

hubs:
  works:
    at: {electricity: 4, gas: 2, heat: 6}
    devices:
      chp:
        type: chp
        region: [{heat: 0, power: 25}, {heat: 28, power: 21}, {heat: 12, power: 7}, {heat: 0, power: 9}]
        fuel: {carrier: gas, constant: 5, power: 2.6, heat: 0.4}
        reactive: {min: -10, max: 15}
        commitment: {min_up_h: 2, startup_cost: 60}
      electric_boiler: {type: converter, input: electricity, outputs: {heat: 0.99}, max: 10}
      heat_load: {type: demand, carrier: heat, profile: 2}
  riverside:
    at: {electricity: 3, heat: 30}
    devices:
      heat_pump: {type: converter, input: electricity, outputs: {heat: 3.2}, min: 4, max: 30, commitment: {startup_cost: 20}}
      electric_boiler: {type: converter, input: electricity, outputs: {heat: 0.99}, max: 8}
  depot:
    at: {electricity: 5}
    devices:
      electrolyser: {type: converter, input: electricity, outputs: {hydrogen: 0.7}, max: 8}
      hydrogen_store: {type: storage, carrier: hydrogen, energy: {max: 60, initial: 20}, charge: {max: 8}, discharge: {max: 8}}
      hydrogen_load: {type: demand, carrier: hydrogen, profile: 2}
      heat_pump: {type: converter, input: electricity, outputs: {heat: 3}, max: 2}
      heat_load: {type: demand, carrier: heat, profile: heat_factor, scale: 1.5}
      buses:
        type: storage
        carrier: electricity
        count: 4  # groups of ten
        available: [1, 1, 1, 1, 1, 1, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 0, 1, 1, 1, 1, 1, 1]
        energy: {min: 0.8, max: 4, initial: 2}
        charge: {max: 1, efficiency: 0.95}
        discharge: {max: 1, efficiency: 0.95, cost: 5}
