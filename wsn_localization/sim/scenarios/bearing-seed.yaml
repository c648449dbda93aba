description: Table IV of Ma et al. One seed, and 300 sensors that move to locate their neighbours.
field: [0, 0, 100, 100]
period: 1
duration: 2000
nodes:
  seed: {role: seed, motion: stepper, speed: 1, count: 1}
  s:
    role: sensor
    count: 300
    motion: stepper
    speed: 1
    odometry_sigma: 0.1
    compass_sigma: 0.0262  # 1.5 degrees
radio:
  reach: 10
  links: [seed>s, s>s]
  bearing_sigma: 0.0436  # 2.5 degrees
settings:
  method: pseudo-seed
  planner: pseudo-seed
  accuracy: 0.7
  area: null  # the paper's movers do not know the field, and may leave it
