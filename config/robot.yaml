# The parameters that a real robot most often changes, at their defaults. Copy it, edit it, and give it as
#   ros2 launch wsn_localization robot.launch.py params_file:=FILE
# A launch argument wins over this file. docs/ros.md lists all parameters.

/**:
  ros__parameters:
    map_frame: map
    odom_topic: "{id}/odom"
    imu_topic: "{id}/imu"
    base_frame: "{id}/base_link"

/**/localizer:
  ros__parameters:
    publish_tf: true  # false where AMCL or robot_localization publishes map to odom
    transform_tolerance: 0.2
    save_period: 10.0

/**/seed_controller:
  ros__parameters:
    cmd_vel_topic: "{id}/cmd_vel"
    cmd_vel_stamped: false
    max_speed: 0.2
    max_turn_rate: 1.0
    max_acceleration: 1.0
    max_turn_acceleration: 4.0
    radius: 0.3
