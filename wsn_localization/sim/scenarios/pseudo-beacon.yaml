description: Miao and Cui. 288 nodes and 32 beacons all move, and each knows only its few neighbours.
field: [0, 0, 500, 500]
period: 1
duration: 49  # 50 rounds
nodes:
  beacon: {role: seed, count: 32, motion: waypoint, speed: 10, steady_start: true}
  node: {role: mobile, count: 288, motion: waypoint, speed: 10, steady_start: true}
radio:
  reach: 25
  links: [node>beacon, node-node, beacon-beacon]  # any node relays, which gives the two-hop beacons
settings:
  method: mcbp
