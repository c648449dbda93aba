description: Table I of Ma et al. An ideal seed, and one sensor 1 to 10 m away that is always seen.
field: [-10, -10, 10, 10]
period: 1
duration: 40
nodes:
  seed: {role: seed, motion: stepper, speed: 0.5, positions: [[0, 0]]}
  sensor: {role: sensor, ring: [1, 10]}
radio:
  bearing_sigma: 0.0436  # 2.5 degrees
settings:
  planner: information
  method: information
  radio_range: 10
  area: null
