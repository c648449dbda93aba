"""Errors of the known ends, which bear on readings of every kind.

an anchor's antenna:  listed pose + (survey_x, survey_y, survey_z, survey_yaw)
a seed's antenna:     its pose as stamped at t + pose_delay
"""

from wsn_localization.model.measurements.base import Parameter

# An anchor's `sigma` and `yaw_sigma` give their priors. With none, its position is exact, and its yaw is as
# good as one that is set by eye.
SURVEY = (
    *(Parameter(f"survey_{axis}", 0.0, 1.0, per_device=(1,)) for axis in "xyz"),
    Parameter("survey_yaw", 0.0, 0.06, per_device=(1,), optional=False),
)
POSE_DELAY = Parameter("pose_delay", 0.0, 0.2, per_device=(1,), rare=True)
OF_KNOWN_ENDS = (*SURVEY, POSE_DELAY)
