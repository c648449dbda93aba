description: Figures 3 and 4 of Jia et al. Ten nodes fly apart in 3-D, four of them known; ranges err by 1%.
field: [0, 0, 20, 20]
heights: [0, 20]
period: 0.1
duration: 9.9
nodes:
  anchor: {role: seed, count: 4, motion: drift, speed: 3}
  node: {role: mobile, count: 6, motion: drift, speed: 3}
radio:
  range_error: 0.01
  links: [anchor-anchor, node-anchor, node-node]
settings:
  method: constrained-ukf
  smcl: {radius: 30}  # for that range-free baseline, which must be told what counts as heard
