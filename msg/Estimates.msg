# Where the nodes are at header.stamp, in header.frame_id.
# Each array is empty or has one entry per id (covariance has six). NaN means "not known".

std_msgs/Header header

string[] id
float64[] x           # [m]
float64[] y           # [m]
float64[] z           # [m]
float64[] yaw         # [rad]
float64[] yaw_sigma   # [rad] standard deviation of yaw
float64[] covariance  # [m^2] per node: xx, xy, yy, xz, yz, zz
string[] status       # located, ambiguous (the best of several far-apart answers) or unlocated
