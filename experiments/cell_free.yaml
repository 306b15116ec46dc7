defaults:
  - config
  - override scenario: cell_free
  - _self_
title: Power control with perfect CSI, for 8 UEs and 16 BSs with 16 antennas
realizations: 200
sweep:
  scheme:
    full power: {solver: full_power}
    fractional: {solver: fractional}
    max-min: {solver: joint}
    max-min with dithering: {solver: joint, problem.dithering: optimized}
plot: {kind: cdf, y: spectral_efficiency}
