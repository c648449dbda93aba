description: Teng et al. One beacon wanders among 100 sensors, which know only whether they hear it.
field: [0, 0, 500, 500]
period: 1
duration: 2999  # 3,000 rounds
nodes:
  beacon: {role: seed, motion: waypoint, speed: 100}
  s: {role: sensor, count: 100}
radio:
  reach: 100
  links: [s>beacon]
settings:
  method: a-mbl
