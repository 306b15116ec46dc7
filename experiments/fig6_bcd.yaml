defaults:
  - fig6
  - override solver: bcd
  - _self_
title: The paper's block coordinate descent (BCD) at a few points of Fig. 6
realizations: 3
sweep:
  scenario.distance_m: [5, 25, 50]
