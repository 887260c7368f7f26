extends: case.yaml
name: ies-6-6-30-blending
description: >
  The same day with an electrolyser at bus 1, whose hydrogen is blended into the gas at the CHP's node.
  The electrolyser and the limit are assumed.

networks:
  # The gas's heating value is a higher one, so hydrogen's is too.
  gas: {hydrogen_max: 0.1, hydrogen_heating_value_mj_kg: 141.8}

devices:
  electrolyser:
    type: converter
    at: {electricity: 1, gas: 1}
    input: electricity
    outputs: {gas: 0.8}
    max: 40
    cost: 0.5
    hydrogen_share: 1
