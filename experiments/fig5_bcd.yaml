defaults:
  - fig5
  - override solver: bcd
  - _self_
title: The paper's block coordinate descent (BCD) at a few points of Fig. 5
realizations: 5
sweep:
  scenario.distance_m: [5, 10, 30, 50]
