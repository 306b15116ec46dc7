# The paper's primal-dual gradient method.
_target_: onebit_mc.solvers.Gradient
