# The paper's Algorithm 2, block coordinate descent.
_target_: onebit_mc.solvers.BCD
step_db: 3.0 # the longest step of a line search
tolerance: 0.0001 # the relative tolerance on each UE's SINDR
max_iterations: 2000 # for each SINDR target that is tried
record: false # store the iterates
