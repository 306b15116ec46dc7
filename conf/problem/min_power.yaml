# The least summed power that meets a linear SINDR target.
_target_: onebit_mc.trials.problems.MinPowerConfig
target: 13.0 # a linear SINDR, not dB; one number, or a list with one per UE
target_db: null # the same in dB, in the place of `target`
margin_db: 0.0 # the solver aims this far above the target
max_power_dbm: 40.0 # one number, or a list with one per UE
cap: per_ue # or shared: max_power_dbm is a total, and each UE may use an equal share
dithering: none # or pathloss (the paper's rule), optimized (the solver chooses)
dithering_db: null # in its place: a fixed noise level above the floor, one number or one per BS
