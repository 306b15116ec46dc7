defaults:
  - config
  - override scoring: exact
  - _self_
title: Max-min SINDR under the exact and the uncorrelated distortion model, both scored exactly
realizations: 50
scenario: {num_ues: 2, distance_m: 30}
sweep:
  receiver.distortion: [exact, uncorrelated]
  problem.max_power_dbm: range(-5,41,2.5)
plot: {x: max_power_dbm, y: [min_sindr, promised_min_sindr], log_y: true}
