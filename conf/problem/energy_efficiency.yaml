# Maximise the energy efficiency in bits per joule, under the model in `energy`.
_target_: onebit_mc.trials.problems.EnergyEfficiencyConfig
max_power_dbm: 20.0 # the power limit; one number, or a list with one per UE
cap: per_ue # or shared: max_power_dbm limits the total, and each UE may use an equal fraction of it
dithering: none # or pathloss (the paper's rule), or optimized (the solver chooses the noise levels)
dithering_db: null # replaces `dithering`: a fixed noise level above the noise floor, one number or one per BS
