description: Figures 7 to 11 of Wang et al. Four users in a hall range its four corners and each other.
field: [0, 0, 18, 24]
period: 1
duration: 199
nodes:
  anchor: {role: anchor, positions: [[0, 0], [18, 0], [18, 24], [0, 24]]}
  resting: {role: mobile, positions: [[10, 12]]}
  walker:
    role: mobile
    count: 3
    motion: route
    speed: 1
    routes:
      - [[0, 0], [18, 0], [18, 24], [0, 24]]
      - [[0, 0], [18, 24], [18, 0], [0, 24]]
      - [[18, 0], [0, 24], [18, 24], [0, 0]]
radio:
  range_sigma: 1.25  # a mean error of 1 m
  links: [resting>anchor, walker>anchor, resting>walker, walker>resting, walker>walker]
settings:
  method: cooperative-ekf
  cooperative: {form: paper}
