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
title: Energy efficiency against spectral efficiency, for 1 to 6 ADC bits
realizations: 20
scenario: {num_antennas: 4, side_m: 500}
csi: {pilot_length: 16}
timescale: {draws: 50, scoring_draws: 200}
sweep:
  hardware:
    20 MHz, the defaults: {}
    400 MHz: {energy.bandwidth_mhz: 400, scenario.noise_floor_dbm: -82}
    400 MHz, a tenth of the fronthaul power:
      {energy.bandwidth_mhz: 400, scenario.noise_floor_dbm: -82, energy.fronthaul_w_per_gbps: 0.025}
    400 MHz, 500 fJ per step, 10 mW per antenna:
      {energy.bandwidth_mhz: 400, scenario.noise_floor_dbm: -82, energy.adc_fj_per_step: 500, energy.antenna_mw: 10}
  receiver.bits: range(1,7)
plot: {x: bits, against: sum_spectral_efficiency}
