defaults:
  - config
  - override scenario: two_bs
  - _self_
title: "Fig. 6: max-min SINDR with two BSs, with a power limit on each UE or on their total"
realizations: 20
sweep:
  problem.cap: [per_ue, shared]
  problem.max_power_dbm: [-5, 7.5, 20]
  problem.dithering: [none, optimized]
  scenario.distance_m: [0, 5, "range(10,30,2.5)", "range(30,71,5)", "range(72.5,91,2.5)", 95, 100]
plot: {x: distance_m, col: cap}
