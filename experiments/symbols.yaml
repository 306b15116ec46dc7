defaults:
  - config
  - override problem: fixed_power
  - override symbols: qam16
  - _self_
title: Symbol error rate of 16-QAM, for one UE at 30 m from one BS
realizations: 20
scenario: {num_ues: 1, distance_m: 30}
symbols: {count: 10000, keep: 1000}
sweep:
  problem.dithering: [none, optimized]
  problem.power_dbm: range(-10,41,2)
plot: {kind: errors, x: problem_power_dbm}
