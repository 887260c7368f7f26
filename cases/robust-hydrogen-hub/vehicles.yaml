extends: fixed-loads.yaml
name: robust-hydrogen-hub-vehicles
description: The paper's case 3, with vehicles but no hydrogen.

hubs:
  site:
    devices:
      hydrogen_plant: {enabled: false}
      hydrogen_store: {enabled: false}
      hydrogen_sales: {enabled: false}
