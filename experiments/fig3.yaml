defaults:
  - config
  - override scenario: two_bs
  - override problem: fixed_power
  - _self_
title: "Fig. 3: one UE and two BSs, with and without dithering"
realizations: 100
scenario: {num_ues: 1}
sweep:
  scenario.distance_m: [50, 10]
  problem.dithering: [none, pathloss]
  problem.power_dbm: ["range(-20,21,2)", 21, "range(22,61,2)"]
plot: {x: problem_power_dbm, y: sindr}
