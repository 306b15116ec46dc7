# The paper's primal-dual gradient method.
_target_: onebit_mc.solvers.Gradient
primal_step: 0.4 # in ln(power), so without a unit
dual_step: 0.3 # in ln(dual variable)
tolerance: 0.0001 # the relative tolerance on each UE's SINDR
max_iterations: 2000 # for each SINDR target that is tried
record: false # store the iterates
