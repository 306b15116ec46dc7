# The greatest geometric mean of the UEs' rates.
_target_: onebit_mc.trials.problems.ProportionalFairConfig
max_power_dbm: 20.0 # one number, or a list with one per UE
cap: per_ue # or shared: max_power_dbm is a total, and each UE may use an equal share
dithering: none # or pathloss (the paper's rule), optimized (the solver chooses)
dithering_db: null # in its place: a fixed noise level above the floor, one number or one per BS
