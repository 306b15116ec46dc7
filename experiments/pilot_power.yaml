defaults:
  - config
  - override csi: estimated
  - override timescale: ergodic
  - _self_
title: Max-min rate under each kind of pilot control, for 4 UEs and one BS with 32 antennas and 1-bit ADCs
realizations: 20
scenario: {num_antennas: 32}
csi: {pilot_length: 16}
sweep:
  csi.pilot_control: [fixed, fractional, optimized]
  spread: # the farthest UE's distance over the nearest one's
    1: {scenario.distance_m: [80, 80, 80, 80]}
    2: {scenario.distance_m: [40, 50, 63, 80]}
    4: {scenario.distance_m: [20, 32, 50, 80]}
    8: {scenario.distance_m: [10, 20, 40, 80]}
    16: {scenario.distance_m: [5, 13, 32, 80]}
plot: {x: spread, y: spectral_efficiency, log_x: true, x_label: Ratio of the longest to the shortest distance}
