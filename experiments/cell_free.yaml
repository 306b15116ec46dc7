defaults:
  - config
  - override scenario: cell_free
  - _self_
title: 16 BSs of 16 antennas serve 8 UEs
realizations: 200
sweep:
  scheme:
    full power: {solver: full_power}
    fractional: {solver: fractional}
    max-min: {solver: joint}
    max-min with dithering: {solver: joint, problem.dithering: optimized}
plot: {kind: cdf, y: spectral_efficiency}
