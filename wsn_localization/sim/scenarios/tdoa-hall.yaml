description: Three tags in a hall hear six synchronized anchors, and measure differences of arrival.
field: [0, 0, 30, 18]
period: 0.2
duration: 40
nodes:
  A: {role: anchor, positions: [[0, 0], [15, 0], [30, 0], [30, 18], [15, 18], [0, 18]]}
  tag: {role: mobile, count: 3, motion: flight, speed: 2}
radio:
  range_difference_sigma: 0.15
  outliers: 0.03
