defaults:
  - config
  - override problem: min_power
  - _self_
title: "Fig. 4: minimum total power for four UEs at 50 m from one BS"
realizations: 20
sweep:
  solver: [gradient, fixed_point, bcd]
  problem.target: ["range(1,15,1)", 14.5, 15, 15.5, 16]
plot: {x: target}
