extends: fixed-loads.yaml
name: robust-hydrogen-hub-hydrogen
description: The paper's case 2, with hydrogen but no vehicles.

hubs:
  site:
    devices:
      vehicles: {enabled: false}
