# The made-up meter that the tutorial simulates. These are the answers: look afterwards.
model: PM-1 power meter
order: CDAB
functions: [3, 4, 6]
points:
  voltage_l#: {table: input, address: 0, type: float32, unit: V, repeat: 3}
  current: {table: input, address: 6, type: float32, unit: A}
  energy: {table: input, address: 8, type: uint32, scale: 0.01, unit: kWh}
  frequency: {table: input, address: 10, scale: 0.01, unit: Hz}
  temperature: {table: input, address: 11, type: int16, scale: 0.1, unit: °C}
  current_limit: {address: 0, scale: 0.1, unit: A, access: rw, min: 1, max: 63}
