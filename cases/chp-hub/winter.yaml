extends: case.yaml
name: chp-hub-winter
description: A winter day of the same hub, with more heat, less cooling and sun, and dearer gas.

hubs:
  site:
    devices:
      pv: {scale: 60}
      gas_main: {price: 0.04}
      power_load: {scale: 380}
      heat_load: {profile: winter_heat, scale: 520}
      cooling_load: {scale: 70}
