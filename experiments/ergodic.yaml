defaults:
  - config
  - override scenario: cell_free
  - override pathloss: cell_free
  - override csi: estimated
  - override timescale: ergodic
  - _self_
title: Achievable rates with 1-bit channel estimates, for 8 UEs and 16 BSs with 4 antennas
realizations: 20
scenario: {num_antennas: 4, side_m: 500}
csi: {pilot_length: 16}
sweep:
  receiver.fusion: [central, lsfd]
  scheme:
    full power: {solver: full_power}
    fractional: {solver: fractional}
    max-min: {problem: max_min, problem.dithering: optimized}
    sum-rate: {problem: sum_rate, problem.dithering: optimized}
    max-min with pilot control: {problem: max_min, problem.dithering: optimized, csi.pilot_control: optimized}
plot: {kind: cdf, y: spectral_efficiency, col: fusion}
