description: One ideal seed starts in a corner, and takes bearings to 300 fixed sensors on a hectare.
field: [0, 0, 100, 100]
period: 1
duration: 4000
nodes:
  seed: {role: seed, motion: stepper, speed: 0.5, positions: [[0, 0]]}
  s: {role: sensor, count: 300}
radio:
  reach: 10
  bearing_sigma: 0.0436  # 2.5 degrees
settings:
  accuracy: 0.3
