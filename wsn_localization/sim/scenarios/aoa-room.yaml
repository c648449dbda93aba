description: Four antenna arrays look down from a ceiling, and measure a tag's azimuth and elevation.
field: [0, 0, 10, 8]
heights: [0.3, 2]
period: 0.2
duration: 40
nodes:
  array:
    role: anchor
    positions: [[2, 2, 3], [8, 2, 3], [8, 6, 3], [2, 6, 3]]
    roll: 3.14159
  tag: {role: mobile, motion: flight, speed: 1}
radio:
  links: [array>tag]
  bearing_sigma: 0.06
  elevation_sigma: 0.08
  outliers: 0.1
