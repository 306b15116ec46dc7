# Powers and noise levels together, on the best peak.
_target_: onebit_mc.solvers.Joint
