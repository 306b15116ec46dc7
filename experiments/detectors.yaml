defaults:
  - config
  - override problem: fixed_power
  - override symbols: qam16
  - _self_
title: Bit error rates of 16-QAM with 1-bit ADCs, for two UEs and one BS with 64 antennas
realizations: 40
scenario: {num_antennas: 64, num_ues: 2}
symbols: {count: 500}
sweep:
  knowledge:
    Known channels: {csi: perfect}
    Estimated from 64 pilots: {csi: estimated, csi.pilot_length: 64, csi.pilot_snr_db: "${problem.snr_db}"}
  detector: [linear, near_ml, ml]
  problem.dithering: [none, optimized]
  problem.snr_db: range(-10,31,5)
plot: {x: snr_db, y: bit_error_rate, col: knowledge, x_label: SNR per UE and antenna (dB)}
