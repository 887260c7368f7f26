kind: heat
supply_temperature_c: 90.0
return_temperature_c: 50.0
ground_temperature_c: 10.0
heat_capacity_j_kg_k: 4000.0
