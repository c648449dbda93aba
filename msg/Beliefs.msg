# Weighted samples of the nodes whose belief is not one Gaussian, in header.frame_id.

std_msgs/Header header

string[] id
uint32[] count    # number of samples of each id

# The samples of all nodes, end to end in the order of id.
float64[] x       # [m]
float64[] y       # [m]
float64[] z       # [m] empty or NaN in the plane
float64[] weight  # sums to 1 for each id
