defaults:
  - config
  - override scenario: cell_free
  - override pathloss: cell_free
  - override waveform: ofdm
  - override csi: estimated
  - override timescale: ergodic
  - override receiver: few_bit
  - _self_
title: Achievable rates with estimated channels and delay spread, for 8 UEs and 16 BSs of 4 antennas
realizations: 30
scenario: {num_antennas: 4, side_m: 500}
csi: {pilot_length: 16}
sweep:
  receiver.bits: [1, 3]
  scheme:
    full power: {solver: full_power}
    max-min power control: {solver: joint}
  taps: # twice as many subcarriers as taps are enough, and each draw holds one sample per tap
    1: {waveform.taps: 1, waveform.subcarriers: 1, timescale.draws: 128, timescale.scoring_draws: 384}
    2: {waveform.taps: 2, waveform.subcarriers: 4, timescale.draws: 64, timescale.scoring_draws: 192}
    4: {waveform.taps: 4, waveform.subcarriers: 8, timescale.draws: 32, timescale.scoring_draws: 96}
    8: {waveform.taps: 8, waveform.subcarriers: 16, timescale.draws: 16, timescale.scoring_draws: 48}
plot: {x: taps, y: spectral_efficiency, x_label: Number of taps}
