defaults:
  - config
  - override scenario: two_bs
  - override waveform: ofdm
  - _self_
title: Dithering under delay spread, for four UEs at 10 m from one of two BSs
realizations: 20
scenario: {distance_m: 10}
sweep:
  problem: [max_min, fixed_power]
  profile: # twice as many subcarriers as taps are enough
    1 tap: {waveform.taps: 1, waveform.subcarriers: 1}
    2 taps, the second 20 dB weaker: {waveform.taps: 2, waveform.subcarriers: 4, waveform.decay_db: 20}
    2 taps, the second 10 dB weaker: {waveform.taps: 2, waveform.subcarriers: 4, waveform.decay_db: 10}
    2 equal taps: {waveform.taps: 2, waveform.subcarriers: 4}
    8 equal taps: {waveform.taps: 8, waveform.subcarriers: 16}
  problem.dithering: [none, optimized]
  level_dbm:
    -10: {problem.power_dbm: -10, problem.max_power_dbm: -10}
    5: {problem.power_dbm: 5, problem.max_power_dbm: 5}
    20: {problem.power_dbm: 20, problem.max_power_dbm: 20}
    40: {problem.power_dbm: 40, problem.max_power_dbm: 40}
plot: {x: level_dbm, y: min_sindr_db, col: profile, x_label: Transmit power or its limit (dBm)}
