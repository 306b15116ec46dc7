# The paper's Algorithm 1.
_target_: onebit_mc.solvers.FixedPoint
