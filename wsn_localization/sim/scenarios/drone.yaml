description: A drone with an IMU ranges eight anchors in a hall. For two seconds it hears none.
field: [0, 0, 12, 9]
heights: [0, 4]
period: 0.1
duration: 40
nodes:
  A:
    role: anchor
    positions:
      [[0, 0, 0.2], [12, 0, 3.8], [12, 9, 0.2], [0, 9, 3.8], [0, 0, 3.8], [12, 0, 0.2], [12, 9, 3.8], [0, 9, 0.2]]
  drone: {role: mobile, motion: flight, speed: 4, imu_rate: 200}
radio:
  range_sigma: 0.1
  outage: [30, 32]
