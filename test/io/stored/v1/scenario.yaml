format_version: 1
description: A seed finds two sensors, and a tag drives among three anchors.
field: [0, 0, 8, 6]
period: 1.0
duration: 6
nodes:
  A: {role: anchor, positions: [[0, 0], [8, 0], [4, 6]]}
  sensor: {role: sensor, positions: [[2, 4], [6, 3]]}
  seed: {role: seed, motion: stepper, positions: [[4, 1]]}
  tag: {role: mobile, motion: waypoint, positions: [[3, 3]], odometry_sigma: 0.02}
radio: {range_sigma: 0.05, bearing_sigma: 0.02}
settings: {max_speed: 1.0, accuracy: 0.001}
