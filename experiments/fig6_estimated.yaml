defaults:
  - config
  - override scenario: two_bs
  - _self_
title: Dithering with estimated channels, in the setting of Fig. 6 at 20 dBm
realizations: 50
sweep:
  knowledge:
    known channels: {csi: perfect}
    32 pilots: {csi: estimated, csi.pilot_length: 32}
    8 pilots: {csi: estimated, csi.pilot_length: 8}
  problem.dithering: [none, optimized]
  scenario.distance_m: [0, "range(5,51,5)"]
plot: {x: distance_m}
