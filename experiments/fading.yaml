defaults:
  - config
  - override scenario: two_bs
  - _self_
title: Max-min SINDR with and without dithering, under three fading models
realizations: 30
scenario: {sector_deg: 120} # UEs at one angle could not be told apart
sweep:
  channel: [rayleigh, correlated, rician]
  problem.dithering: [none, optimized]
  scenario.distance_m: [5, 10, 15, 20, 30, 40, 50]
plot: {x: distance_m, col: channel}
