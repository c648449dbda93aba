# Where a planner sends the built-in simulator's bodies, in header.frame_id, in place of a topic for each.
# The arrays are parallel. A sensor that can be steered sleeps unless it has a row.

std_msgs/Header header

string[] id
float64[] heading   # [rad]
float64[] distance  # [m] zero has it stand, and measure
