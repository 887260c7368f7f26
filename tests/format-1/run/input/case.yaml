format: 1
time: {steps: 2, step_minutes: 60}
devices:
  market:
    type: supply
    carrier: electricity
    price: [40, 90]
    at: a
    max: 50
  wind: {type: renewable, carrier: electricity, at: a, profile: wind}
  homes: {type: demand, carrier: electricity, profile: 20, at: b, power_factor: 0.97, shed_cost: 900}
  well: {type: supply, carrier: gas, price: 20, at: w}
  radiators: {type: demand, carrier: heat, profile: 5, at: t}
name: stored
hubs:
  plant:
    at: {electricity: b, gas: p, heat: s}
    devices:
      chp:
        type: chp
        region:
        - {heat: 0, power: 4}
        - {heat: 0, power: 12}
        - {heat: 9, power: 10}
        fuel: {carrier: gas, power: 2.4, heat: 0.3}
        commitment: {startup_cost: 10}
      battery:
        type: storage
        carrier: electricity
        energy: {max: 3}
profiles: profiles.csv
uncertainty:
  errors: {wind: 0.1}
  samples: 10
  scenarios: 2
networks: {electricity: electricity, gas: gas, heat: heat}
