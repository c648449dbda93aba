# Learnt from one run. `--config` with this file holds the values fixed in the next run.
# Delete a line to have that value learnt again.
format_version: 1
range_sigma: 0.0514123  # ± 0.0042
auto.range_offset: 0.0028295  # ± 0.011
auto.range_scale: 0.999878  # ± 0.0027
auto.range_depth: -0.00148962  # ± 0.0018
auto.bearing_offset: 0.000297745  # ± 0.003
auto.bearing_scale: 0.999768  # ± 0.002
auto.own:
  "A1/range_offset": 8.94439e-05  # ± 0.0037
  "A1/range_scale": 1.39092e-06  # ± 0.0009
  "A2/range_offset": -0.000192953  # ± 0.0036
  "A2/range_scale": -4.87419e-05  # ± 0.00089
  "A3/range_offset": 0.000387457  # ± 0.0037
  "A3/range_scale": 5.13515e-05  # ± 0.00092
  "sensor1/range_offset": 0.000173093  # ± 0.0036
  "sensor1/range_scale": -2.07083e-06  # ± 0.0009
  "sensor1/bearing_offset": 1.5612e-17  # ± 0.0031
  "sensor2/range_offset": -0.000274918  # ± 0.0036
  "sensor2/range_scale": -7.05754e-05  # ± 0.0009
  "sensor2/bearing_offset": 8.33953e-18  # ± 0.0031
  "seed/range_offset": -0.000108389  # ± 0.0036
  "seed/range_scale": -1.48217e-05  # ± 0.00091
  "seed/bearing_offset": 0.000144313  # ± 0.0028
  "tag/range_offset": 0.000277384  # ± 0.0036
  "tag/range_scale": 6.18251e-05  # ± 0.0009
  "tag/bearing_offset": 5.47217e-05  # ± 0.0031
  "tag/odometry_scale": 1.01489  # ± 0.012
  "tag/odometry_turn_scale": 0.997395  # ± 0.0044
  "tag/odometry_drift": -0.000172852  # ± 0.00072
