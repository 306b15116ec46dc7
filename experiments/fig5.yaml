defaults:
  - config
  - override scenario: two_bs
  - override problem: min_power
  - _self_
title: "Fig. 5: minimum total power with two BSs and dithering"
realizations: 20
problem: {dithering: optimized}
sweep:
  problem.target: [13, 20]
  scenario.distance_m: range(0,101,5)
plot: {x: distance_m}
