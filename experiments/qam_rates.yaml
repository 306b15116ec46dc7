defaults:
  - config
  - override problem: fixed_power
  - override symbols: qam64
  - _self_
title: Achievable rate of 64-QAM with 1-bit ADCs, for two UEs and one BS with 64 antennas
realizations: 40
scenario: {num_antennas: 64, num_ues: 2}
symbols: {count: 512, soft: true}
sweep:
  band:
    Narrowband: {waveform: narrowband}
    OFDM with four taps: {waveform: ofdm, waveform.taps: 4, waveform.subcarriers: 64}
  detector: [linear, near_ml]
  problem.dithering: [none, optimized]
  problem.snr_db: range(-10,31,5)
plot: {x: snr_db, y: gmi, col: band, x_label: SNR per UE and antenna (dB)}
