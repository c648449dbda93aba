# What many bodies report of themselves, in place of a topic for each: the rows of poses.csv and odometry.csv.
# The arrays are parallel: each is empty or as long as id. NaN means "not reported". An id may repeat.

std_msgs/Header header

string[] id
float64[] time_offset  # [s] the row's time minus header.stamp; empty if all rows share the stamp

# A seed's pose in header.frame_id. Yaw alone is a compass reading.
float64[] x            # [m]
float64[] y            # [m]
float64[] z            # [m]
float64[] yaw          # [rad]

# Odometry, held from the row's time to the id's next one.
float64[] speed        # [m/s]
float64[] turn_rate    # [rad/s]
