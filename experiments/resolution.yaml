defaults:
  - config
  - _self_
title: The effect of the ADC resolution, for four UEs at 50 m from one BS
realizations: 30
problem: {target: 13, max_power_dbm: 30}
sweep:
  problem: [min_power, max_min]
  receiver: [few_bit, ideal]
  receiver.bits: range(1,7)
plot: {x: bits, log_y: true}
