# The network: the rows of nodes.csv, with positions in header.frame_id.
# The arrays are parallel: each is empty or as long as id. NaN means "not known".

std_msgs/Header header

string[] id
string[] role         # anchor, sensor, seed or mobile

# For a node to be found, a position is its starting guess, and z alone is its known height.
float64[] x           # [m]
float64[] y           # [m]
float64[] z           # [m]
float64[] yaw         # [rad]
float64[] sigma       # [m] standard deviation of the starting guess

# Where the antenna or camera sits, in the body's frame.
float64[] offset_x    # [m]
float64[] offset_y    # [m]
float64[] offset_z    # [m]
float64[] offset_yaw  # [rad]

string settings       # the text of settings.yaml; may be empty
