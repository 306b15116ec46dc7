# Evaluate the SINDR at given transmit powers.
_target_: onebit_mc.trials.problems.FixedPowerConfig
power_dbm: 10.0 # the transmit power; one number, or a list with one per UE
snr_db: null # replaces power_dbm: each UE's mean SNR per antenna at its strongest BS
dithering: none # or pathloss (the paper's rule), or optimized (the solver chooses the noise levels)
dithering_db: null # replaces `dithering`: a fixed noise level above the noise floor, one number or one per BS
