# The greatest value of a function of your own.
_target_: onebit_mc.trials.problems.UtilityConfig
function: ??? # its dotted name; function(sindr, power_mw) returns the value and both gradients
units: "1" # of the value, which is stored as `utility`
max_power_dbm: 20.0 # one number, or a list with one per UE
cap: per_ue # or shared: max_power_dbm is a total, and each UE may use an equal share
dithering: none # or pathloss (the paper's rule), optimized (the solver chooses)
dithering_db: null # in its place: a fixed noise level above the floor, one number or one per BS
