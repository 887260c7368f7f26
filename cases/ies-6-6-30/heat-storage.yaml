extends: case.yaml
name: ies-6-6-30-heat-storage
description: The same day with fixed water flows and a scheduled supply temperature, so that the heat pipes store heat.

networks:
  heat: {control: temperature}
