defaults:
  - config
  - override problem: min_power
  - _self_
title: "Fig. 4: min-power with one BS, four UEs at 50 m"
realizations: 20
sweep:
  solver: [gradient, fixed_point, bcd]
  problem.target: ["range(1,15,1)", 14.5, 15, 15.5, 16]
plot: {x: target}
