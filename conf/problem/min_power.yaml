# Minimise the total transmit power, subject to an SINDR target for each UE.
_target_: onebit_mc.trials.problems.MinPowerConfig
target: 13.0 # a linear SINDR, not dB; one number, or a list with one per UE
target_db: null # replaces `target`: the SINDR target in dB
margin_db: 0.0 # the solver aims this far above the target
max_power_dbm: 40.0 # the power limit; one number, or a list with one per UE
cap: per_ue # or shared: max_power_dbm limits the total, and each UE may use an equal fraction of it
dithering: none # or pathloss (the paper's rule), or optimized (the solver chooses the noise levels)
dithering_db: null # replaces `dithering`: a fixed noise level above the noise floor, one number or one per BS
