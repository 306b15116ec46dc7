defaults:
  - config
  - override scenario: cell_free
  - override pathloss: cell_free
  - override csi: estimated
  - override timescale: ergodic
  - override receiver: few_bit
  - override problem: energy_efficiency
  - override energy: walden
  - _self_
title: Energy efficiency against spectral efficiency as the bits grow
realizations: 10
scenario: {num_antennas: 4, side_m: 500}
csi: {pilot_length: 16}
sweep:
  hardware:
    the defaults: {}
    dear ADCs and fronthaul: {energy.adc_fj_per_step: 500, energy.bandwidth_mhz: 400}
  receiver.bits: range(1,7)
plot: {x: bits, against: sum_spectral_efficiency}
