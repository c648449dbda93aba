format_version: 1
planner: random
dimensions: 2
area:
- 0.0
- 0.0
- 8.0
- 6.0
max_speed: 1.0
step_period: 1.0
range_sigma: 0.05
bearing_sigma: 0.02
odometry_sigma: 0.02
odometry_turn_sigma: 0.02
accuracy: 0.001
