"""The ROS 2 nodes and launch plans. No other folder imports ROS."""

import os

# Our matrices are small, and nodes run side by side: BLAS threads only compete. NumPy reads this on import.
os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
os.environ.setdefault("OMP_NUM_THREADS", "1")
