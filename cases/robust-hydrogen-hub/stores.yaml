extends: vehicles.yaml
name: robust-hydrogen-hub-stores
description: The paper's case 1, with the battery, heat store and gas store alone.

hubs:
  site:
    devices:
      vehicles: {enabled: false}
