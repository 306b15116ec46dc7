# The SINDR at given powers.
_target_: onebit_mc.trials.problems.FixedPowerConfig
power_dbm: 10.0 # one number, or a list with one per UE
snr_db: null # in the place of `power_dbm`: each UE's mean SNR per antenna at its strongest BS
dithering: none # or pathloss (the paper's rule), optimized (the solver chooses)
dithering_db: null # in its place: a fixed noise level above the floor, one number or one per BS
