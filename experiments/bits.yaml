defaults:
  - config
  - override scenario: cell_free
  - override pathloss: cell_free
  - override csi: estimated
  - override timescale: ergodic
  - override receiver: mixed
  - override problem: sum_rate
  - override solver: full_power
  - override energy: walden
  - _self_
title: Sum spectral efficiency with equal and with allocated bits, for 8 UEs and 16 BSs with 4 antennas
realizations: 20
scenario: {num_antennas: 4, side_m: 500}
csi: {pilot_length: 16}
sweep:
  receiver.allocation: [none, optimized]
  receiver.bits: range(1,6)
plot: {x: bits, against: fronthaul_gbps}
