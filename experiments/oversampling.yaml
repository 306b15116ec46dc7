defaults:
  - config
  - override waveform: ofdm
  - override receiver: few_bit
  - override energy: walden
  - _self_
title: Oversampling against more bits, for four UEs at 30 m from one BS with 64 antennas
realizations: 30
scenario: {num_antennas: 64, distance_m: 30}
sweep:
  receiver.bits: [1, 2, 3]
  waveform.oversampling: [1, 1.5, 2, 3, 4]
plot: {x: oversampling, y: min_sindr_db, against: fronthaul_gbps}
