defaults:
  - config
  - override scenario: two_bs
  - override problem: fixed_power
  - _self_
title: "Fig. 2: one UE between two BSs"
realizations: 100
scenario: {num_ues: 1}
sweep:
  problem.power_dbm: [-5, 7.5, 20]
  scenario.distance_m: range(0,101,2.5)
plot: {x: distance_m, y: sindr}
