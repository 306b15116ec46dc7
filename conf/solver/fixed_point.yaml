# The paper's Algorithm 1, a fixed-point iteration.
_target_: onebit_mc.solvers.FixedPoint
tolerance: 0.0001 # the relative tolerance on each UE's SINDR
max_iterations: 2000 # for each SINDR target that is tried
record: false # store the iterates
