# The paper's Algorithm 1.
_target_: onebit_mc.solvers.FixedPoint
tolerance: 0.0001 # relative, on each UE's SINDR
max_iterations: 2000 # for each target that is tried
record: false # store the iterates
