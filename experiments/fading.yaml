defaults:
  - config
  - override scenario: two_bs
  - _self_
title: Does dithering still keep the max-min SINDR up near a BS, under correlated and Rician fading?
realizations: 30
scenario: {sector_deg: 120} # UEs at one angle could not be told apart
sweep:
  channel: [rayleigh, correlated, rician]
  problem.dithering: [none, optimized]
  scenario.distance_m: [5, 10, 15, 20, 30, 40, 50]
plot: {x: distance_m, col: channel}
