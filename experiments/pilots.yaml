defaults:
  - config
  - override scenario: cell_free
  - override pathloss: cell_free
  - override csi: estimated
  - override timescale: ergodic
  - override solver: fractional
  - _self_
title: Spectral efficiency against the pilot length, for 8 UEs and 16 BSs with 4 antennas
realizations: 30
scenario: {num_antennas: 4, side_m: 500}
timescale: {draws: 25, scoring_draws: 150}
sweep:
  adc:
    1 bit: {receiver: one_bit}
    2 bits: {receiver: few_bit, receiver.bits: 2}
    3 bits: {receiver: few_bit, receiver.bits: 3}
    ideal: {receiver: ideal}
  csi.pilot_dithering: [none, optimized]
  csi.pilot_length: [2, 4, 8, 16, 32, 64, 128]
plot: {x: pilot_length, y: spectral_efficiency, log_x: true}
