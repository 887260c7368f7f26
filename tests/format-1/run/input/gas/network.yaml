kind: gas
heating_value_mj_kg: 50.0
normal_density_kg_m3: 0.8
