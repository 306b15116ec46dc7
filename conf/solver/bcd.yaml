# The paper's Algorithm 2, block coordinate descent.
_target_: onebit_mc.solvers.BCD
