defaults:
  - config
  - override problem: fixed_power
  - _self_
title: "Fig. 1: one UE at 30 m from one BS"
realizations: 200
scenario: {num_ues: 1, distance_m: 30}
sweep:
  problem.power_dbm: range(-20,61,1)
plot: {y: sindr}
