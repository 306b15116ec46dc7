defaults:
  - config
  - override scenario: cell_free
  - override pathloss: cell_free
  - override csi: estimated
  - override timescale: ergodic
  - _self_
title: Achievable rates with 1-bit channel estimates, for 40 UEs and 100 BSs with 4 antennas
realizations: 20
scenario: {num_bs: 100, num_antennas: 4, num_ues: 40, side_m: 1000, placement: random, wrap_around: true}
csi: {pilot_length: 10}
receiver: {fusion: lsfd, serving_bs: 8}
sweep:
  scheme:
    full power: {solver: full_power}
    fractional: {solver: fractional}
    fractional data and pilots: {solver: fractional, csi.pilot_control: fractional}
    max-min: {problem: max_min, problem.dithering: optimized}
    max-min with fractional pilots: {problem: max_min, problem.dithering: optimized, csi.pilot_control: fractional}
plot: {kind: cdf, y: spectral_efficiency}
