extends: case.yaml
name: robust-hydrogen-hub-fixed-loads
description: The paper's case 4, with hydrogen and vehicles but no flexible load.

hubs:
  site:
    devices:
      power_load: {shift: null, transfer: null}
      heat_load: {shift: null, transfer: null}
